"""Keeping the derived values of Finnish points equal to what their metered values and their structure give.

They are stored as a channel of their own, at the position of the change that caused them. So series, closings, records
and `as_of` treat them as they treat any value.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from more_itertools import sliced

from kvart.domain.calendar import BEGINNING, FOREVER, day_start, whole_days
from kvart.domain.errors import InvalidError
from kvart.domain.facts import ValuesFact
from kvart.domain.facts.communities import StatedCommunity, standing
from kvart.domain.integers import Quarter
from kvart.domain.stamps import derived_stamp, position_of
from kvart.domain.structure.areas import deriving_values
from kvart.domain.structure.statements import Statement, known_before, not_retracted
from kvart.domain.timelines import Period, Timeline, clip, cuts, differences, join, joined, value_at
from kvart.domain.values.channels import CREDITED, NETTED, SHARED
from kvart.domain.values.matrix import StampedSeries, ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.settlement.derived_values.linked_points import Cluster
from kvart.settlement.derived_values.rules.links import Links
from kvart.settlement.derived_values.rules.netting_and_sharing import Figures, credited, points_in
from kvart.settlement.derived_values.rules.outranked import Outranked, outranked_by_links, with_treated
from kvart.settlement.derived_values.rules.sites import Site, sites_of
from kvart.settlement.derived_values.type_curve import curve_channels, measurements
from kvart.settlement.ledger.transaction import Mode, Transaction
from kvart.settlement.posting.windows import load_window, span_per_month, values_after
from kvart.store import blocks, links, statements
from kvart.store.tables import point_statements

_CLUSTERS_AT_ONCE = 1000
# How many derived values may wait to be posted. One cluster can pass it.
_VALUES_HELD = 10 * blocks.VALUES_AT_ONCE
# Each period with a structure of its own is worked out for all of a cluster, so the work is their product.
MOST_LINKED_PERIODS = 10_000_000

# All that has been stated about one community, each for its period.
_CommunityStatements = Sequence[tuple[Quarter, Quarter, StatedCommunity]]


@dataclass(slots=True, eq=False)
class Job:
    """A cluster's structure, and the days on which it is to be derived anew."""

    cluster: Cluster
    changes: dict[str, PointChange]
    sites: dict[str, Timeline[Site]]
    communities: list[Timeline[StatedCommunity]]
    # Where the structure has changed.
    restated: list[Period] = field(default_factory=list)
    windows: list[Period] = field(default_factory=list)
    # Where one point's treated values prove older than another's that they rest on.
    outranked: list[Outranked] = field(default_factory=list)

    def stretches(self, start: Quarter, stop: Quarter) -> Iterator[tuple[Quarter, Quarter, dict[str, Site], Links]]:
        """Cut a period where the structure changes, and yield each part with its sites and the links that hold."""
        for first, last in cuts(start, stop, *self.sites.values(), *self.communities):
            sites = {point: site for point, timeline in self.sites.items() if (site := value_at(timeline, first))}
            stated = [community for timeline in self.communities if (community := value_at(timeline, first))]
            yield first, last, sites, Links(sites, stated)

    def check_size(self) -> None:
        """Raise InvalidError if the structure has changed in too many periods for so many linked points."""
        timelines = *self.sites.values(), *self.communities
        edges = sorted({edge for timeline in timelines for span in timeline for edge in span[:2]})
        periods = sum(
            1 + bisect_left(edges, stop) - bisect_right(edges, start) for start, stop in joined(self.restated)
        )
        if periods * len(timelines) > MOST_LINKED_PERIODS:
            raise InvalidError(
                f"it changes {periods} periods of {len(timelines)} linked points and communities, "
                f"{min(self.cluster.points)} among them, and their product may be at most {MOST_LINKED_PERIODS}: "
                "send it for a shorter time at once"
            )

    def doubts(self) -> dict[str, Quarter]:
        """Return why links do not hold where the structure has changed, each with the first such quarter."""
        found: dict[str, Quarter] = {}
        for period in joined(self.restated):
            for first, _, _, its_links in self.stretches(*period):
                for doubt in its_links.doubts:
                    found.setdefault(doubt, first)
        return found


class Derivation:
    """Works out the derived values that a transaction's changes give.

    `deriving_before` has the areas that derived values before the transaction, which may change an area's country.
    `closing` has the periods that an area is about to close, and `reopened` those that it has just reopened.
    """

    def __init__(
        self,
        transaction: Transaction,
        deriving_before: Collection[str],
        closing: Mapping[str, list[Period]] | None = None,
        reopened: Sequence[Period] = (),
    ) -> None:
        self._transaction, self._connection = transaction, transaction.connection
        self._position = transaction.position
        self._deriving_before = deriving_before
        self._deriving = deriving_values(transaction.areas.values())
        closing = closing or {}
        self._closing_or_reopened = [period for periods in (*closing.values(), reopened) for period in periods]
        # By area, what it has closed or is about to.
        self._closed: dict[str, list[Period]] = {}
        for name, area in transaction.areas.items():
            self._closed[name] = [area.closed] if area.closed else []
            self._closed[name] += closing.get(name, ())

    def batches(self, clusters: Sequence[Cluster], changes: Mapping[str, PointChange]) -> Iterator[list[Job]]:
        """Plan the work, in parts of a bounded size. Every known point of the clusters must have a change."""
        for chunk in sliced(clusters, _CLUSTERS_AT_ONCE):
            batch: list[Job] = []
            held = 0
            for job in self._jobs(chunk, changes):
                batch.append(job)
                held += len(job.changes) * sum(stop - start for start, stop in job.windows)
                if held > _VALUES_HELD:
                    yield batch
                    batch, held = [], 0
            yield batch

    def derive(self, jobs: Sequence[Job]) -> list[PointChange]:
        """Return the jobs' changes, with the derived values that differ from those stored."""
        derived: defaultdict[str, list[StampedSeries]] = defaultdict(list)
        by_window: defaultdict[Period, list[Job]] = defaultdict(list)
        for job in jobs:
            for window in job.windows:
                by_window[window].append(job)
        for (start, stop), alike in by_window.items():
            largest = max(len(job.changes) for job in alike)
            for part in sliced(alike, max(1, blocks.VALUES_AT_ONCE // (largest * (stop - start)))):
                for point, meterings in self._derive_window(part, start, stop):
                    derived[point] += meterings
        changes = sorted((change for job in jobs for change in job.changes.values()), key=lambda change: change.point)
        return [replace(change, meterings=[*change.meterings, *derived[change.point]]) for change in changes]

    def _derive_window(
        self, jobs: Sequence[Job], start: Quarter, stop: Quarter
    ) -> Iterator[tuple[str, list[StampedSeries]]]:
        changes = [change for job in jobs for change in job.changes.values()]
        matrix = self._values_after(changes, start, stop)
        indices = {point: index for index, point in enumerate(matrix.points)}
        on_curve = {point: job.changes[point].after for job in jobs for point in job.cluster.on_curve}
        measured = measurements(self._connection, on_curve, start, stop)
        treated = {matrix.points[index] for index in with_treated(matrix)}
        for job in jobs:
            if len(job.changes) > 1:
                if not treated.isdisjoint(job.changes):
                    job.outranked += _outranked(job, matrix, indices, treated)
                for point, figures in _credited(job, matrix, indices).items():
                    yield point, self._difference(matrix, indices[point], CREDITED, figures)
            for point in job.cluster.on_curve:
                channels = curve_channels(matrix, indices[point], job.sites[point], measured[point], self._closed)
                for channel, figures in channels.items():
                    yield point, self._difference(matrix, indices[point], channel, figures)

    def _jobs(self, clusters: Sequence[Cluster], changes: Mapping[str, PointChange]) -> Iterator[Job]:
        points = [point for cluster in clusters for point in cluster.points]
        names = [name for cluster in clusters for name in cluster.communities]
        # With what this very change retracts, which stood before it.
        statements_of = statements.load(self._connection, point_statements, points, self._position)
        communities = links.communities(self._connection, names, self._position)
        for cluster in clusters:
            own = {point: changes[point] for point in sorted(cluster.points) if point in changes}
            yield self._job(cluster, own, statements_of, [communities[name] for name in sorted(cluster.communities)])

    def _job(
        self,
        cluster: Cluster,
        changes: dict[str, PointChange],
        statements_of: Mapping[str, Sequence[Statement]],
        communities: Sequence[_CommunityStatements],
    ) -> Job:
        retracted = self._transaction.retracted
        sites = {
            point: sites_of(not_retracted(statements_of[point], retracted), change.after.implied, self._deriving)
            for point, change in changes.items()
        }
        left = ([span for span in stated if span[2].stamp.arrival not in retracted] for stated in communities)
        job = Job(cluster, changes, sites, [standing(stated) for stated in left])
        for point, change in changes.items():
            job.restated += self._where_site_changed(change, statements_of[point], sites[point])
        for stated, now in zip(communities, job.communities, strict=True):
            job.restated += self._where_community_changed(stated, now)
        # What has once been taken in must be played again, whatever its size.
        if job.restated and self._transaction.mode is not Mode.REPLAY:
            job.check_size()
        areas = {area for change in changes.values() for area in change.after.areas}
        if not areas.isdisjoint({*self._deriving, *self._deriving_before}):
            job.windows = self._windows(job)
        return job

    def _where_site_changed(
        self, change: PointChange, its_statements: Sequence[Statement], now: Timeline[Site]
    ) -> list[Period]:
        earlier = known_before(its_statements, self._position)
        is_same = len(earlier) == len(its_statements) and change.before is change.after
        if is_same and self._deriving_before == self._deriving and not self._transaction.retracted:
            return []
        return differences(sites_of(earlier, change.before.implied, self._deriving_before), now)

    def _where_community_changed(self, stated: _CommunityStatements, now: Timeline[StatedCommunity]) -> list[Period]:
        earlier = [
            (start, stop, community)
            for start, stop, community in stated
            if position_of(community.stamp.arrival) < self._position
        ]
        return differences(standing(earlier), now)

    def _windows(self, job: Job) -> list[Period]:
        """Return at most one period of whole days for each month."""
        periods = {
            (series.fact.start, series.fact.stop)
            for change in job.changes.values()
            for series in (*change.meterings, *change.retracted)
        }
        periods.update(self._closing_or_reopened)
        areas = {area for point in job.cluster.on_curve for area in job.changes[point].after.areas}
        closed = [((start, stop, True),) for area in areas for start, stop in self._closed[area]]
        for start, stop in set(job.restated):
            periods.update(span[:2] for days in (self._days_with_values, *closed) for span in clip(days, start, stop))
        return sorted(whole_days(start, stop) for start, stop in span_per_month(periods).values())

    @cached_property
    def _days_with_values(self) -> Timeline[bool]:
        days = blocks.stored_days(self._connection, BEGINNING, FOREVER)
        return join((day_start(day), day_start(day + 1), True) for day in days)

    def _values_after(self, changes: Sequence[PointChange], start: Quarter, stop: Quarter) -> ValueMatrix:
        stored, meterings = load_window(self._connection, changes, start, stop)
        return values_after(stored, changes, meterings, self._transaction.retracted)

    def _difference(self, matrix: ValueMatrix, index: int, channel: str, figures: Figures) -> list[StampedSeries]:
        """Return one series from the first quarter that differs from the stored channel to the last, or none."""
        energy, quality = figures
        stored_energy, stored_quality = matrix.stored(index, channel)
        changed = np.flatnonzero((energy != stored_energy) | (quality != stored_quality))
        if not len(changed):
            return []
        first, last = int(changed[0]), int(changed[-1]) + 1
        fact = ValuesFact(
            where=channel,
            point=matrix.points[index],
            start=matrix.start + first,
            stop=matrix.start + last,
            micro_kwh=energy[first:last],
            quality=quality[first:last],
        )
        return [StampedSeries(derived_stamp(self._position), channel, fact)]


def _outranked(job: Job, matrix: ValueMatrix, indices: Mapping[str, int], treated: set[str]) -> Iterator[Outranked]:
    for start, stop, sites, its_links in job.stretches(matrix.start, matrix.stop):
        placed = {point: (indices[point], site.placement) for point, site in sites.items()}
        yield from outranked_by_links(matrix, its_links, treated, placed, (start, stop))


def _credited(job: Job, matrix: ValueMatrix, indices: Mapping[str, int]) -> dict[str, Figures]:
    """Return each point's derived values over the matrix. They are missing where its stated ones hold as they are."""
    size = matrix.stop - matrix.start
    found = {point: (np.zeros(size, np.int64), np.zeros(size, np.uint8)) for point in job.changes}
    for start, stop, sites, its_links in job.stretches(matrix.start, matrix.stop):
        placed = {point: (indices[point], sites[point].placement, start, stop) for point in points_in(its_links)}
        metered = {point: matrix.counted(*where) for point, where in placed.items()}
        netted = {point: figures for point, where in placed.items() if (figures := matrix.treated(NETTED, *where))}
        joint = (ownership.plant for ownership in its_links.ownerships)
        shared = {plant: figures for plant in joint if (figures := matrix.treated(SHARED, *placed[plant]))}
        columns = slice(start - matrix.start, stop - matrix.start)
        for point, (energy, quality) in credited(its_links, sites, metered, netted, shared).items():
            found[point][0][columns], found[point][1][columns] = energy, quality
    return found

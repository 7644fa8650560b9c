"""Keeping the derived values of Finnish points equal to what their metered values and their structure give.

They are stored as a channel of their own, at the position of the change that caused them. So series, closings, records
and `as_of` treat them as they treat any value.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from more_itertools import sliced

from kvart.domain.calendar import BEGINNING, FOREVER, day_start, split_by_month, whole_days
from kvart.domain.facts import ValuesFact
from kvart.domain.facts.communities import StatedCommunity, standing
from kvart.domain.integers import Month, Quarter
from kvart.domain.stamps import derived_stamp, position_of
from kvart.domain.structure.areas import deriving_values
from kvart.domain.structure.statements import known_before
from kvart.domain.timelines import Period, Timeline, clip, cuts, differences, join, value_at
from kvart.domain.values.channels import CREDITED, NETTED
from kvart.domain.values.matrix import StampedSeries, ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.settlement.derived_values.linked_points import Cluster
from kvart.settlement.derived_values.rules.links import Links
from kvart.settlement.derived_values.rules.netting_and_sharing import Figures, credited, points_in
from kvart.settlement.derived_values.rules.sites import Site, sites_of
from kvart.settlement.derived_values.type_curve import curve_channels, measurements
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import blocks, links, statements
from kvart.store.tables import point_statements

_CLUSTERS_AT_ONCE = 1000
# How many derived values may wait to be posted. One cluster can pass it.
_VALUES_HELD = 10 * blocks.VALUES_AT_ONCE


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

    def stretches(self, start: Quarter, stop: Quarter) -> Iterator[tuple[Quarter, Quarter, dict[str, Site], Links]]:
        for first, last in cuts(start, stop, *self.sites.values(), *self.communities):
            sites = {point: site for point, each in self.sites.items() if (site := value_at(each, first))}
            stated = [found for each in self.communities if (found := value_at(each, first))]
            yield first, last, sites, Links(sites, stated)

    def doubts(self) -> dict[str, Quarter]:
        """Return why links do not hold where the structure has changed, each with the first such quarter."""
        found: dict[str, Quarter] = {}
        for period in sorted(set(self.restated)):
            for first, _, _, its_links in self.stretches(*period):
                found = dict.fromkeys(its_links.doubts, first) | found
        return found


class Derivation:
    def __init__(
        self, transaction: Transaction, were_finnish: Collection[str], closing: Mapping[str, list[Period]] | None = None
    ) -> None:
        """`closing` has the periods that an area is about to close."""
        self._transaction, self._connection = transaction, transaction.connection
        self._position = transaction.position
        self._were_finnish, self._finnish = were_finnish, deriving_values(transaction.areas.values())
        self._closing = [period for periods in (closing or {}).values() for period in periods]
        self._closed = {
            name: [*filter(None, [area.closed]), *(closing or {}).get(name, ())]
            for name, area in transaction.areas.items()
        }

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
        changes = sorted((change for job in jobs for change in job.changes.values()), key=lambda each: each.point)
        return [replace(each, meterings=[*each.meterings, *derived[each.point]]) for each in changes]

    def _derive_window(
        self, jobs: Sequence[Job], start: Quarter, stop: Quarter
    ) -> Iterator[tuple[str, list[StampedSeries]]]:
        matrix = self._after([change for job in jobs for change in job.changes.values()], start, stop)
        indices = {point: index for index, point in enumerate(matrix.points)}
        on_curve = {point: job.changes[point].after for job in jobs for point in job.cluster.on_curve}
        measured = measurements(self._connection, on_curve, start, stop)
        for job in jobs:
            for point, figures in _credited(job, matrix, indices).items() if len(job.changes) > 1 else ():
                yield point, self._difference(matrix, indices[point], CREDITED, figures)
            for point in job.cluster.on_curve:
                channels = curve_channels(matrix, indices[point], job.sites[point], measured[point], self._closed)
                for channel, figures in channels.items():
                    yield point, self._difference(matrix, indices[point], channel, figures)

    def _jobs(self, clusters: Sequence[Cluster], changes: Mapping[str, PointChange]) -> Iterator[Job]:
        said = statements.load(self._connection, point_statements, [p for each in clusters for p in each.points])
        told = links.communities(self._connection, [name for each in clusters for name in each.communities])
        for cluster in clusters:
            own = {point: changes[point] for point in sorted(cluster.points) if point in changes}
            sites = {point: sites_of(said[point], each.after.implied, self._finnish) for point, each in own.items()}
            job = Job(cluster, own, sites, [standing(told[name]) for name in sorted(cluster.communities)])
            for point, change in own.items():
                earlier = known_before(said[point], self._position)
                is_same = len(earlier) == len(said[point]) and change.before is change.after
                if not is_same or self._were_finnish != self._finnish:
                    before = sites_of(earlier, change.before.implied, self._were_finnish)
                    job.restated += differences(before, sites[point])
            for name, now in zip(sorted(cluster.communities), job.communities, strict=True):
                told_earlier = [
                    (start, stop, stated)
                    for start, stop, stated in told[name]
                    if position_of(stated.stamp.arrival) < self._position
                ]
                job.restated += differences(standing(told_earlier), now)
            areas = {area for change in own.values() for area in change.after.areas}
            if not areas.isdisjoint({*self._finnish, *self._were_finnish}):
                job.windows = self._windows(job)
            yield job

    def _windows(self, job: Job) -> list[Period]:
        """Return at most one period of whole days for each month."""
        periods = {(fact.start, fact.stop) for change in job.changes.values() for _, _, fact in change.meterings}
        periods.update(self._closing)
        areas = {area for point in job.cluster.on_curve for area in job.changes[point].after.areas}
        closed = [((start, stop, True),) for area in areas for start, stop in self._closed[area]]
        for start, stop in set(job.restated):
            periods.update(span[:2] for days in (self._stored, *closed) for span in clip(days, start, stop))
        months: dict[Month, Period] = {}
        for month, start, stop in (part for period in periods for part in split_by_month(*period)):
            first, last = months.get(month, (start, stop))
            months[month] = min(first, start), max(last, stop)
        return sorted(whole_days(start, stop) for start, stop in months.values())

    @cached_property
    def _stored(self) -> Timeline[bool]:
        days = blocks.stored_days(self._connection, BEGINNING, FOREVER)
        return join((day_start(day), day_start(day + 1), True) for day in days)

    def _after(self, changes: Sequence[PointChange], start: Quarter, stop: Quarter) -> ValueMatrix:
        meterings = [
            (index, metering)
            for index, change in enumerate(changes)
            for metering in change.meterings
            if metering.fact.start < stop and start < metering.fact.stop
        ]
        channels = [(index, metering.channel) for index, metering in meterings]
        stored = blocks.StoredValues(self._connection, [change.point for change in changes], start, stop, channels)
        return stored.current.merged(meterings)

    def _difference(self, matrix: ValueMatrix, index: int, channel: str, figures: Figures) -> list[StampedSeries]:
        (energy, quality), (had, its_quality) = figures, matrix.stored(index, channel)
        changed = np.flatnonzero((energy != had) | (quality != its_quality))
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


def _credited(job: Job, matrix: ValueMatrix, indices: Mapping[str, int]) -> dict[str, Figures]:
    """Return each point's derived values over the grid. They are missing where its stated ones hold as they are."""
    size = matrix.stop - matrix.start
    found = {point: (np.zeros(size, np.int64), np.zeros(size, np.uint8)) for point in job.changes}
    for start, stop, sites, its_links in job.stretches(matrix.start, matrix.stop):
        placed = {point: (indices[point], sites[point].placement, start, stop) for point in points_in(its_links)}
        metered = {point: matrix.counted(*where) for point, where in placed.items()}
        netted = {point: figures for point, where in placed.items() if (figures := matrix.treated(NETTED, *where))}
        columns = slice(start - matrix.start, stop - matrix.start)
        for point, (energy, quality) in credited(its_links, sites, metered, netted).items():
            found[point][0][columns], found[point][1][columns] = energy, quality
    return found

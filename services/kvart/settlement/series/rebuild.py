"""An area's series summed afresh from its points' values, as these stood at any position in the ledger."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain.calendar import day_start, days_of
from kvart.domain.integers import Day, Position, Quarter
from kvart.domain.structure.placement import MONTHLY, Holder, Placement, Posting, SeriesKey, as_known, postings
from kvart.domain.timelines import Timeline, clip
from kvart.settlement.series.rebuild_fast import BlockSummer, Timelines
from kvart.settlement.series.rules.sums import Edge, Steps, Sums, add_steps, as_posted, contributions
from kvart.store import blocks, points

_POINTS_AT_ONCE = 4000
# No fewer than the points, so that a day at least is read at a time.
_BLOCKS_AT_ONCE = 16_000
_DAYS_AT_ONCE = 31


@dataclass
class RebuiltSums:
    """What `running_sums.py` keeps by differences, worked out from the points alone."""

    sums: dict[SeriesKey, Sums] = field(default_factory=dict)
    edges: list[tuple[Edge, Steps]] = field(default_factory=list)
    monthly_points_with_values: Counter[Holder] = field(default_factory=Counter)


def points_in_chunks(connection: Connection, area: str) -> Iterator[list[str]]:
    after = ""
    while chunk := points.ever_in(connection, area, after=after, limit=_POINTS_AT_ONCE):
        yield chunk
        after = chunk[-1]


def rebuild_sums(connection: Connection, area: str, positions: Timeline[Position]) -> RebuiltSums:
    """Sum each period as it stood before its position. The periods follow each other without gaps."""
    return rebuild_views(connection, area, [positions])[0]


def rebuild_views(
    connection: Connection,
    area: str,
    views: Sequence[Timeline[Position]],
    meanwhile: Callable[[], None] | None = None,
) -> list[RebuiltSums]:
    """Sum for several sets of positions, reading only once the blocks that they have in common.

    `meanwhile` is called between the steps, for other work that must not stand still for a whole area.
    """
    rebuilds = [_Rebuild(connection, area, positions) for positions in views]
    days = days_of(min(rebuild.start for rebuild in rebuilds), max(rebuild.stop for rebuild in rebuilds))
    for chunk in points_in_chunks(connection, area):
        alike = _placed_alike(connection, chunk, views)
        timelines_of = {name: timelines for timelines, names in alike.items() for name in names}
        summer = BlockSummer(connection, alike, views)
        for some_days in sliced(days, min(_BLOCKS_AT_ONCE // len(chunk), _DAYS_AT_ONCE)):
            _add_days(rebuilds, summer, timelines_of, some_days)
            if meanwhile:
                meanwhile()
        for view, rebuild in enumerate(rebuilds):
            rebuild.end_chunk((timelines[view], names) for timelines, names in alike.items())
    return [rebuild.result() for rebuild in rebuilds]


def _placed_alike(
    connection: Connection, chunk: Sequence[str], views: Sequence[Timeline[Position]]
) -> dict[Timelines, list[str]]:
    """Group points by their placements in each view. Those that no view places are left out."""
    alike: defaultdict[Timelines, list[str]] = defaultdict(list)
    for history, names in points.by_history(connection, chunk).items():
        timelines = tuple(as_known(history, positions) for positions in views)
        if any(timelines):
            alike[timelines] += names
    return alike


def _add_days(
    rebuilds: Sequence["_Rebuild"], summer: BlockSummer, timelines_of: Mapping[str, Timelines], days: Sequence[Day]
) -> None:
    """Add some days to each view: the quick way for the points that allow it, and one by one for the others."""
    start, stop = day_start(days[0]), day_start(days[-1] + 1)
    summed, others = summer.of(days)
    for timelines, sums in summed:
        for rebuild, timeline in zip(rebuilds, timelines, strict=True):
            rebuild.add_sums(clip(timeline, start, stop), start, sums)
    for view, rebuild in enumerate(rebuilds):
        rebuild.add_points({name: timelines_of[name][view] for name in others if timelines_of[name][view]}, start, stop)


class _Rebuild:
    """Collects one view's sums and edges, a chunk of points at a time."""

    def __init__(self, connection: Connection, area: str, positions: Timeline[Position]) -> None:
        self._connection, self._area, self._positions = connection, area, positions
        self.start, self.stop = positions[0][0], positions[-1][1]
        self._found = RebuiltSums()
        self._steps: dict[Edge, list[int]] = {}
        self._with_values: set[tuple[Holder, str]] = set()

    def add_sums(self, timeline: Timeline[Placement], start: Quarter, sums: Sums) -> None:
        """Add the sums, from `start` on, of points that are all placed like this."""
        for first, last, placement in timeline:
            for posting in postings(placement, None):
                self._add(posting, first, as_posted(sums[:, first - start : last - start], posting, placement))

    def add_points(self, timelines: Mapping[str, Timeline[Placement]], start: Quarter, stop: Quarter) -> None:
        """Add points' values over whole days, by the rules for which value counts."""
        if not (positions := clip(self._positions, start, stop)):
            return
        for part in sliced(sorted(timelines), blocks.VALUES_AT_ONCE // (stop - start)):
            matrix = blocks.StoredValues(self._connection, part, start, stop).as_known(positions)
            for contribution in contributions(matrix, [timelines[point] for point in part]):
                self._add(contribution.posting, contribution.start, contribution.sums())
                area, key, _ = contribution.posting
                if area == self._area and key.kind == MONTHLY:
                    known = np.array(contribution.indices)[contribution.known_quarters() > 0]
                    self._with_values.update((Holder(key.supplier, key.brp), part[index]) for index in known)

    def end_chunk(self, alike: Iterable[tuple[Timeline[Placement], Sequence[str]]]) -> None:
        """Count the chunk's points as members of their series."""
        for timeline, names in alike:
            if any(placement.reported_singly for _, _, placement in timeline):
                for point in names:
                    add_steps(self._steps, self._area, point, timeline, 1)
            else:
                add_steps(self._steps, self._area, "", timeline, len(names))
        self._found.monthly_points_with_values.update(holder for holder, _ in self._with_values)
        self._with_values.clear()

    def result(self) -> RebuiltSums:
        self._found.edges = [(edge, Steps(*steps)) for edge, steps in self._steps.items()]
        return self._found

    def _add(self, posting: Posting, start: Quarter, sums: Sums) -> None:
        if posting.area == self._area:
            if posting.key not in self._found.sums:
                self._found.sums[posting.key] = np.zeros((3, self.stop - self.start), np.int64)
            self._found.sums[posting.key][:, start - self.start : start - self.start + sums.shape[1]] += sums

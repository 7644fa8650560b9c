"""An area's series summed afresh from its points' values, as these stood at any position in the ledger."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import day_start, days_of
from kvart.domain.integers import Day, Position, Quarter
from kvart.domain.structure.placement import MONTHLY, Holder, Placement, Posting, SeriesKey, as_known, postings
from kvart.domain.timelines import Timeline, clip
from kvart.settlement.series.rebuild_fast import BlockSummer, Timelines
from kvart.settlement.series.rules.sums import KNOWN, Edge, Steps, Sums, as_posted, contributions, edges_of
from kvart.store import blocks, points

_POINTS_AT_ONCE = 4000
_BLOCKS_AT_ONCE = 16_000
_DAYS_AT_ONCE = 31


@dataclass
class Recount:
    sums: dict[SeriesKey, Sums] = field(default_factory=dict)
    edges: list[tuple[Edge, Steps]] = field(default_factory=list)
    monthly_points_with_values: Counter[Holder] = field(default_factory=Counter)


def points_in_chunks(connection: Connection, area: str) -> Iterator[list[str]]:
    after = ""
    while chunk := points.ever_in(connection, area, after=after, limit=_POINTS_AT_ONCE):
        yield chunk
        after = chunk[-1]


def rebuild_sums(connection: Connection, area: str, positions: Timeline[Position]) -> Recount:
    """Sum each period as it stood before its position. The periods follow each other without gaps."""
    return rebuild_views(connection, area, [positions])[0]


def rebuild_views(connection: Connection, area: str, views: Sequence[Timeline[Position]]) -> list[Recount]:
    """Recount for several sets of positions, reading only once the blocks that they have in common."""
    counts = [_Count(connection, area, positions) for positions in views]
    start, stop = min(each.start for each in counts), max(each.stop for each in counts)
    for chunk in points_in_chunks(connection, area):
        alike: defaultdict[Timelines, list[str]] = defaultdict(list)
        for history, names in points.by_history(connection, chunk).items():
            if any(timelines := tuple(as_known(history, positions) for positions in views)):
                alike[timelines] += names
        timelines_of = {name: timelines for timelines, names in alike.items() for name in names}
        straight = BlockSummer(connection, alike, views)
        for days in _stretches(days_of(start, stop), len(chunk)):
            first, last = day_start(days[0]), day_start(days[-1] + 1)
            summed, others = straight.of(days)
            for timelines, sums in summed:
                for count, timeline in zip(counts, timelines, strict=True):
                    count.add_sums(clip(timeline, first, last), first, sums)
            for view, count in enumerate(counts):
                count.add_points({name: own for name in others if (own := timelines_of[name][view])}, first, last)
        for view, count in enumerate(counts):
            count.end_chunk((timelines[view], names) for timelines, names in alike.items())
    return [count.result() for count in counts]


def _stretches(days: Sequence[Day], point_count: int) -> Iterator[Sequence[Day]]:
    size = min(_BLOCKS_AT_ONCE // point_count, _DAYS_AT_ONCE)
    return (days[first : first + size] for first in range(0, len(days), size))


class _Count:
    def __init__(self, connection: Connection, area: str, positions: Timeline[Position]) -> None:
        self._connection, self._area, self._positions = connection, area, positions
        self.start, self.stop = positions[0][0], positions[-1][1]
        self._found = Recount()
        self._steps: defaultdict[Edge, list[int]] = defaultdict(lambda: [0, 0, 0])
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
        names, size = sorted(timelines), blocks.VALUES_AT_ONCE // (stop - start)
        for part in (names[index : index + size] for index in range(0, len(names), size)):
            matrix = blocks.StoredValues(self._connection, part, start, stop).as_known(positions)
            for share in contributions(matrix, [timelines[point] for point in part]):
                self._add(share.posting, share.start, share.sums())
                area, key, _ = share.posting
                if area == self._area and key.kind == MONTHLY:
                    known = np.array(share.indices)[share.values[KNOWN].any(axis=1)]
                    self._with_values.update((Holder(key.supplier, key.brp), part[index]) for index in known)

    def end_chunk(self, alike: Iterable[tuple[Timeline[Placement], Sequence[str]]]) -> None:
        for timeline, names in alike:
            singly = any(placement.reported_singly for _, _, placement in timeline)
            for point, count in [(name, 1) for name in names] if singly else [("", len(names))]:
                for edge, steps in edges_of(point, timeline):
                    if edge.area == self._area:
                        self._steps[edge] = [had + count * n for had, n in zip(self._steps[edge], steps, strict=True)]
        self._found.monthly_points_with_values.update(holder for holder, _ in self._with_values)
        self._with_values.clear()

    def result(self) -> Recount:
        self._found.edges = [(edge, Steps(*each)) for edge, each in self._steps.items()]
        return self._found

    def _add(self, posting: Posting, start: Quarter, sums: Sums) -> None:
        if posting.area == self._area:
            if posting.key not in self._found.sums:
                self._found.sums[posting.key] = np.zeros((3, self.stop - self.start), np.int64)
            self._found.sums[posting.key][:, start - self.start : start - self.start + sums.shape[1]] += sums

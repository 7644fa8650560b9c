"""An area's series summed afresh from its points' values, as these stood at any position in the ledger."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import split_by_month, whole_days
from kvart.domain.placement import MONTHLY, Holder, SeriesKey, as_known
from kvart.domain.series import KNOWN, Edge, Steps, Sums, contributions, edges_of
from kvart.domain.spans import Timeline, clip
from kvart.store import blocks, points

_POINTS_AT_ONCE = 4000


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


def recount(connection: Connection, area: str, positions: Timeline[int]) -> Recount:
    """Sum each period as it stood before its position. The periods follow each other without gaps."""
    start, stop = positions[0][0], positions[-1][1]
    found = Recount()
    steps: defaultdict[Edge, list[int]] = defaultdict(lambda: [0, 0, 0])
    known_then = cache(lambda history: as_known(history, positions))
    for chunk in points_in_chunks(connection, area):
        histories = points.histories(connection, chunk)
        timelines = {point: timeline for point in chunk if (timeline := known_then(tuple(histories[point])))}
        for point, timeline in timelines.items():
            for edge, each in edges_of(point, timeline):
                if edge.area == area:
                    steps[edge] = [had + step for had, step in zip(steps[edge], each, strict=True)]
        with_values: set[tuple[Holder, str]] = set()
        for _, first, last in split_by_month(start, stop):
            days = whole_days(first, last)
            names, size = list(timelines), blocks.VALUES_AT_ONCE // (days[1] - days[0])
            for part in (names[index : index + size] for index in range(0, len(names), size)):
                grid = blocks.Values(connection, part, *days).as_known(clip(positions, first, last))
                for share in contributions(grid, [timelines[point] for point in part]):
                    key = share.posting.key
                    if share.posting.area != area:
                        continue
                    if key not in found.sums:
                        found.sums[key] = np.zeros((3, stop - start), np.int64)
                    found.sums[key][:, share.start - start : share.stop - start] += share.sums()
                    if key.kind == MONTHLY:
                        known = np.array(share.indices)[share.values[KNOWN].any(axis=1)]
                        with_values.update((Holder(key.supplier, key.brp), part[index]) for index in known)
        found.monthly_points_with_values.update(holder for holder, _ in with_values)
    found.edges = [(edge, Steps(*each)) for edge, each in steps.items()]
    return found

"""Many points' blocks added up day by day, as they are packed."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, func, select

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import ESTIMATED, is_complete
from kvart.domain.integers import Day
from kvart.settlement.series.rules.sums import ENERGY, ESTIMATES, KNOWN, Sums
from kvart.store.blocks import within
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import rows_by_layout
from kvart.store.tables import blocks, points

Numbers = NDArray[np.intp]

# Reading past a block costs a fraction of looking one up.
_MOST_READ_PER_WANTED = 2
# From this many rows a run on average, a call for each run is faster than one for all.
_LONG_RUN = 25


class PointRun:
    """Points in order. If few others lie between them, each day's blocks are read in one sweep of the index."""

    def __init__(self, connection: Connection, names: Sequence[str]) -> None:
        self.names = names
        self.places = {name: place for place, name in enumerate(names)}
        most = _MOST_READ_PER_WANTED * len(names)
        between = select(points.c.id).where(points.c.id >= names[0], points.c.id <= names[-1]).limit(most + 1)
        self.is_dense = connection.execute(select(func.count()).select_from(between.subquery())).scalar_one() <= most


class BlockScan:
    """The current blocks of some points. `point`, `day` and `channel` give each block's place in their lists."""

    def __init__(self, connection: Connection, run: PointRun, days: Sequence[Day]) -> None:
        query = select(*(blocks.c[name] for name in ("day", "point", "channel", "position", "energy", "quality")))
        if run.is_dense:
            query = query.where(blocks.c.point >= run.names[0], blocks.c.point <= run.names[-1])
            query = bulk.look_up(connection, query, {blocks.c.day: days})
        else:
            query = within(connection, query, run.names, days)
        with connection.execute(query.execution_options(binary_rows=True)) as result:
            # The driver's own rows, since SQLAlchemy's would cost as much again.
            rows = [row for row in result.cursor.fetchall() if row[1] in run.places]
        day, point, channel, position, self._energy, self._quality = (list(map(itemgetter(n), rows)) for n in range(6))
        self.channels: list[str] = list(set(channel))
        self.point = _places(point, run.places)
        self.channel = _places(channel, {name: place for place, name in enumerate(self.channels)})
        self.day: Numbers = np.array(day, np.intp) - days[0]
        self.position = np.array(position, np.int64)
        self._days = len(days)

    def sums(self, group_of_point: Numbers, groups: int) -> Sums:
        """Return the sums of each group, as `[3, group, quarter]`. Points in a negative group are left out."""
        cells = group_of_point[self.point] * self._days + self.day
        wanted = np.argsort(cells)[np.count_nonzero(cells < 0) :]
        found = np.zeros((3, groups * self._days, QUARTERS_PER_DAY), np.int64)
        for which, bases, distances, unit in rows_by_layout(self._energy, QUARTERS_PER_DAY, wanted):
            places, firsts = np.unique(cells[which], return_index=True)
            found[ENERGY, places] += unit * (_summed(bases, firsts) + _summed(distances, firsts))
        for which, bases, distances, _ in rows_by_layout(self._quality, QUARTERS_PER_DAY, wanted):
            places, firsts = np.unique(cells[which], return_index=True)
            quality = np.add(bases, distances, dtype=np.uint8, casting="unsafe")
            found[KNOWN, places] += _summed(is_complete(quality), firsts)
            found[ESTIMATES, places] += _summed(quality == ESTIMATED, firsts)
        return found.reshape(3, groups, -1)


def _summed(rows: NDArray[Any], firsts: Numbers) -> Sums:
    """Add up the rows from each of `firsts` to the next."""
    if len(rows) < _LONG_RUN * len(firsts):
        return np.add.reduceat(rows.astype(np.int64), firsts)
    # Fewer than 2**15 numbers of 16 bits cannot overflow 32.
    kind = np.int32 if rows.itemsize <= 2 and len(rows) < 2**15 else np.int64
    return np.array([rows[a:b].sum(axis=0, dtype=kind) for a, b in pairwise([*firsts.tolist(), None])], np.int64)


def _places(values: Sequence[str], places: Mapping[str, int]) -> Numbers:
    return np.fromiter(map(places.__getitem__, values), np.intp, len(values))

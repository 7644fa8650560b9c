"""Meter values, stored as one packed block per point, channel and normal-time day. Replaced blocks are kept."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, Final

import numpy as np
from sqlalchemy import Connection, Select, Table, bindparam, func, select

from kvart.domain.calendar import QUARTERS_PER_DAY, day_of, day_start, days_of
from kvart.domain.energy import Mask
from kvart.domain.integers import Arrival, Day, Position, Quarter
from kvart.domain.stamps import ARRIVAL, ValueStamps
from kvart.domain.timelines import Timeline
from kvart.domain.values.matrix import ValueMatrix, ranked
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_days, pack_stamps, unpack_rows, unpack_stamps
from kvart.store.tables import blocks, superseded_blocks

# Day, point, channel, position, energy, quality and stamps.
_Block = tuple[Day, str, str, Position, bytes, bytes, bytes]
_DAY: Final = 0
_POINT: Final = 1
_CHANNEL: Final = 2
_POSITION: Final = 3
PACKED = "energy", "quality", "stamps"
_STILL_CURRENT = 2**62

# How many values are worked on at once. It bounds memory, whatever the size of a change.
VALUES_AT_ONCE = 400_000
# An execution option, by which a nightly verification knows the first and last day that `stored_days` asks about.
LISTS_DAYS = "lists_days"

# A statement costs about as much as this many probes of an index.
_PROBES_PER_STATEMENT = 200
_BETWEEN = blocks.c.day == bindparam("day"), blocks.c.point >= bindparam("first"), blocks.c.point <= bindparam("last")
# Asked for the least, PostgreSQL would read them all on a day that its statistics do not know.
_FIRST_BETWEEN = select(blocks.c.point).where(*_BETWEEN).order_by(blocks.c.point).limit(1)


def stored_days(connection: Connection, start: Quarter, stop: Quarter) -> list[Day]:
    """Return the days of a period on which any point has values, by hopping through the index from day to day."""
    first, last = day_of(start), day_of(stop - 1)
    query, asked = _stored_days(connection.dialect.name), {"first": first, "last": last}
    return sorted(connection.scalars(query, asked, execution_options={LISTS_DAYS: (first, last)}))


@cache
def _stored_days(dialect: str) -> Select[Day]:
    last = bindparam("last", type_=blocks.c.day.type)
    earliest = select(func.min(blocks.c.day).label("day"))
    in_period = blocks.c.day.between(bindparam("first"), last)
    days = earliest.where(in_period).cte(recursive=True)
    # SQLite would seek by the period's start, and read on from there. PostgreSQL picks the partitions by it.
    bound = blocks.c.day <= last if dialect == "sqlite" else in_period
    following = earliest.where(blocks.c.day > days.c.day, bound).scalar_subquery()
    days = days.union_all(select(following).where(days.c.day < last))
    return select(days.c.day).where(days.c.day <= last)


def within(
    connection: Connection, query: bulk.S, points: Collection[str], days: Collection[Day], table: Table = blocks
) -> bulk.S:
    # Each day by name, so that the index is probed per day and point. A range would read all points of each day.
    return bulk.look_up(connection, query, {table.c.day: days, table.c.point: points})


def points_with_channel(
    connection: Connection, points: Collection[str], days: Collection[Day], *channels: str
) -> set[str]:
    query = select(blocks.c.point).where(blocks.c.channel.in_(channels))
    return set(connection.scalars(within(connection, query, points, days).distinct()))


def stamped_periods(
    connection: Connection, points: Collection[str], days: Collection[Day], table: Table = blocks
) -> Iterator[tuple[str, str, Quarter, Quarter, list[int]]]:
    """Yield point, channel, start, stop and stamp for each stretch of these days that one statement holds."""
    if not days:
        return
    query = select(table.c.day, table.c.point, table.c.channel, table.c.stamps)
    if not (found := connection.execute(within(connection, query, points, days, table)).all()):
        return
    ranks, stamps = unpack_stamps([block.stamps for block in found])
    rows, firsts = np.nonzero(np.diff(ranks, prepend=-1))
    lasts = np.roll(firsts, -1)
    for row, first, last, rank in np.column_stack((rows, firsts, lasts, ranks[rows, firsts])).tolist():
        if rank:
            day, point, channel, _ = found[row]
            start = day_start(day)
            yield point, channel, start + first, start + (last or QUARTERS_PER_DAY), stamps[rank].tolist()


def repacked(
    energy: Sequence[bytes], quality: Sequence[bytes], stamps: Sequence[bytes]
) -> tuple[list[bytes], list[bytes], list[bytes]]:
    """Return blocks' cells as they would be written today. Raises ValueError if one cannot be read."""
    try:
        energies, qualities = unpack_rows(energy, QUARTERS_PER_DAY), unpack_rows(quality, QUARTERS_PER_DAY)
        ranks, distinct = unpack_stamps(stamps)
    except (IndexError, TypeError):
        raise ValueError("a stored block is cut short, or is no bytes") from None
    # Rows of one layout are unpacked as one, so one that is too long could make up for one that is too short.
    if any(len({(row[0], len(row)) for row in rows}) > len({row[0] for row in rows}) for rows in (energy, quality)):
        raise ValueError("a stored row does not have the length of its layout")
    if (qualities.astype(np.uint8) != qualities).any():
        raise ValueError("a stored block has a quality that does not fit a byte")
    return pack_days(energies), pack_days(qualities.astype(np.uint8)), pack_stamps(ranks, distinct)


def hold_the_same(left: Mapping[str, Any], right: Mapping[str, Any]) -> bool:
    """Tell whether two blocks, given by column, differ in nothing but their layouts."""
    if any(left[name] != right[name] for name in left.keys() - set(PACKED)):
        return False
    try:
        return all(one == other for one, other in repacked(*([left[name], right[name]] for name in PACKED)))
    except ValueError:
        return False


def _is_new_day(connection: Connection, points: Sequence[str], days: Sequence[Day]) -> bool:
    """Tell by one probe that many points, and all between them, have nothing on one day. False proves nothing."""
    if len(days) != 1 or len(points) < _PROBES_PER_STATEMENT:
        return False
    return connection.scalar(_FIRST_BETWEEN, {"day": days[0], "first": min(points), "last": max(points)}) is None


def _are_of(stamps: ValueStamps, arrivals: Collection[Arrival]) -> Mask:
    """Tell of each stamp whether it is one of some documents'. A derived value has an arrival too, but no times."""
    found: Mask = np.isin(stamps[:, ARRIVAL], list(arrivals)) & stamps[:, :ARRIVAL].any(axis=1)
    return found


class StoredValues:
    """The stored values of some points over whole days."""

    def __init__(
        self,
        connection: Connection,
        points: Sequence[str],
        start: Quarter,
        stop: Quarter,
        new_channels: Sequence[tuple[int, str]] = (),
    ) -> None:
        self._connection, self._points, self._start, self._stop = connection, points, start, stop
        days = days_of(start, stop)
        self._blocks: list[_Block] = []
        if not (new_channels and _is_new_day(connection, points, days)):
            self._blocks += map(tuple, bulk.fetch(connection, blocks, {blocks.c.day: days, blocks.c.point: points}))
        self._channels = [(self._indices[block[_POINT]], block[_CHANNEL]) for block in self._blocks]
        self._channels += new_channels

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {point: index for index, point in enumerate(self._points)}

    @cached_property
    def points_with_values(self) -> set[str]:
        return {block[_POINT] for block in self._blocks}

    @cached_property
    def current(self) -> ValueMatrix:
        return self._matrix(self._blocks)

    def as_known(self, positions: Timeline[Position]) -> ValueMatrix:
        """Return each period's values as they stood just before its position. Other quarters hold anything."""
        if not self._blocks or not positions:
            return self.current
        before = np.zeros(self._stop - self._start, np.int64)
        for start, stop, position in positions:
            before[start - self._start : stop - self._start] = position
        before_by_day = before.reshape(-1, QUARTERS_PER_DAY)
        earliest = np.where(before_by_day > 0, before_by_day, _STILL_CURRENT).min(axis=1).tolist()
        first_day = day_of(self._start)
        changed = {block[_POINT] for block in self._blocks if block[_POSITION] >= earliest[block[_DAY] - first_day]}
        if not changed:
            return self.current
        old = superseded_blocks
        query = select(old.c.until, *(old.c[column.name] for column in blocks.columns)).where(
            old.c.until >= min(earliest), old.c.position < int(before.max())
        )
        query = within(self._connection, query, changed, days_of(self._start, self._stop), old)
        superseded = self._connection.execute(query).all()
        versions = [*self._blocks, *(tuple(row[1:]) for row in superseded)]
        since = np.array([version[_POSITION] for version in versions])[:, None]
        until = np.array([_STILL_CURRENT] * len(self._blocks) + [row[0] for row in superseded])[:, None]
        asked = before_by_day[[version[_DAY] - first_day for version in versions]]
        valid = (since < asked) & (asked <= until)
        needed = np.flatnonzero(valid.any(axis=1))
        return self._matrix([versions[number] for number in needed.tolist()], valid[needed])

    def stated_by(self, arrivals: Collection[Arrival]) -> Mask:
        """Return the cells of `current` that hold what one of some documents said."""
        return self.current.stamped(_are_of(self.current.stamps, arrivals))

    def without(self, retracted: Collection[Arrival]) -> ValueMatrix:
        """Return `current` with the newest superseded value, if there is one, in place of each retracted one."""
        current, gone = self.current, self.stated_by(retracted)
        if not gone.any():
            return current
        energy, quality, rank = current.energy * ~gone, current.quality * ~gone, current.rank * ~gone
        names = current.row_names()
        rows = {names[row]: row for row in np.flatnonzero(gone.any(axis=1)).tolist()}
        points, days = {point for point, _ in rows}, days_of(self._start, self._stop)
        query = within(self._connection, select(superseded_blocks), points, days, superseded_blocks)
        old = [block for block in self._connection.execute(query) if (block.point, block.channel) in rows]
        stamps = current.stamps
        if old:
            old_ranks, old_stamps = unpack_stamps([block.stamps for block in old])
            stamps, ranks = ranked(np.concatenate((current.stamps, old_stamps)))
            rank = ranks[rank]
            old_ranks = (ranks[len(current.stamps) :] * ~_are_of(old_stamps, retracted))[old_ranks]
            old_energy = unpack_rows([block.energy for block in old], QUARTERS_PER_DAY)
            old_quality = unpack_rows([block.quality for block in old], QUARTERS_PER_DAY)
            for number, block in enumerate(old):
                first = day_start(block.day) - self._start
                day = rows[block.point, block.channel], slice(first, first + QUARTERS_PER_DAY)
                wins = gone[day] & (old_ranks[number] > rank[day])
                for cells, earlier in ((energy, old_energy), (quality, old_quality), (rank, old_ranks)):
                    cells[day][wins] = earlier[number][wins]
        return dataclasses.replace(current, energy=energy, quality=quality, rank=rank, stamps=stamps)

    def replace(self, matrix: ValueMatrix, changed: Mask, position: Position) -> None:
        """Store the days of `matrix`, a later state of `current`, that have a changed cell.

        A day of which a retraction leaves nothing keeps a block, whose position says since when.
        """
        by_day = (len(matrix.rank), -1, QUARTERS_PER_DAY)
        rows, days = np.nonzero(changed.reshape(by_day).any(axis=2))
        if not len(rows):
            return
        points, channels = matrix.points_and_channels()
        # A day's messages change every row, and then none has to be picked out.
        cells: Any = (rows, days)
        if self._stop - self._start == QUARTERS_PER_DAY and len(rows) == len(points):
            cells = slice(None), 0
        else:
            points, channels = ([names[row] for row in rows.tolist()] for names in (points, channels))
        energy = pack_days(matrix.energy.reshape(by_day)[cells])
        quality = pack_days(matrix.quality.reshape(by_day)[cells])
        stamps = pack_stamps(matrix.rank.reshape(by_day)[cells], matrix.stamps)
        keys = (day_of(self._start) + days).tolist(), points, channels
        new_blocks = list(zip(*keys, [position] * len(rows), energy, quality, stamps, strict=True))
        if self._blocks:
            replaced = {block[:_POSITION] for block in new_blocks}
            kept = [
                (*old[:_POSITION], position, *old[_POSITION:]) for old in self._blocks if old[:_POSITION] in replaced
            ]
            bulk.append(self._connection, superseded_blocks, kept)
            bulk.write(self._connection, blocks, new_blocks, "replace")
        else:
            bulk.append(self._connection, blocks, new_blocks)

    def _matrix(self, versions: Sequence[_Block], valid: Mask | None = None) -> ValueMatrix:
        matrix = ValueMatrix.blank(self._points, self._start, self._stop, self._channels)
        if not versions:
            return matrix
        day_numbers, points, channels, _, energy, quality, stamps = zip(*versions, strict=True)
        rows = np.array([matrix.row(self._indices[point], name) for point, name in zip(points, channels, strict=True)])
        days = np.array(day_numbers) - day_of(self._start)
        ranks, matrix.stamps = unpack_stamps(stamps)
        # Several versions can each give a part of one day, so those are placed quarter by quarter.
        whole: Any = slice(None) if valid is None else valid.all(axis=1)
        partial = None if valid is None else np.nonzero(valid & ~whole[:, None])
        for cells, stored in (
            (matrix.energy, unpack_rows(energy, QUARTERS_PER_DAY)),
            (matrix.quality, unpack_rows(quality, QUARTERS_PER_DAY)),
            (matrix.rank, ranks),
        ):
            by_day = cells.reshape(len(cells), -1, QUARTERS_PER_DAY)
            by_day[rows[whole], days[whole]] = stored[whole]
            if partial is not None:
                by_day[rows[partial[0]], days[partial[0]], partial[1]] = stored[partial]
        return matrix

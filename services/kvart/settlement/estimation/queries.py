"""What only the checks ask: when an area's structure and each day's values last changed, and a day's blocks."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Row, Select, bindparam, or_, select

from kvart.domain.calendar import BEGINNING, day_of
from kvart.domain.integers import Day, Position
from kvart.domain.values.channels import OWN_ESTIMATES
from kvart.store import points
from kvart.store.blocks import within
from kvart.store.engine import bulk
from kvart.store.tables import blocks, journal, last_changes, restated_points

# The day under which a change of structure is noted.
STRUCTURE = day_of(BEGINNING) - 1

_DAY = last_changes.c.day
_LAST = select(_DAY, last_changes.c.position).where(
    last_changes.c.area == bindparam("area"), or_(_DAY == STRUCTURE, bindparam("since") <= _DAY)
)
_RESTATED = select(restated_points.c.point).where(
    restated_points.c.area == bindparam("area"), restated_points.c.position > bindparam("position")
)
_TIME = select(journal.c.at).where(journal.c.position == bindparam("position"))
# The checks take no account of kvart's own estimates.
_STATED = select(blocks.c.point).where(*(blocks.c.channel != name for name in OWN_ESTIMATES))
_CHANGED = _STATED.where(blocks.c.position > bindparam("position"))
_PACKED = _STATED.add_columns(blocks.c.channel, blocks.c.energy, blocks.c.quality)


class StatedBlocks(NamedTuple):
    """Some points' blocks of a day, by column.

    An owner is the point's place among those that were asked for. Any other point has the place after the last.
    """

    owners: NDArray[np.intp]
    channels: Sequence[str]
    energy: Sequence[bytes]
    quality: Sequence[bytes]


def note_change(connection: Connection, areas: Iterable[str], days: Collection[Day], position: Position) -> None:
    """The caller holds the areas' locks, so a later change has a higher position."""
    bulk.write(connection, last_changes, [(area, day, position) for area in sorted(areas) for day in days], "replace")


def note_restated(connection: Connection, points_in_areas: Collection[tuple[str, str]], position: Position) -> None:
    """Note a change of structure, given as each point with an area of its own. The caller holds the areas' locks."""
    bulk.write(connection, restated_points, [(area, position, point) for point, area in points_in_areas], "keep")
    note_change(connection, {area for _, area in points_in_areas}, [STRUCTURE], position)


def restated_after(connection: Connection, area: str, position: Position) -> list[str]:
    """Return, in order, an area's points whose structure has changed after a position."""
    return sorted(set(connection.scalars(_RESTATED, {"area": area, "position": position}).all()))


def last_changed(connection: Connection, area: str, since: Day) -> dict[Day, Position]:
    """Return the positions for the structure, and for the days from one on. Earlier releases noted none."""
    return dict(connection.execute(_LAST, {"area": area, "since": since}).all())


def time_of(connection: Connection, position: Position) -> int | None:
    """Return when a journal entry was made, if there is one. After a restore, another can have its position."""
    at: int | None = connection.scalar(_TIME, {"position": position})
    return at


def changed_after(connection: Connection, names: Sequence[str], day: Day, position: Position) -> set[str]:
    """Return those of some points whose stated values of a day have changed after a position, and perhaps others."""
    return {point for (point,) in _of_day(connection, _CHANGED, names, day, position=position)}


def stated_blocks(connection: Connection, names: Sequence[str], day: Day) -> StatedBlocks:
    places = dict(zip(names, count(), strict=False))
    rows = _of_day(connection, _PACKED, names, day)
    owners, channels, energy, quality = zip(*rows, strict=True) if rows else ((), (), (), ())
    return StatedBlocks(np.fromiter(map(places.get, owners, repeat(len(names))), np.intp), channels, energy, quality)


def _of_day(
    connection: Connection, query: Select[*tuple[Any, ...]], names: Sequence[str], day: Day, **given: object
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Run a query on the blocks of some points, which are in order. It may find a few of other points too."""
    if not points.are_adjacent(connection, names[0], names[-1], len(names)):
        return connection.execute(within(connection, query, names, [day]), given).all()
    return connection.execute(_in_range(query), {"day": day, "first": names[0], "last": names[-1], **given}).all()


@cache
def _in_range(query: Select[*tuple[Any, ...]]) -> Select[*tuple[Any, ...]]:
    of_points = blocks.c.point >= bindparam("first"), blocks.c.point <= bindparam("last")
    return query.where(blocks.c.day == bindparam("day"), *of_points).execution_options(binary_rows=True)

"""When an area's values of each day last changed, and when its points' structure did. Only the checks ask."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, bindparam, or_, select

from kvart.domain.calendar import BEGINNING, day_of
from kvart.domain.integers import Day, Position
from kvart.store.blocks import within
from kvart.store.engine import bulk
from kvart.store.tables import blocks, journal, last_changes

# The day under which a change of structure is noted.
STRUCTURE = day_of(BEGINNING) - 1

_DAY = last_changes.c.day
_LAST = select(_DAY, last_changes.c.position).where(
    last_changes.c.area == bindparam("area"), or_(_DAY == STRUCTURE, bindparam("since") <= _DAY)
)
_TIME = select(journal.c.at).where(journal.c.position == bindparam("position"))


def note_change(connection: Connection, areas: Iterable[str], days: Collection[Day], position: Position) -> None:
    """The caller holds the areas' locks, so a later change has a higher position."""
    bulk.write(connection, last_changes, [(area, day, position) for area in sorted(areas) for day in days], "replace")


def last_changed(connection: Connection, area: str, since: Day) -> dict[Day, Position]:
    """Return the positions for the structure, and for the days from one on. Earlier releases noted none."""
    return dict(connection.execute(_LAST, {"area": area, "since": since}).all())


def time_of(connection: Connection, position: Position) -> int | None:
    """Return when a journal entry was made, if there is one. After a restore, another can have its position."""
    at: int | None = connection.scalar(_TIME, {"position": position})
    return at


def changed_after(connection: Connection, points: Collection[str], day: Day, position: Position) -> set[str]:
    """Return those of some points whose values of a day have changed after a position."""
    query = select(blocks.c.point).where(blocks.c.position > position)
    return set(connection.scalars(within(connection, query, points, [day])))

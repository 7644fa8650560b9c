"""Which points may not have whole days of values, told without unpacking a block."""

from collections.abc import Collection

import numpy as np
from sqlalchemy import Connection, bindparam, case, func, literal_column, or_, select, tuple_

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import MEASURED, MISSING
from kvart.domain.integers import Day
from kvart.domain.values.channels import DERIVED, FROM_READINGS, OWN_ESTIMATES
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_rows
from kvart.store.tables import blocks, point_areas

[_ALL_MEASURED] = pack_rows(np.full((1, QUARTERS_PER_DAY), MEASURED, np.uint8))
# How the name of a channel without a direction begins. Such a channel counts however its point is placed.
_NO_DIRECTION = "", "\t"

_KEY = point_areas.c.area, point_areas.c.point
# It may run into the next area, as `points.ever_in` does.
_PAGE_END = (
    select(*_KEY)
    .where(tuple_(*_KEY) > tuple_(bindparam("area"), bindparam("after")))
    .order_by(*_KEY)
    .limit(1)
    .offset(bindparam("skipped"))
)


def page_end(connection: Connection, area: str, after: str, limit: int) -> str | None:
    """Return the last of so many points of an area, or None if fewer are left."""
    found = connection.execute(_PAGE_END, {"area": area, "after": after, "skipped": limit - 1}).first()
    return found.point if found and found.area == area else None


def in_doubt(
    connection: Connection, area: str, after: str, last: str | None, days: Collection[Day], *, measured: bool
) -> dict[str, str | None]:
    """Return those of an area's points through `last` that do not plainly have a sender's value in every quarter.

    A point has a channel if its senders use that alone and it is whole. Then only its direction is in doubt.
    With `measured`, a sender's estimate is no value.
    """
    quality, channel = blocks.c.quality, blocks.c.channel
    # A packed row's second byte is its smallest value, and no sender's value is PARTIAL.
    is_whole = quality == _ALL_MEASURED if measured else func.substr(quality, 2, 1) != bytes([MISSING])
    whole_channel = (
        select(func.min(channel))
        .where(bulk.one_of(connection, blocks.c.day, days), blocks.c.point == point_areas.c.point)
        .where(channel.not_in((*DERIVED, FROM_READINGS, *OWN_ESTIMATES)))
        .group_by(blocks.c.point)
        .having(func.min(channel) == func.max(channel), func.sum(case((is_whole, 1), else_=0)) == len(days))
    )
    page = select(point_areas.c.point, whole_channel.scalar_subquery().label("channel"))
    page = page.where(point_areas.c.area == area, point_areas.c.point > after)
    if last is not None:
        page = page.where(point_areas.c.point <= last)
    # The offset has each point's channel looked up once, and not again for the condition.
    found = page.offset(literal_column("0")).subquery()
    is_in_doubt = or_(found.c.channel.is_(None), func.substr(found.c.channel, 1, 1).not_in(_NO_DIRECTION))
    return dict(connection.execute(select(found).where(is_in_doubt)).all())

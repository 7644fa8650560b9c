"""Which points may not have whole days of values, told without unpacking a block."""

from collections import Counter
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    Select,
    bindparam,
    case,
    func,
    literal_column,
    or_,
    select,
    tuple_,
)

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import MEASURED, MISSING
from kvart.domain.integers import Day
from kvart.domain.values.channels import DERIVED, FROM_READINGS, OWN_ESTIMATES
from kvart.store import points
from kvart.store.engine.packed_integers import pack_rows
from kvart.store.tables import blocks, point_areas

[_ALL_MEASURED] = pack_rows(np.full((1, QUARTERS_PER_DAY), MEASURED, np.uint8))
# The name of a channel without a direction is empty or begins with a tab, and so sorts before this. Such a channel
# counts however its point is placed.
_HAS_DIRECTION_FROM = "\n"

_KEY = point_areas.c.area, point_areas.c.point
# It may run into the next area, as `points.ever_in` does.
_FOLLOWING = (
    select(*_KEY)
    .where(tuple_(*_KEY) > tuple_(bindparam("area"), bindparam("after")))
    .order_by(*_KEY)
    .limit(bindparam("limit"))
    .subquery()
)
_PAGE = select(func.min(_FOLLOWING.c.point), func.max(_FOLLOWING.c.point), func.count()).where(
    _FOLLOWING.c.area == bindparam("area")
)
_OF_PAGE = select(point_areas.c.point).where(
    point_areas.c.area == bindparam("area"),
    point_areas.c.point >= bindparam("first"),
    point_areas.c.point <= bindparam("last"),
)
_IS_SENDERS = blocks.c.channel.not_in((*DERIVED, FROM_READINGS, *OWN_ESTIMATES))


class Page(NamedTuple):
    """Some of an area's points, which follow one another."""

    area: str
    first: str
    last: str
    size: int


def page_after(connection: Connection, area: str, after: str, limit: int) -> Page | None:
    first, last, size = connection.execute(_PAGE, {"area": area, "after": after, "limit": limit}).one()
    return Page(area, first, last, size) if size else None


def in_doubt(connection: Connection, page: Page, days: Collection[Day], *, measured: bool) -> dict[str, str | None]:
    """Return the points that do not plainly have a sender's value in every quarter. Another area's may be among them.

    A point has a channel if its senders use that alone and it is whole. Then only its direction is in doubt.
    With `measured`, a sender's estimate is no value.
    """
    asked = {"area": page.area, "first": page.first, "last": page.last}
    if len(days) > 1 or not points.are_adjacent(connection, page.first, page.last, page.size):
        return dict(connection.execute(_by_point(measured), asked | {"days": list(days), "count": len(days)}).all())
    [day] = days
    without_plain, not_plain = (connection.execute(query, asked | {"day": day}).all() for query in _by_range(measured))
    found: dict[str, str | None] = {point: None for (point,) in without_plain}
    counts = Counter(point for point, _, _ in not_plain)
    return found | {
        point: channel if is_whole and point in found and counts[point] == 1 else None
        for point, channel, is_whole in not_plain
    }


@cache
def _by_point(measured: bool) -> Select[str, str | None]:
    channel, whole_days = blocks.c.channel, func.sum(case((_is_whole(measured), 1), else_=0))
    whole_channel = (
        select(func.min(channel))
        .where(blocks.c.day.in_(bindparam("days", expanding=True)), blocks.c.point == point_areas.c.point, _IS_SENDERS)
        .group_by(blocks.c.point)
        .having(func.min(channel) == func.max(channel), whole_days == bindparam("count"))
    )
    page = _OF_PAGE.add_columns(whole_channel.scalar_subquery().label("channel"))
    # The offset has each point's channel looked up once, and not again for the condition.
    found = page.offset(literal_column("0")).subquery()
    return select(found).where(or_(found.c.channel.is_(None), found.c.channel >= _HAS_DIRECTION_FROM))


@cache
def _by_range(measured: bool) -> tuple[Executable, Executable]:
    """Return queries for the points that have no plain block on a day, and for the blocks that are not plain."""
    point = blocks.c.point
    of_day = select(point).where(blocks.c.day == bindparam("day"), point >= bindparam("first"))
    of_day = of_day.where(point <= bindparam("last"))
    is_plain = _is_whole(measured) & (blocks.c.channel < _HAS_DIRECTION_FROM)
    # No join, since PostgreSQL takes a day that its statistics do not know for one row. In order, SQLite merges.
    without_plain = _OF_PAGE.except_(of_day.where(is_plain)).order_by(literal_column("1"))
    return without_plain, of_day.add_columns(blocks.c.channel, _is_whole(measured)).where(~is_plain, _IS_SENDERS)


def _is_whole(measured: bool) -> ColumnElement[bool]:
    # A packed row's second byte is its smallest value, and no sender's value is PARTIAL.
    return blocks.c.quality == _ALL_MEASURED if measured else func.substr(blocks.c.quality, 2, 1) != bytes([MISSING])

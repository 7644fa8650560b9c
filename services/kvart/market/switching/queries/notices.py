"""The notices that are owed, and those that have been."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from more_itertools import map_reduce
from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Select, bindparam, or_, select, update

from kvart.domain.calendar import microseconds_of
from kvart.market.switching.rules.notices import MADE_IN_SHADOW, OwedNotice
from kvart.store.engine import bulk
from kvart.store.tables import owed_notices

_NOTICE = TypeAdapter(OwedNotice)
_COLUMN = owed_notices.c
# The `next_try` of a notice that shadow mode has made.
_AFTER_SHADOW = -1
_IS_OPEN = _COLUMN.next_try > _AFTER_SHADOW
# With the addition, no database goes through all notices for the sake of their order.
_OLDEST_FIRST = _COLUMN.number + 0
_UPDATE = update(owed_notices).where(_COLUMN.number == bindparam("own"))
# Each round of the clock runs these.
_NOTICES = select(_COLUMN.number, _COLUMN.notice)
_FIRST = _NOTICES.where(_COLUMN.area == bindparam("area")).order_by(_COLUMN.due).limit(1)
_READY = _NOTICES.where(_IS_OPEN, _COLUMN.next_try <= bindparam("now")).order_by(_OLDEST_FIRST)
_ANY_IN_SHADOW = select(_COLUMN.number).where(_COLUMN.next_try == _AFTER_SHADOW).limit(1)


def add(connection: Connection, notices: Iterable[OwedNotice], now: datetime) -> None:
    """Store new notices. Each is to be tried at once, or when kvart is to start its supply."""
    rows = [
        (
            notice.area,
            notice.point,
            microseconds_of(notice.due),
            _next_try(notice, notice.acts_from or now),
            _text(replace(notice, owed_since=now)),
            notice.message,
        )
        for notice in notices
    ]
    bulk.write(connection, owed_notices, rows)


def save(connection: Connection, notice: OwedNotice, next_try: datetime) -> None:
    save_all(connection, [(notice, next_try)])


def save_all(connection: Connection, changed: Sequence[tuple[OwedNotice, datetime]]) -> None:
    """Store notices that have a number, each with when it is to be tried if it is still open."""
    rows = [
        {"own": notice.number, "next_try": _next_try(notice, at), "notice": _text(notice), "message": notice.message}
        for notice, at in changed
    ]
    if rows:
        connection.execute(_UPDATE, rows)


def of_point(connection: Connection, point: str) -> list[OwedNotice]:
    """Return all of a point's notices, oldest first."""
    return _loaded(connection, _query(_COLUMN.point == point))


def of_points(connection: Connection, points: Collection[str]) -> defaultdict[str | None, list[OwedNotice]]:
    """Lock and return all of some points' notices, oldest first."""
    found: defaultdict[str | None, list[OwedNotice]] = defaultdict(list)
    for notice in _loaded(connection, _query(bulk.one_of(connection, _COLUMN.point, points)).with_for_update()):
        found[notice.point].append(notice)
    return found


def of_unasked_supplies(connection: Connection, points: Collection[str]) -> dict[str, list[OwedNotice]]:
    """Return, by point, the notices of assigned supplies and of duties to receive production."""
    duties = (_COLUMN.notice.startswith(f'{{"duty":"{duty}"') for duty in ("assigned_supply", "production_duty"))
    found = _loaded(connection, _query(bulk.one_of(connection, _COLUMN.point, points), or_(*duties)))
    return map_reduce(found, lambda notice: notice.point or "")


def of_whole_area(connection: Connection, area: str, due: datetime) -> list[OwedNotice]:
    """Return an area's notices with this deadline that are about no one point."""
    return _loaded(
        connection, _query(_COLUMN.area == area, _COLUMN.due == microseconds_of(due), _COLUMN.point.is_(None))
    )


def first(connection: Connection, area: str) -> OwedNotice | None:
    """Return the area's notice with the earliest deadline."""
    return next(iter(_loaded(connection, _FIRST, area=area)), None)


def claim(connection: Connection, numbers: Collection[int]) -> list[OwedNotice]:
    """Lock those that are open, but for any that someone else is sending."""
    query = _query(_IS_OPEN, bulk.one_of(connection, _COLUMN.number, numbers))
    return _loaded(connection, query.with_for_update(skip_locked=True))


def open_numbers(connection: Connection, points: Collection[str] | None = None, limit: int | None = None) -> list[int]:
    """Return the numbers of the notices that are not done with, oldest first."""
    query = select(_COLUMN.number).where(_IS_OPEN).order_by(_OLDEST_FIRST).limit(limit)
    if points is not None:
        query = query.where(bulk.one_of(connection, _COLUMN.point, points))
    return list(connection.scalars(query))


def ready(connection: Connection, now: datetime) -> list[OwedNotice]:
    """Return the notices whose next try has come."""
    return _loaded(connection, _READY, now=microseconds_of(now))


def any_in_shadow(connection: Connection) -> bool:
    """Tell whether there is a notice that only shadow mode has made."""
    return connection.scalar(_ANY_IN_SHADOW) is not None


def unsent(connection: Connection, area: str | None = None) -> list[OwedNotice]:
    """Lock and return the notices that are open or only made in shadow mode, of one area or all."""
    of_area = [_COLUMN.area == area] if area else []
    return _loaded(connection, _query(_COLUMN.next_try.is_not(None), *of_area).with_for_update())


def falling_due(
    connection: Connection, area: str, start: datetime, stop: datetime, *, all_open: bool
) -> list[OwedNotice]:
    """Return an area's notices that fall due in a period and, with `all_open`, the open ones from before it."""
    since = microseconds_of(start)
    # Without the concatenation, the area's index would lead through every notice that is done.
    still_open = _query(_COLUMN.area.concat("") == area, _IS_OPEN, _COLUMN.due < since)
    within = _query(_COLUMN.area == area, _COLUMN.due >= since, _COLUMN.due < microseconds_of(stop))
    return (_loaded(connection, still_open) if all_open else []) + _loaded(connection, within)


def done_in(connection: Connection, messages: Collection[str]) -> list[OwedNotice]:
    """Return the notices that are done with, and went in one of some messages."""
    found = _loaded(connection, _query(bulk.one_of(connection, _COLUMN.message, messages))) if messages else []
    return [notice for notice in found if notice.done_at]


def _query(*conditions: ColumnElement[bool]) -> Select[int, str]:
    return _NOTICES.where(*conditions).order_by(_OLDEST_FIRST)


def _loaded(connection: Connection, query: Select[int, str], **given: object) -> list[OwedNotice]:
    return [replace(_NOTICE.validate_json(text), number=number) for number, text in connection.execute(query, given)]


def _text(notice: OwedNotice) -> str:
    return _NOTICE.dump_json(replace(notice, number=None), exclude_defaults=True).decode()


def _next_try(notice: OwedNotice, at: datetime) -> int | None:
    if notice.note == MADE_IN_SHADOW:
        return _AFTER_SHADOW
    return None if notice.done_at else microseconds_of(at)

"""The rows of the access log. A row is one occasion, so a report of a thousand points costs one row."""

import json
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

import zstandard
from sqlalchemy import ColumnElement, Connection, and_, bindparam, delete, func, select, union_all, update

from kvart.domain.integers import Quarter
from kvart.domain.timelines import Period, without
from kvart.store.engine import bulk
from kvart.store.tables import access_log

What = Literal["report", "message", "values", "readings", "series", "correction", "export"]

# In place of a point, for a copy of the whole archive.
EVERY_POINT = ""

_COLUMN = access_log.c
# What a row of more than one point has for `point`.
_SEVERAL = ""
_AFTER_EVERY_ID = "\U0010ffff"
_READ_AT_ONCE = 500
_OLDER = select(_COLUMN.number).where(_COLUMN.at < bindparam("at")).limit(bindparam("limit"))

# A point, and the period of its values.
Disclosed = tuple[str, Quarter, Quarter]


class Access(NamedTuple):
    """One occasion on which someone got some points' values. It is stored by position."""

    at: int
    what: What
    # None for the network company itself.
    party: str | None
    actor: str
    message: str | None
    by_permission: bool
    disclosed: Sequence[Disclosed]


def add(connection: Connection, accesses: Sequence[Access]) -> None:
    rows = []
    for access in accesses:
        first, last = min(access.disclosed)[0], max(access.disclosed)[0]
        point = first if first == last else _SEVERAL
        reader = access.party if access.by_permission and access.what == "values" else None
        rows.append((access.at, point, first, last or _AFTER_EVERY_ID, reader, _packed(access)))
    bulk.write(connection, access_log, rows)


def of_point(connection: Connection, point: str, before: int | None = None) -> Iterator[tuple[int, Access]]:
    """Yield the numbers and accesses that concern a point, with its part alone. The newest is first."""
    for number, access in _rows_around(connection, point, before):
        if own := [part for part in access.disclosed if part[0] in (point, EVERY_POINT)]:
            yield number, access._replace(disclosed=own)


def every(connection: Connection) -> Iterator[Access]:
    """Yield the whole log, the oldest first."""
    query = select(_COLUMN.number, _COLUMN.access).order_by(_COLUMN.number).limit(_READ_AT_ONCE)
    rows = connection.execute(query).all()
    while rows:
        yield from (_unpacked(row.access) for row in rows)
        rows = connection.execute(query.where(_COLUMN.number > rows[-1].number)).all()


def forget(connection: Connection, point: str, periods: Sequence[Period]) -> None:
    """Take some periods of a point out of the log."""
    for number, access in _rows_around(connection, point, None):
        kept = [
            (name, *part)
            for name, start, stop in access.disclosed
            for part in (without([(start, stop)], periods) if name == point else [(start, stop)])
        ]
        own = _COLUMN.number == number
        if not kept:
            connection.execute(delete(access_log).where(own))
        elif kept != access.disclosed:
            connection.execute(update(access_log).where(own).values(access=_packed(access._replace(disclosed=kept))))


def older_than(connection: Connection, at: int, limit: int) -> list[int]:
    return list(connection.scalars(_OLDER, {"at": at, "limit": limit}))


def remove(connection: Connection, numbers: Collection[int]) -> None:
    connection.execute(delete(access_log).where(bulk.one_of(connection, _COLUMN.number, numbers)))


def count_permitted_reads(connection: Connection, since: int, until: int) -> dict[str, int]:
    """Count each entitled party's reads in a period."""
    within = _COLUMN.at >= since, _COLUMN.at < until, _COLUMN.reader.is_not(None)
    return dict(connection.execute(select(_COLUMN.reader, func.count()).where(*within).group_by(_COLUMN.reader)).all())


def _rows_around(connection: Connection, point: str, before: int | None) -> Iterator[tuple[int, Access]]:
    """Yield the rows that may hold a point. Only the index is read until a row's turn comes."""
    ways: list[ColumnElement[bool]] = [
        _COLUMN.point == point,
        and_(_COLUMN.point == _SEVERAL, _COLUMN.first <= point, _COLUMN.last >= point),
    ]
    numbers = connection.scalars(union_all(*(select(_COLUMN.number).where(way) for way in ways))).all()
    for number in sorted((number for number in numbers if before is None or number < before), reverse=True):
        if stored := connection.scalar(select(_COLUMN.access).where(_COLUMN.number == number)):
            yield number, _unpacked(stored)


def _unpacked(stored: bytes) -> Access:
    access = Access(*json.loads(zstandard.decompress(stored)))
    return access._replace(disclosed=[(name, start, stop) for name, start, stop in access.disclosed])


def _packed(access: Access) -> bytes:
    return zstandard.compress(bulk.compact_json(access).encode(), 1)

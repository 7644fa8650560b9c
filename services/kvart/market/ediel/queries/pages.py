"""Listing what was sent, with each reply of a bundle as a message of its own."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from more_itertools import chunked
from sqlalchemy import ColumnElement, Connection, Row, select

from kvart.domain.integers import Quarter
from kvart.market.ediel.queries import bundles
from kvart.market.ediel.queries.outbound import Sent, Verdict, opened
from kvart.store.engine import bulk
from kvart.store.tables import outbound

_FIELDS = [outbound.c[name] for name in Sent._fields]
# A page seldom needs more bundles than this, so the bodies of the rest are not fetched.
_ROWS_AT_ONCE = 16


class Position(NamedTuple):
    number: int
    # In the row's bundle, if it is one.
    place: int | None = None


def page(
    connection: Connection,
    conditions: Sequence[ColumnElement[Any]],
    after: Position,
    limit: int,
    *,
    type: str | None = None,
    verdict: Verdict | None = None,
) -> list[tuple[Position, Sent]]:
    """`conditions` may only be about what a bundle's replies share: recipient, area and time."""
    if type == bundles.MIXED_TYPES:
        return []
    if type is not None:
        conditions = [
            *conditions,
            outbound.c.type.in_([type, bundles.MIXED_TYPES] if type in bundles.TYPES else [type]),
        ]
    # Each verdict gets a query of its own, or its index would not give the rows in order.
    verdicts = [verdict, bundles.MIXED_VERDICTS] if verdict in ("not_asked", "negative") else [verdict]
    searches = [[*conditions, outbound.c.verdict == each] if each else conditions for each in verdicts]
    start = after.number + (after.place is None)
    rows = heapq.merge(*(_rows(connection, each, start, limit) for each in searches), key=lambda row: row[0])
    wanted = (
        (position, sent)
        for position, sent in _messages(connection, rows)
        if (position.number > after.number or (position.place or 0) > (after.place or 0))
        and type in (None, sent.type)
        and verdict in (None, sent.verdict)
    )
    return list(islice(wanted, limit))


def _rows(
    connection: Connection, conditions: Sequence[ColumnElement[Any]], start: Quarter, limit: int
) -> Iterator[Row[*tuple[Any, ...]]]:
    at_once = limit + _ROWS_AT_ONCE
    query = select(outbound.c.number, *_FIELDS).where(*conditions).order_by(outbound.c.number).limit(at_once)
    while True:
        rows = connection.execute(query.where(outbound.c.number >= start)).all()
        yield from rows
        if len(rows) < at_once:
            return
        start = rows[-1].number + 1


def _messages(connection: Connection, rows: Iterator[Row[*tuple[Any, ...]]]) -> Iterator[tuple[Position, Sent]]:
    for some in chunked(rows, _ROWS_AT_ONCE):
        bodies = _bodies(connection, [row.number for row in some if row.id.startswith(bundles.MARK)])
        for number, *fields in some:
            if number in bodies:
                for place, sent in enumerate(opened(Sent(*fields), bodies[number])):
                    yield Position(number, place), sent
            else:
                yield Position(number), Sent(*fields)


def _bodies(connection: Connection, numbers: Sequence[int]) -> dict[int, bytes]:
    if not numbers:
        return {}
    query = select(outbound.c.number, outbound.c.body).where(bulk.one_of(connection, outbound.c.number, numbers))
    return dict(connection.execute(query).all())

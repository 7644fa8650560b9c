"""Listing what was sent, with each reply of a bundle as a message of its own."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from more_itertools import chunked, unique_justseen
from sqlalchemy import ColumnElement, Connection, Row, Select, and_, false, func, literal_column, or_, select, true

from kvart.market.ediel.queries import bundles, dispatches, lookup
from kvart.market.ediel.queries.outbound import Delivery, Sent, StoredVerdict, opened
from kvart.settlement.ledger.outbox import A_COPY
from kvart.store.engine import bulk
from kvart.store.tables import IS_FAULTY, outbound, outbox
from kvart.store.tables import dispatches as dispatched

_FIELDS = [outbound.c[name] for name in Sent._fields]
# A page seldom needs more bundles than this, so the bodies of the rest are not fetched.
_ROWS_AT_ONCE = 16
_LOOKED_UP_AT_ONCE = 100
_WORST_LAST = ("backlog", "queued", "sending", "unknown", "failed")
_IS_FAULTY: ColumnElement[bool] = literal_column(IS_FAULTY)
# The time of making has no index.
_MOST_SEARCHED = 100_000
# So many waiting messages are cheap to look up, all of them. With more, the next few pages' worth are tried first.
_FEW, _PAGES_TRIED = 1000, 10
_WAITING_AT_ONCE = 10_000
_FOR_KAFKA = select(outbox.c.message).where(outbox.c.message > A_COPY)
_QUEUED = _FOR_KAFKA.union_all(
    select(dispatched.c.message).where(dispatched.c.state.in_(("backlog", "queued", "sending")))
)


class _Way(NamedTuple):
    """A way to some rows of `outbound` in order: a condition, and the column of their numbers in its index."""

    condition: ColumnElement[bool]
    number: ColumnElement[int] = outbound.c.number


class SentCursor(NamedTuple):
    """A message's place in the list: the number of its row."""

    number: int
    # In the row's bundle, if it is one.
    place: int | None = None


# Where a list of the newest first begins.
PAST_THE_LAST = SentCursor(2**62)


class SentFilter(NamedTuple):
    """Which messages to list. None does not narrow the list."""

    recipient: str | None = None
    # The party that asks, which sees only what was sent to it.
    party: str | None = None
    area: str | None = None
    # When the time to answer began, in microseconds.
    awaited_from: int | None = None
    awaited_before: int | None = None
    type: str | None = None
    verdict: StoredVerdict | None = None
    delivery: Delivery | None = None
    faulty: bool = False
    # Of the failed and the unknown, leave out those that were dismissed or replaced.
    only_open: bool = False


def count_faulty(connection: Connection, since: int) -> int:
    """Count the messages that break a field rule, of the newest that were made from an instant on."""
    last = connection.scalar(select(func.max(outbound.c.number))) or 0
    recent = outbound.c.number > last - _MOST_SEARCHED, outbound.c.created >= since
    return connection.execute(select(func.count()).where(*recent, _IS_FAULTY)).scalar_one()


def page(
    connection: Connection, wanted: SentFilter, after: SentCursor, limit: int, *, newest_first: bool = False
) -> list[tuple[SentCursor, Sent]]:
    """Return the first messages that match after a cursor, in the order in which they were sent or its reverse."""
    if wanted.type == bundles.MIXED_TYPES:
        return []
    step = -1 if newest_first else 1
    if wanted.delivery == "queued" and len(connection.execute(_QUEUED.limit(_FEW + 1)).all()) > _FEW:
        # Without Kafka or a carrier, the whole history waits.
        following = _following(connection, wanted, [_Way(true())], after, step, limit)
        found = _matching(connection, wanted, islice(following, _PAGES_TRIED * limit), limit)
        if len(found) == limit or next(following, None) is None:
            return found
    ways = _by_delivery(connection, wanted.delivery, only_open=wanted.only_open)
    return _matching(connection, wanted, _following(connection, wanted, ways, after, step, limit), limit)


def _following(
    connection: Connection, wanted: SentFilter, ways: Sequence[_Way], after: SentCursor, step: int, limit: int
) -> Iterator[tuple[SentCursor, Sent]]:
    """Yield the messages after a cursor, of the rows that may hold a match."""
    # A bundle may have replies left after the cursor.
    start = after.number + step if after.place is None else after.number
    searches = (_rows(connection, way, each, start, step, limit) for each in _searches(wanted) for way in ways)
    rows = unique_justseen(heapq.merge(*searches, key=lambda row: step * row[0]), key=lambda row: row[0])
    for cursor, sent in _messages(connection, rows, step):
        if cursor.number != after.number or step * (cursor.place or 0) > step * (after.place or 0):
            yield cursor, sent


def _matching(
    connection: Connection, wanted: SentFilter, messages: Iterator[tuple[SentCursor, Sent]], limit: int
) -> list[tuple[SentCursor, Sent]]:
    """Return the first of some messages that match, with what has become of each."""
    still_open = None
    if wanted.only_open and wanted.delivery in ("failed", "unknown"):
        still_open = set(connection.scalars(_with_carrier(wanted.delivery)))
    matching = (
        (cursor, sent)
        for cursor, sent in messages
        if wanted.type in (None, sent.type)
        and wanted.verdict in (None, sent.verdict)
        and (still_open is None or sent.id in still_open)
    )
    found = _with_delivery(connection, matching, min(limit, _LOOKED_UP_AT_ONCE))
    return list(islice(((cursor, sent) for cursor, sent in found if wanted.delivery in (None, sent.delivery)), limit))


def _with_delivery(
    connection: Connection, messages: Iterator[tuple[SentCursor, Sent]], at_once: int
) -> Iterator[tuple[SentCursor, Sent]]:
    for chunk in chunked(messages, at_once):
        found = deliveries(connection, [sent for _, sent in chunk])
        for cursor, sent in chunk:
            yield cursor, sent._replace(delivery=found[sent.id])


def deliveries(connection: Connection, messages: Sequence[Sent]) -> dict[str, Delivery]:
    """Return what has become of messages. Of one with several carriers, it is the worst."""
    ids = [sent.id for sent in messages]
    waiting = select(outbox.c.message).where(bulk.one_of(connection, outbox.c.message, ids))
    found: dict[str, Delivery] = dict.fromkeys(connection.scalars(waiting), "queued")
    for dispatch in sorted(dispatches.of_messages(connection, ids), key=lambda each: _WORST_LAST.index(each.state)):
        found[dispatch.message] = dispatch.state if dispatch.state in ("failed", "unknown") else "queued"
    return {sent.id: sent.delivery or found.get(sent.id, "delivered") for sent in messages}


def _searches(wanted: SentFilter) -> list[list[ColumnElement[bool]]]:
    """Return the conditions of the queries that find every row which may hold a match."""
    conditions = _conditions(wanted)
    if wanted.verdict is None:
        return [conditions]
    verdicts: list[str] = [wanted.verdict]
    if wanted.verdict in ("not_asked", "negative"):
        verdicts.append(bundles.MIXED_VERDICTS)
    # Each verdict gets a query of its own, or its index would not give the rows in order.
    return [[*conditions, outbound.c.verdict == verdict] for verdict in verdicts]


def _conditions(wanted: SentFilter) -> list[ColumnElement[bool]]:
    columns = outbound.c
    asked = (columns.recipient, wanted.recipient), (columns.recipient, wanted.party), (columns.area, wanted.area)
    conditions = [column == value for column, value in asked if value is not None]
    if wanted.party is not None:
        conditions.append(columns.delivery.is_distinct_from("shadow"))
    if wanted.faulty:
        conditions.append(_IS_FAULTY)
    if wanted.awaited_from is not None:
        conditions.append(awaited_from(wanted.awaited_from))
    if wanted.awaited_before is not None:
        conditions.append(~awaited_from(wanted.awaited_before))
    if wanted.type is not None:
        types = [wanted.type, bundles.MIXED_TYPES] if wanted.type in bundles.TYPES else [wanted.type]
        conditions.append(columns.type.in_(types))
    return conditions


def awaited_from(at: int) -> ColumnElement[bool]:
    """Return the condition that `Sent.awaited_since` is no earlier than an instant."""
    times = outbound.c.created, func.coalesce(outbound.c.resent, 0), func.coalesce(outbound.c.delayed_to, 0)
    return or_(*(time >= at for time in times))


def _by_delivery(connection: Connection, delivery: Delivery | None, *, only_open: bool) -> list[_Way]:
    """Return the ways to the rows that may hold such messages, so that the delivered years need not be opened."""
    columns = outbound.c
    if delivery is None:
        return [_Way(true())]
    if delivery == "delivered":
        return [_Way(columns.delivery.is_(None))]
    if delivery == "shadow":
        return [_Way(columns.delivery == delivery)]
    if delivery == "queued":
        return [_holding(connection, connection.scalars(_QUEUED.execution_options(yield_per=_WAITING_AT_ONCE)))]
    if only_open:
        return [_holding(connection, connection.scalars(_with_carrier(delivery)).all())]
    unfiled = connection.scalars(_with_carrier(delivery).union_all(dispatches.given_up_but_unfiled([delivery]))).all()
    is_filed = and_(dispatched.c.state == delivery, dispatches.IS_GIVEN_UP, dispatched.c.filed_under == columns.number)
    return [_holding(connection, unfiled), _Way(is_filed, dispatched.c.filed_under), _Way(columns.delivery == delivery)]


def _with_carrier(delivery: Delivery) -> Select[str]:
    """Return the query for the ids of the messages that have failed or are in doubt, and have not been given up."""
    column = dispatched.c
    return select(column.message).where(column.state == delivery, column.carrier > dispatches.NO_CARRIER)


def few_for_kafka(connection: Connection) -> Sequence[str] | None:
    """Return the ids of the messages that wait for Kafka alone, or None if they are many."""
    ids = connection.scalars(_FOR_KAFKA.limit(_FEW + 1)).all()
    return ids if len(ids) <= _FEW else None


def _holding(connection: Connection, ids: Iterable[str]) -> _Way:
    numbers = {number for some in chunked(ids, _WAITING_AT_ONCE) for number in lookup.numbers(connection, some)}
    return _Way(bulk.one_of(connection, outbound.c.number, numbers) if numbers else false())


def _rows(
    connection: Connection, way: _Way, conditions: Sequence[ColumnElement[Any]], start: int, step: int, limit: int
) -> Iterator[Row[*tuple[Any, ...]]]:
    at_once, number = limit + _ROWS_AT_ONCE, way.number
    query = select(outbound.c.number, *_FIELDS).where(*conditions, way.condition)
    query = query.order_by(number if step > 0 else number.desc()).limit(at_once)
    while True:
        rows = connection.execute(query.where(number >= start if step > 0 else number <= start)).all()
        yield from rows
        if len(rows) < at_once:
            return
        start = rows[-1].number + step


def _messages(
    connection: Connection, rows: Iterator[Row[*tuple[Any, ...]]], step: int
) -> Iterator[tuple[SentCursor, Sent]]:
    for chunk in chunked(rows, _ROWS_AT_ONCE):
        bodies = _bodies(connection, [row.number for row in chunk if row.id.startswith(bundles.MARK)])
        for number, *fields in chunk:
            if number in bodies:
                for place, sent in list(enumerate(opened(Sent(*fields), bodies[number])))[::step]:
                    yield SentCursor(number, place), sent
            else:
                yield SentCursor(number), Sent(*fields)


def _bodies(connection: Connection, numbers: Sequence[int]) -> dict[int, bytes]:
    if not numbers:
        return {}
    query = select(outbound.c.number, outbound.c.body).where(bulk.one_of(connection, outbound.c.number, numbers))
    return dict(connection.execute(query).all())

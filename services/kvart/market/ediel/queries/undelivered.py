"""Finding the messages that have not reached their recipients, or that these have not accepted."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, delete, exists, false, func, select, true, update

from kvart.domain.integers import Quarter
from kvart.market.ediel.queries.dispatches import ARE_CARRIED, NO_CARRIER, State
from kvart.market.ediel.queries.outbound import Sent
from kvart.market.ediel.queries.pages import awaited_from, few_for_kafka
from kvart.settlement.ledger.outbox import A_COPY, OUTBOUND
from kvart.store.engine import bulk
from kvart.store.tables import carriers, dispatches, outbound, outbox

_FIELDS = [outbound.c[name] for name in Sent._fields]
_STRAGGLERS = select(outbound.c.id, outbound.c.subject, outbound.c.start, outbound.c.stop, outbound.c.created)
_HAS_CARRIER = dispatches.c.carrier != NO_CARRIER
_IS_IN_OUTBOX = exists().where(outbox.c.message == outbound.c.id)
_IS_WITH_CARRIER = exists().where(dispatches.c.message == outbound.c.id, _HAS_CARRIER)
# An installation that is sent no acknowledgements awaits them for all its history.
_MOST_COUNTED = 10_000


class Straggler(NamedTuple):
    """A message of an area that is not delivered, or was so only after a delay."""

    id: str
    subject: str
    start: Quarter | None
    stop: Quarter | None
    created: int
    # None while it is undelivered.
    delivered: int | None


class BacklogEntry(NamedTuple):
    """An entry of the outbox whose message no carrier has been given."""

    id: int
    at: int
    topic: str
    message: str


def with_carriers(connection: Connection, area: str) -> list[Straggler]:
    """Return an area's messages that a carrier has yet to deliver, or has failed to."""
    waiting = outbound.c.id.in_(select(dispatches.c.message).where(*ARE_CARRIED))
    # Without the concatenation, SQLite would go through all of the area's messages by their index.
    own = outbound.c.area.concat("") == area, outbound.c.verdict != "positive"
    query = _STRAGGLERS.where(waiting, *own).order_by(outbound.c.number)
    return [Straggler(*row, delivered=None) for row in connection.execute(query)]


def delayed(connection: Connection, area: str, since: int) -> list[Straggler]:
    """Return an area's messages that were delivered after a delay, from an instant on."""
    own = outbound.c.delayed_to >= since, outbound.c.area.concat("") == area
    return [Straggler(*row) for row in connection.execute(_STRAGGLERS.add_columns(outbound.c.delayed_to).where(*own))]


def in_outbox(connection: Connection, area: str, since: int) -> list[Straggler]:
    """Return an area's messages from an instant on that wait for Kafka alone."""
    if (ids := few_for_kafka(connection)) is None:
        query = _STRAGGLERS.where(outbound.c.area == area, _IS_IN_OUTBOX)
    elif ids:
        query = _STRAGGLERS.where(outbound.c.area.concat("") == area, bulk.one_of(connection, outbound.c.id, ids))
    else:
        return []
    # With the addition, the index of times is used, and not one that leads through all the area's messages in order.
    query = query.where(outbound.c.created >= since).order_by(outbound.c.number + 0)
    return [Straggler(*row, delivered=None) for row in connection.execute(query)]


def count_by_state(connection: Connection) -> dict[State, int]:
    """Return how many messages are with a carrier in each state."""
    column = dispatches.c
    query = select(column.state, func.count(column.message.distinct())).where(*ARE_CARRIED)
    return dict(connection.execute(query.group_by(column.state)).all())


def oldest_queued(connection: Connection) -> dict[str, int]:
    """Return when the oldest message that waits for each carrier was queued."""
    column = dispatches.c
    query = select(column.carrier, func.min(column.at)).where(column.state.in_(("queued", "sending")))
    return dict(connection.execute(query.group_by(column.carrier)).all())


def count_backlog(connection: Connection) -> int:
    """Return how many Ediel messages are older than the first carrier, and have not gone to Kafka either."""
    if (first := connection.scalar(select(func.min(carriers.c.at)))) is None:
        return 0
    waiting = outbox.c.message > A_COPY, outbox.c.at <= first, outbox.c.topic == OUTBOUND
    return connection.execute(select(func.count()).where(*waiting)).scalar_one()


def backlog(connection: Connection, since: int, after: int, limit: int) -> list[BacklogEntry]:
    column = outbox.c
    query = select(column.id, column.at, column.topic, column.message)
    query = query.where(column.id > after, column.at >= since, column.message.concat("") > A_COPY)
    return [BacklogEntry(*row) for row in connection.execute(query.order_by(column.id).limit(limit).with_for_update())]


def leave_as_copies(connection: Connection, ids: Collection[str]) -> int:
    """Let the outbox's entries of some messages no longer tell of their delivery, and return their number."""
    own = bulk.one_of(connection, outbox.c.message, ids) if ids else false()
    return connection.execute(update(outbox).where(own).values(message=A_COPY)).rowcount


def take_from_outbox(connection: Connection, id: str) -> bool:
    """Delete a message's entry if it waits for Kafka alone, and tell whether it did."""
    return connection.execute(delete(outbox).where(outbox.c.message == id)).rowcount > 0


def count_unaccepted(connection: Connection, verdict: str, since: int, until: int) -> int:
    """Count the delivered messages with a verdict whose time to be answered began in a period."""
    columns = outbound.c
    newest = select(columns.number).where(columns.verdict == verdict).order_by(columns.number.desc())
    return connection.execute(
        select(func.count()).where(
            columns.number.in_(newest.limit(_MOST_COUNTED).correlate(None)),
            awaited_from(since),
            ~awaited_from(until),
            true() if verdict == "negative" else ~_IS_IN_OUTBOX & ~_IS_WITH_CARRIER & columns.delivery.is_(None),
        )
    ).scalar_one()


def last_number(connection: Connection) -> int:
    return connection.scalar(select(func.max(outbound.c.number))) or 0


def of_period(
    connection: Connection, area: str, subjects: Collection[str], start: Quarter, stop: Quarter
) -> list[tuple[int, Sent]]:
    """Return the messages of some reports that lie within a period, with their numbers."""
    columns = outbound.c
    own = columns.area == area, columns.subject.in_(subjects), columns.start >= start, columns.stop <= stop
    return [
        (number, Sent(*fields)) for number, *fields in connection.execute(select(columns.number, *_FIELDS).where(*own))
    ]

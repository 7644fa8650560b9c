"""The SQL of letters: which messages last told whom of what, and which customers' letters there are."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, delete, exists, or_, select, update

from kvart.market.ediel.queries.dispatches import ARE_CARRIED, NO_CARRIER, given_up_but_unfiled
from kvart.market.switching.notices.send import THE_CUSTOMER
from kvart.settlement.ledger.outbox import A_COPY
from kvart.store.engine import bulk
from kvart.store.engine.paging import sorted_page
from kvart.store.tables import dispatches, letters, outbound, outbox

# A `notify` rests on a letter that is `given`, and was taken back for one that is `reopened`.
Duty = Literal["", "given", "reopened"]


class Told(NamedTuple):
    """A message that tells a recipient of a matter, and what has become of it."""

    matter: str
    recipient: str
    message: str
    fingerprint: str
    in_shadow: bool
    # The state of its dispatch, and when that was queued. It has none once it is delivered.
    state: str | None
    queued: int | None


def told_of(connection: Connection, matters: Collection[str]) -> list[Told]:
    if not matters:
        return []
    in_shadow = exists().where(outbound.c.id == letters.c.message, outbound.c.delivery == "shadow")
    own = letters.c.matter, letters.c.recipient, letters.c.message, letters.c.fingerprint
    query = (
        select(*own, in_shadow, dispatches.c.state, dispatches.c.at)
        .outerjoin_from(letters, dispatches, dispatches.c.message == letters.c.message)
        .where(bulk.one_of(connection, letters.c.matter, matters))
        .order_by(*own)
    )
    return [Told(*row) for row in connection.execute(query)]


def add(connection: Connection, rows: Sequence[tuple[str, str, str, str]]) -> None:
    """Store rows of matter, recipient, message and fingerprint."""
    bulk.write(connection, letters, [(*row, "") for row in rows])


def remove(connection: Connection, old: Sequence[Told]) -> set[str]:
    """Remove rows, and return those of their messages that no longer tell of anything."""
    by_message: dict[str, set[str]] = {}
    for told in old:
        by_message.setdefault(told.message, set()).add(told.matter)
    for message, matters in by_message.items():
        own = letters.c.message == message, bulk.one_of(connection, letters.c.matter, matters)
        connection.execute(delete(letters).where(*own))
    left = select(letters.c.message).where(bulk.one_of(connection, letters.c.message, by_message))
    return by_message.keys() - set(connection.scalars(left)) if old else set()


def set_duty(connection: Connection, matters: Collection[str], duty: Duty) -> None:
    if matters:
        connection.execute(update(letters).where(bulk.one_of(connection, letters.c.matter, matters)).values(duty=duty))


def given_but_undelivered(connection: Connection, queued_before: int) -> set[str]:
    """Return the matters whose `notify` rests on a message that has failed, is in doubt, or has waited too long."""
    is_troubled = or_(dispatches.c.state.in_(("failed", "unknown")), dispatches.c.at < queued_before)
    carried = select(dispatches.c.message).where(*ARE_CARRIED, is_troubled)
    troubled = carried.union_all(given_up_but_unfiled(("failed", "unknown")))
    # Without the concatenation, SQLite would go through every notice that was ever given.
    own = letters.c.message.in_(troubled), letters.c.duty.concat("") == "given"
    return set(connection.scalars(select(letters.c.matter).where(*own)))


def reopened_but_delivered(connection: Connection) -> set[str]:
    """Return the matters whose `notify` was taken back, and whose messages have all been delivered since."""
    reopened = select(letters.c.matter).where(letters.c.duty == "reopened")
    undelivered = reopened.where(exists().where(dispatches.c.message == letters.c.message))
    return set(connection.scalars(reopened.except_(undelivered)))


def to_customers(connection: Connection, since: int | None, limit: int) -> list[str]:
    """Return the customers' letters from an instant on or, with None, those that nothing has taken. Oldest first."""
    # Without the concatenation, the search for those that wait would go through every letter.
    recipient = outbound.c.recipient.concat("") if since is None else outbound.c.recipient
    query = select(outbound.c.id).where(recipient == THE_CUSTOMER, outbound.c.delivery.is_(None))
    if since is None:
        untaken = dispatches.c.state.in_(("backlog", "failed", "unknown")), dispatches.c.carrier > NO_CARRIER
        waiting = select(dispatches.c.message).where(*untaken)
        query = query.where(outbound.c.id.in_(waiting.union(select(outbox.c.message).where(outbox.c.message > A_COPY))))
    else:
        query = query.where(outbound.c.created >= since)
    return list(connection.scalars(query.order_by(outbound.c.number).limit(limit)))


def newest(
    connection: Connection, recipient: str | None, limit: int, cursor: str | None
) -> tuple[list[str], str | None]:
    """Return the ids of the messages that last told someone of something, and the next page's cursor."""
    query = select(outbound.c.id).where(outbound.c.id.in_(select(letters.c.message)))
    if recipient:
        query = query.where(outbound.c.recipient == recipient)
    rows, following = sorted_page(connection, query, [outbound.c.number], descending=True, limit=limit, cursor=cursor)
    return [row.id for row in rows], following

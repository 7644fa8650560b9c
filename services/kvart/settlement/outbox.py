"""What is waiting to go to Kafka. An entry commits with the change that caused it, and goes at least once."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import delete, select

from kvart.domain.calendar import microseconds_of
from kvart.settlement.ledger import Ledger, Transaction
from kvart.store import bulk
from kvart.store.tables import outbox

CORRECTIONS = "kvart.corrections"


class OutboxEntry(NamedTuple):
    id: int
    topic: str
    key: str
    payload: bytes


def add(transaction: Transaction, topic: str, keyed_payloads: Iterable[tuple[str, bytes]]) -> None:
    at = microseconds_of(transaction.now)
    bulk.write(transaction.connection, outbox, [(at, topic, key, payload) for key, payload in keyed_payloads])


def pending(ledger: Ledger, limit: int) -> list[OutboxEntry]:
    query = select(outbox.c.id, outbox.c.topic, outbox.c.key, outbox.c.payload).order_by(outbox.c.id).limit(limit)
    with ledger.reading() as connection:
        return [OutboxEntry(*row) for row in connection.execute(query)]


def delivered(ledger: Ledger, ids: Collection[int]) -> None:
    if ids:
        with ledger.database.writing() as connection:
            connection.execute(delete(outbox).where(bulk.one_of(connection, outbox.c.id, ids)))
            connection.commit()

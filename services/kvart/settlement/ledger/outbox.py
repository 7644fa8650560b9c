"""What is waiting to go to Kafka. An entry commits with the change that caused it, and goes at least once."""

from collections.abc import Iterable

from kvart.domain.calendar import microseconds_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.store.engine import bulk
from kvart.store.tables import outbox

CORRECTIONS = "kvart.corrections"
OUTBOUND = "kvart.outbound"
NOTICES = "kvart.notices"


def add(transaction: Transaction, topic: str, keyed_payloads: Iterable[tuple[str, bytes]]) -> None:
    at = microseconds_of(transaction.now)
    bulk.write(transaction.connection, outbox, [(at, topic, key, payload) for key, payload in keyed_payloads])

"""What is waiting to go to Kafka. An entry commits with the change that caused it, and goes at least once."""

from collections.abc import Iterable

from kvart.domain.calendar import microseconds_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.store.engine import bulk
from kvart.store.tables import outbox

CORRECTIONS = "kvart.corrections"
OUTBOUND = "kvart.outbound"
NOTICES = "kvart.notices"
# In place of an id: a carrier delivers the message, so this entry says nothing of its delivery.
A_COPY = ""
# A payload of this and an id stands for that message in `outbound`. Earlier releases queued it whole.
REFERENCE = b"outbound:"


def add(transaction: Transaction, topic: str, keyed_payloads: Iterable[tuple[str, bytes]]) -> None:
    """Queue what has no row in `outbound`."""
    _write(transaction, topic, ((key, payload, None) for key, payload in keyed_payloads))


def add_messages(transaction: Transaction, topic: str, messages: Iterable[tuple[str, str, bool]]) -> None:
    """Queue references to messages in `outbound`. Each has a key, an id, and whether a carrier delivers it."""
    entries = ((key, REFERENCE + id.encode(), A_COPY if is_carried else id) for key, id, is_carried in messages)
    _write(transaction, topic, entries)


def _write(transaction: Transaction, topic: str, entries: Iterable[tuple[str, bytes, str | None]]) -> None:
    # Shadow mode queues nothing, so there is nothing that a later or another process could send.
    if not transaction.settings.shadow:
        at = microseconds_of(transaction.now)
        bulk.write(transaction.connection, outbox, [(at, topic, *entry) for entry in entries])

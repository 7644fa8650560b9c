"""Queueing stored messages for Kafka and for each carrier that has been set, in the transaction that made them."""

from collections.abc import Sequence
from typing import NamedTuple

from kvart.domain.calendar import microseconds_of
from kvart.market.ediel.forms import form_of
from kvart.market.ediel.queries import dispatches
from kvart.market.ediel.queries.dispatches import NewDispatch
from kvart.settlement.ledger import outbox
from kvart.settlement.ledger.transaction import Transaction


class Queued(NamedTuple):
    """A stored message to queue."""

    id: str
    recipient: str
    # Its body, or as much of the beginning as tells its form.
    opening: bytes
    # Its key on Kafka.
    key: str


def queue(transaction: Transaction, messages: Sequence[Queued], topic: str | None = None) -> None:
    """Queue messages by the ways that their forms take. `topic` overrides the form's. Shadow mode queues nothing."""
    if transaction.settings.shadow or not messages:
        return
    carriers = carriers_in_use(transaction)
    waiting: list[NewDispatch] = []
    entries: dict[str, list[tuple[str, str, bool]]] = {}
    for id, recipient, opening, key in messages:
        form = form_of(opening)
        taking = [name for name in form.carriers if name in carriers] if carriers else ()
        for name in taking:
            waiting.append(NewDispatch(id, name, recipient, "queued"))
        if form.topic:
            entries.setdefault(topic or form.topic, []).append((key, id, bool(taking)))
        elif not taking:
            waiting.append(NewDispatch(id, form.carriers[0], recipient, "backlog"))
    dispatches.add(transaction.connection, waiting, microseconds_of(transaction.now))
    for each_topic, of_topic in entries.items():
        outbox.add_messages(transaction, each_topic, of_topic)


def carriers_in_use(transaction: Transaction) -> set[str]:
    """Return the carriers that any process has been set up with. The database remembers this process's."""
    known = dispatches.carriers(transaction.connection)
    if new := set(transaction.settings.carriers).difference(known):
        dispatches.add_carriers(transaction.connection, new, microseconds_of(transaction.now))
    return new.union(known)

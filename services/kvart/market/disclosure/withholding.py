"""Stopping a report whose permission has ended since it was made (EIFS 2025:1, 12 kap. 9–10 §§)."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection

from kvart.domain.calendar import microseconds_of
from kvart.domain.timelines import without
from kvart.formats.edifact.sent_points import points_in
from kvart.market.delivery.resending import give_up
from kvart.market.disclosure import queries
from kvart.market.disclosure.permitted import is_permitted
from kvart.market.ediel.disclosed import PERMITTED_VALUES
from kvart.market.ediel.queries import dispatches, outbound, undelivered
from kvart.market.ediel.queries.outbound import Sent
from kvart.settlement.ledger.route_book import RouteBook
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.store.accesses import Disclosed

NO_PERMISSION = "its recipient is no longer permitted all of its values"


def unpermitted(connection: Connection, now: datetime, ids: Collection[str]) -> dict[Sent, list[Disclosed]]:
    """Return those of some messages that are reports to an entitled party which may no longer have them."""
    found = {}
    routes = RouteBook(connection)
    for sent in outbound.load(connection, ids).values():
        if sent.subject == PERMITTED_VALUES:
            disclosed = points_in(outbound.body(connection, sent.id))
            is_registered = routes.may_have_customer_data(sent.recipient)
            if not is_registered or not is_permitted(connection, now, sent.recipient, disclosed):
                found[sent] = disclosed
    return found


def withhold_unpermitted(ledger: Ledger, ids: Collection[str]) -> set[str]:
    """Give up those of some queued messages that may not leave, and return their ids. Call it just before they go."""
    if not ids:
        return set()
    with ledger.reading() as connection:
        found = unpermitted(connection, ledger.clock(), ids)

    def work(transaction: Transaction) -> None:
        transaction.lock_points({point for disclosed in found.values() for point, _, _ in disclosed})
        for sent, disclosed in found.items():
            if _take_from_queues(transaction, sent):
                _take_as_unsent(transaction.connection, sent, disclosed)

    if found:
        ledger.write(work, actor=CLOCK)
    return {sent.id for sent in found}


def _take_from_queues(transaction: Transaction, sent: Sent) -> bool:
    """Tell whether the message was still waiting. If a carrier has delivered it, only its copy for Kafka was."""
    connection = transaction.connection
    locked = outbound.load(connection, [sent.id], lock=True)[sent.id]
    own = dispatches.of_messages(connection, [sent.id], lock=True)
    was_in_outbox = undelivered.take_from_outbox(connection, sent.id)
    if own:
        give_up(connection, own, NO_PERMISSION)
    elif was_in_outbox:
        now = microseconds_of(transaction.now)
        dispatches.add_given_up(connection, sent.id, sent.recipient, "failed", NO_PERMISSION, now)
    else:
        return False
    if locked.verdict == "awaited":
        outbound.save_verdicts(connection, [locked._replace(verdict="dismissed")])
    return True


def _take_as_unsent(connection: Connection, sent: Sent, disclosed: Collection[Disclosed]) -> None:
    """Have what is still permitted of a message reported anew, since one point's end must not cost the others."""
    found = queries.load(connection, {point for point, _, _ in disclosed})
    own = [progress for progress in found if progress.party == sent.recipient and not progress.in_shadow]
    for progress in own:
        periods = [(start, stop) for point, start, stop in disclosed if point == progress.point]
        progress.sent, progress.next_look = without(progress.sent, periods), 0
        progress.messages = [id for id in progress.messages if id != sent.id]
    queries.save(connection, own)

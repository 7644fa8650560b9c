"""What the operator can do about one message: send it again, or give it up. A new report can also replace it."""

import json
from collections.abc import Collection, Sequence

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import microseconds_of
from kvart.domain.errors import ConflictError, NotFoundError
from kvart.domain.timelines import Period
from kvart.market.ediel.disclosed import note_sent
from kvart.market.ediel.forms import form_of
from kvart.market.ediel.queries import dispatches, outbound, undelivered
from kvart.market.ediel.queries.dispatches import NO_CARRIER, Dispatch, NewDispatch, State
from kvart.market.ediel.queries.outbound import Sent
from kvart.market.ediel.queueing import Queued, carriers_in_use, queue
from kvart.market.ediel.recipients import Directory, in_register
from kvart.market.ediel.views import ANSWER_WITHIN, OutboundMessage, as_it_stands
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction

_DISMISSED = "the operator dismissed it"
_SAME_BYTES = "its recipient rejected these same bytes: if the fault is in them, mend it and make the report again"


class ChangedMessage(OutboundMessage):
    warnings: list[str] = Field(default=[])


def resend(ledger: Ledger, id: str, *, dry_run: bool = False, actor: str = OPERATOR) -> ChangedMessage:
    """Send a message again as it is. One that is still queued is tried at once, and not sent twice.

    Raises NotFoundError, and ConflictError for what must not leave.
    """

    def work(transaction: Transaction) -> ChangedMessage:
        connection = transaction.connection
        sent = _locked(transaction, id)
        if not may_go(transaction, sent):
            raise ConflictError(f"{sent.recipient} is not in the party register, and may not have a customer's data")
        for listener in transaction.listeners:
            listener.before_resending(id)
        if sent.delivery is not None and outbound.is_bundled(connection, id):
            raise ConflictError(f"acknowledgement {id} was dropped together with others, and cannot be resent alone")
        own = dispatches.of_messages(connection, [id], lock=True)
        troubled = [dispatch for dispatch in own if dispatch.state not in ("queued", "sending")]
        if own and not troubled:
            # Its turn comes after the recipient's earlier ones, so their pause ends too.
            dispatches.end_pauses(connection, sent.recipient)
        else:
            _queue_again(transaction, sent, own, troubled)
            outbound.note_resent(connection, _awaited_anew(sent), microseconds_of(transaction.now))
        audit.note_within(connection, transaction.now, actor, "outbound.resend", {"id": id})
        return _as_it_stands(transaction, id, [_SAME_BYTES] if sent.verdict == "negative" else [])

    return ledger.write(work, actor=actor, commit=not dry_run)


def _queue_again(transaction: Transaction, sent: Sent, own: Sequence[Dispatch], troubled: Sequence[Dispatch]) -> None:
    connection = transaction.connection
    body = outbound.body(connection, sent.id)
    form = form_of(body)
    usable = carriers_in_use(transaction).intersection(form.carriers)
    if not usable and not form.topic:
        raise ConflictError(f"message {sent.id} can only go by {form.carriers[0]}, which is not set")
    note_sent(transaction, [(sent, body)])
    dispatches.remove(connection, [dispatch.number for dispatch in troubled], ("backlog", "unknown", "failed"))
    busy = {dispatch.carrier for dispatch in own if dispatch not in troubled}
    # A carrier that has delivered it does not get it again because another has failed.
    if again := usable.intersection(dispatch.carrier for dispatch in troubled):
        new = [NewDispatch(sent.id, carrier, sent.recipient, "queued") for carrier in sorted(again)]
        dispatches.add(connection, new, troubled[0].at)
    elif not busy:
        undelivered.take_from_outbox(connection, sent.id)
        queue(transaction, [Queued(sent.id, sent.recipient, body, sent.recipient)])


def may_go(transaction: Transaction, sent: Sent) -> bool:
    """Tell whether a message holds nothing of a customer's, or its recipient may still have that."""
    is_about_a_customer = sent.type.startswith(("UTILTS E66", "PRODAT", "letter"))
    if not is_about_a_customer or sent.subject in ("border values", "series"):
        return True
    # The transaction has read the register once, which a backlog of thousands needs.
    if transaction.routes.may_have_customer_data(sent.recipient):
        return True
    directory = Directory(transaction.connection, transaction.settings, transaction.now)
    return directory.find(in_register(sent.recipient)) is not None


def _awaited_anew(sent: Sent) -> Sent:
    """Return a message without what its recipient said of it, unless that was to accept it."""
    if sent.verdict in ("positive", "not_asked"):
        return sent
    kept = {name: value for name, value in json.loads(sent.answers).items() if name == "faults"}
    is_reply = sent.type in ("CONTRL", "APERAK")
    return sent._replace(verdict="not_asked" if is_reply else "awaited", answers=json.dumps(kept))


def dismiss(ledger: Ledger, id: str, *, dry_run: bool = False, actor: str = OPERATOR) -> ChangedMessage:
    """Stop sending a message and awaiting its answer, so that it holds up no other and raises no alert."""

    def work(transaction: Transaction) -> ChangedMessage:
        connection = transaction.connection
        sent = _locked(transaction, id)
        own = dispatches.of_messages(connection, [id], lock=True)
        if any(dispatch.state == "sending" for dispatch in own):
            raise ConflictError(f"message {id} is being sent just now")
        if undelivered.take_from_outbox(connection, id):
            now = microseconds_of(transaction.now)
            dispatches.add_given_up(connection, id, sent.recipient, "failed", _DISMISSED, now)
        give_up(connection, own, _DISMISSED)
        if sent.verdict in ("awaited", "negative"):
            outbound.save_verdicts(connection, [sent._replace(verdict="dismissed")])
        audit.note_within(connection, transaction.now, actor, "outbound.dismiss", {"id": id})
        return _as_it_stands(transaction, id, [])

    return ledger.write(work, actor=actor, commit=not dry_run)


def clear_replaced(transaction: Transaction, area: str, subjects: Collection[str], period: Period, after: int) -> None:
    """Close the troubled messages whose whole period has been reported anew, in those numbered above `after`."""
    connection = transaction.connection
    found = undelivered.of_period(connection, area, subjects, *period)
    covered: dict[tuple[str, str], list[int]] = {}
    for number, sent in found:
        if number > after and sent.delivery is None:
            covered.setdefault((sent.recipient, sent.subject), []).extend((sent.start or 0, sent.stop or 0))
    older = [
        sent.id
        for number, sent in found
        if number <= after
        and (ends := covered.get((sent.recipient, sent.subject)))
        and min(ends) <= (sent.start or 0) < (sent.stop or 0) <= max(ends)
    ]
    overdue_before = microseconds_of(transaction.now - ANSWER_WITHIN)
    for sent in outbound.load(connection, older, lock=True).values():
        own = dispatches.of_messages(connection, [sent.id], lock=True)
        has_failed = bool(own) and all(dispatch.state in ("failed", "unknown") for dispatch in own)
        if has_failed:
            give_up(connection, own, "a later report replaces it")
        is_missing = sent.verdict == "awaited" and (has_failed or sent.awaited_since < overdue_before)
        if is_missing or sent.verdict == "negative":
            outbound.save_verdicts(connection, [sent._replace(verdict="replaced")])


def give_up(connection: Connection, own: Sequence[Dispatch], why: str) -> None:
    """Take a message from its carriers. One dispatch stays, to tell what became of it."""
    if not own:
        return
    if own[-1].carrier == NO_CARRIER:
        dispatches.file_away(connection, own[-1].message)
        return
    dispatches.remove(connection, [dispatch.number for dispatch in own], ("backlog", "queued", "unknown", "failed"))
    reason = "; ".join([*(dispatch.reason for dispatch in own if dispatch.reason), why])
    state: State = "unknown" if all(dispatch.state == "unknown" for dispatch in own) else "failed"
    dispatches.add_given_up(connection, own[0].message, own[0].recipient, state, reason, own[0].at)


def _locked(transaction: Transaction, id: str) -> Sent:
    sent = outbound.load(transaction.connection, [id], lock=True).get(id) if id.isprintable() else None
    if sent is None:
        raise NotFoundError(f"there is no outbound message {id[:64]}")
    if sent.delivery == "shadow":
        raise ConflictError(f"message {id} was made in shadow mode, and never leaves")
    if transaction.settings.shadow:
        raise ConflictError("KVART_SHADOW is on, so nothing is sent")
    return sent


def _as_it_stands(transaction: Transaction, id: str, warnings: list[str]) -> ChangedMessage:
    return ChangedMessage(**dict(as_it_stands(transaction.connection, id, transaction.now)), warnings=warnings)

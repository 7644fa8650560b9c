"""Keeping messages in the journal as they came, and the receipts of the faulty ones."""

from collections.abc import Sequence

from kvart.domain.calendar import microseconds_of
from kvart.domain.integers import Position
from kvart.settlement.intake.receipts import receipt_of
from kvart.settlement.ledger.outcomes import Batch, Outcome
from kvart.settlement.ledger.restatements import Restatement
from kvart.settlement.ledger.submission import DueTo, key_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import journal

# The kind of journal entry.
MESSAGES = "messages"


def write_entry(
    transaction: Transaction,
    batch: Batch,
    outcomes: Sequence[Outcome],
    restated: Sequence[Restatement],
    due_to: DueTo | None,
) -> Position:
    """Journal some of a batch's messages, note their accepted documents, and return the entry's position."""
    has_requests = any(submission.document.requests for submission in batch.submissions)
    # A released message has an entry to itself.
    came = outcomes[0].message.came
    given = {"requests": has_requests, "restated": restated, "due_to": due_to, "came": came and microseconds_of(came)}
    documents = (document for outcome in outcomes for document in outcome.message.documents)
    given["permission_requests"] = any(one.is_about_permissions or one.permission_requests for one in documents)
    arguments = {name: value for name, value in given.items() if value}
    transaction.record(MESSAGES, arguments, [as_archived(one) for one in outcomes])
    accepted = [
        (key_of(submission.document), submission.document.digest, number)
        for number, outcome in enumerate(outcomes)
        for submission in outcome.submissions
        if submission.is_accepted
    ]
    journal.add_documents(transaction.connection, transaction.position, accepted)
    return transaction.position


def write_faults(transaction: Transaction, position: Position, outcomes: Sequence[Outcome]) -> None:
    """Keep the receipts of an entry's faulty messages. A listener may have drawn later positions meanwhile."""
    faulty = []
    for number, outcome in enumerate(outcomes):
        if outcome.status != "accepted":
            origin, receipt = _storable(outcome.message.delivery.origin), receipt_of(outcome).model_dump_json()
            faulty.append((number, origin, receipt, outcome.status == "rejected"))
    journal.add_rejections(transaction.connection, position, faulty)


def as_archived(outcome: Outcome) -> journal.Archived:
    """Return a message as the journal keeps it."""
    delivery, is_rejected = outcome.message.delivery, outcome.status == "rejected"
    identities, layouts = outcome.message.identities, delivery.layouts or ()
    return journal.Archived(delivery.body, delivery.origin, delivery.options, is_rejected, identities, layouts)


def _storable(origin: str) -> str:
    # A file's name need not be Unicode, and PostgreSQL stores no NUL.
    return origin.encode(errors="replace").decode().replace("\0", "?")

"""What becomes of each message of a commit: new or repeated, what its receipt says, and what the journal keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection

from kvart.domain import limits
from kvart.domain.calendar import UNDATED
from kvart.domain.facts import Problem
from kvart.formats.edifact.acknowledging import Verdict
from kvart.settlement.intake.read.deliveries import ParsedMessage
from kvart.settlement.intake.receipts import Receipt, Status, first_warnings, remarks
from kvart.settlement.ledger.submission import Submission, key_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import journal

_TABLE_AGAIN = Problem(
    "message",
    "a table with these figures came before, and later ones still stand. To make it count again, put a row with the "
    "time now above its headings, like `#Created: 2026-09-02T08:00+02:00`",
)


@dataclass(slots=True)
class Outcome:
    read: ParsedMessage
    problems: list[Problem]
    submissions: list[Submission] = field(default_factory=list)
    duplicates: list[journal.DocumentKey] = field(default_factory=list)
    # What was refused when the duplicates first came.
    reminders: list[Problem] = field(default_factory=list)

    @property
    def status(self) -> Status:
        faulty = self.problems or any(each.problems for each in self.submissions)
        if any(each.is_accepted for each in self.submissions):
            return "partly_accepted" if faulty else "accepted"
        if self.duplicates:
            return "partly_accepted" if faulty else "duplicate"
        return "rejected" if faulty else "accepted"

    def verdict(self) -> Verdict:
        stored = {key_of(each.document)[:2] for each in self.submissions if each.is_accepted}
        problems = [*self.problems, *(problem for each in self.submissions for problem in each.problems)]
        return Verdict(stored, {key[:2] for key in self.duplicates}, problems)

    def receipt(self) -> Receipt:
        read, submissions = self.read, self.submissions
        return Receipt(
            status=self.status,
            id=read.id,
            sender=read.sender,
            format=read.format,
            values=sum(document.value_count for document in read.documents),
            problems=remarks([*self.problems, *(problem for each in submissions for problem in each.problems)]),
            warnings=first_warnings(
                [*self.reminders, *read.warnings, *(warning for each in submissions for warning in each.warnings)],
                sum(each.unlisted_warnings for each in submissions),
            ),
            corrections=list(dict.fromkeys(record for each in submissions for record in each.corrections)),
        )


def sort_out(read: ParsedMessage, digests: dict[journal.DocumentKey, bytes], now: Callable[[], datetime]) -> Outcome:
    outcome = Outcome(read, list(read.problems))
    for document in read.documents:
        key = key_of(document)
        if key not in digests:
            digests[key] = document.digest
            outcome.submissions.append(Submission(document, list(document.problems), list(document.warnings), now))
        elif digests[key] == document.digest:
            outcome.duplicates.append(key)
            if document.created == UNDATED and not outcome.reminders:
                outcome.reminders.append(_TABLE_AGAIN)
        else:
            reason = "one with the same sender, id and creation time came before, with other content: give it a new id"
            outcome.problems.append(Problem(f"message {document.id}", reason))
    return outcome


def remind(connection: Connection, outcomes: Sequence[Outcome]) -> None:
    """A client that sends again after a timeout has not seen the first receipt."""
    receipts = journal.faulty_receipts(connection, [key for outcome in outcomes for key in outcome.duplicates])
    for outcome in outcomes if receipts else ():
        refused_again = set(outcome.problems)
        outcome.reminders += [
            Problem(each.where, f"refused when the message first came: {each.reason}")
            for receipt in dict.fromkeys(receipts[key] for key in outcome.duplicates if key in receipts)
            for each in Receipt.model_validate_json(receipt).problems
            if Problem(each.where, each.reason) not in refused_again
        ]


def _without_erased(connection: Connection, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """A faulty message is archived each time that it comes, which would bring back what was erased from it."""
    useless = [
        each for each in outcomes if each.status != "accepted" and not any(one.is_accepted for one in each.submissions)
    ]
    erased = journal.was_erased(connection, [each.read.delivery.body for each in useless])
    repeats = {id(each) for each in useless if erased and each.read.delivery.body in erased}
    return [each for each in outcomes if id(each) not in repeats]


def worth_keeping(transaction: Transaction, outcomes: Sequence[Outcome]) -> list[Outcome]:
    kept = [
        each for each in outcomes if each.status != "duplicate" and len(each.read.delivery.body) <= limits.MESSAGE_BYTES
    ]
    return kept if transaction.is_replay else _without_erased(transaction.connection, kept)


def note_documents(transaction: Transaction, kept: Sequence[Outcome]) -> None:
    accepted = [
        (key_of(submission.document), submission.document.digest, number)
        for number, outcome in enumerate(kept)
        for submission in outcome.submissions
        if submission.is_accepted
    ]
    journal.add_documents(transaction.connection, transaction.position, accepted)


def note_faults(transaction: Transaction, position: int, kept: Sequence[Outcome]) -> None:
    faulty = [
        (number, _storable(outcome.read.delivery.origin), outcome.receipt().model_dump_json())
        for number, outcome in enumerate(kept)
        if outcome.status != "accepted"
    ]
    journal.add_rejections(transaction.connection, position, faulty)


def archived(outcome: Outcome) -> journal.Archived:
    delivery, is_rejected = outcome.read.delivery, outcome.status == "rejected"
    return journal.Archived(delivery.body, delivery.origin, delivery.options, is_rejected, outcome.read.identities)


def _storable(origin: str) -> str:
    """A file's name need not be Unicode, and PostgreSQL stores no NUL."""
    return origin.encode(errors="replace").decode().replace("\0", "?")

"""Taking messages in. Several may share a commit, and each gets a receipt after it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from time import perf_counter

import structlog
from sqlalchemy import Connection

from kvart.domain import limits
from kvart.domain.calendar import UNDATED
from kvart.domain.errors import InvalidError
from kvart.domain.facts import Document, Message, Problem, UnreadableMessageError
from kvart.formats.edifact.acknowledging import Verdict
from kvart.formats.edifact.routine import read_routine
from kvart.formats.reading import read_message
from kvart.settlement import audit, metrics
from kvart.settlement.batching import parts_by_area
from kvart.settlement.corrections import shown
from kvart.settlement.garbage import collecting_seldom
from kvart.settlement.intake import Intake
from kvart.settlement.ledger import OPERATOR, Ledger, Transaction
from kvart.settlement.receipts import Receipt, Status, first_warnings, remarks
from kvart.settlement.reporting.acknowledgements import acknowledge, match_answers
from kvart.settlement.reporting.comparisons import keep_aggregates
from kvart.settlement.submission import Submission, key_of
from kvart.settlement.switching import following, own_name
from kvart.settlement.switching.desk import Desk, switch_ids
from kvart.settlement.switching.own_copies import own_copies
from kvart.settlement.switching.refusals import send_refusals
from kvart.settlement.views import Caller
from kvart.store import journal, records, switches

MESSAGES = "messages"

_BYTES_READ_TOGETHER = 2**19
_BYTES_PER_COMMIT = 16 * 2**20
_BYTES_PER_VALUE = 8
_MESSAGES_PER_COMMIT = 4000

_TABLE_AGAIN = Problem(
    "message",
    "a table with these figures came before, and later ones still stand. To make it count again, put a row with the "
    "time now above its headings, like `#Created: 2026-09-02T08:00+02:00`",
)

_OLD_REQUESTS = Problem("message", "its requests are kept as history, and are not decided")

log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Delivery:
    body: bytes
    # Where it came from, such as a file's name or a Kafka offset.
    origin: str
    options: Mapping[str, str] = field(default_factory=dict)
    # A fault in what came with the body. It rejects the message unread.
    fault: Problem | None = None


@dataclass(frozen=True, slots=True)
class _Read:
    delivery: Delivery
    format: str | None = None
    sender: str | None = None
    id: str | None = None
    documents: Sequence[Document] = ()
    problems: Sequence[Problem] = ()
    warnings: Sequence[Problem] = ()
    envelope: object = None
    identities: Sequence[Sequence[str]] = ()


@dataclass(slots=True)
class _Outcome:
    read: _Read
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
                [*self.reminders, *read.warnings, *(warning for each in submissions for warning in each.warnings)]
            ),
            corrections=list(dict.fromkeys(record for each in submissions for record in each.corrections)),
        )


@collecting_seldom()
def ingest(
    ledger: Ledger,
    deliveries: Iterable[Delivery],
    *,
    dry_run: bool = False,
    actor: str = OPERATOR,
    history: bool = False,
) -> list[Receipt]:
    """Return a receipt per delivery. Bad content never raises; a database that cannot be reached does.

    `history` was dealt with in its day: it is not acknowledged, and makes no day due that kvart has not reported.
    """
    receipts: list[Receipt] = []
    started = perf_counter()
    for batch in _batches(_read_all(deliveries)):
        # SQLite has one writer whatever the areas, and the parts of a dry run would not see each other.
        is_whole = dry_run or ledger.database.is_sqlite or len(batch) == 1
        numbered: dict[int, Receipt] = {}
        for part in [range(len(batch))] if is_whole else parts_by_area([read.documents for read in batch]):
            own = _commit(
                ledger, [batch[number] for number in part], dry_run=dry_run, caller=Caller(name=actor), history=history
            )
            numbered.update(zip(part, own, strict=True))
        receipts += [numbered[number] for number in range(len(batch))]
    if not dry_run:
        metrics.count_ingest(receipts, perf_counter() - started)
        for receipt in receipts:
            if receipt.problems:
                log.warning("message has faults", status=receipt.status, sender=receipt.sender, id=receipt.id)
    return receipts


def take_in(transaction: Transaction, deliveries: Sequence[Delivery]) -> list[Receipt]:
    """Take messages in as the one change of a transaction that made them from what it had locked and read."""
    return _take_in(transaction, list(map(_read, deliveries)))


def ingest_requests(ledger: Ledger, delivery: Delivery, caller: Caller, *, dry_run: bool = False) -> Receipt:
    """Take in a party's message. Raises ForbiddenError, storing nothing, unless it is all requests of its own."""
    started = perf_counter()
    own_name.require_readable(delivery.body)
    read = _read(delivery)
    own_name.require_own_requests(caller.party or "", read.documents, read.problems, read.envelope)
    [receipt] = _commit(ledger, [read], dry_run=dry_run, caller=caller, history=False)
    if dry_run:
        # Its answers tell whether an identity number is the customer's, so guessing must leave a trace.
        details = {
            "requests": len(receipt.switches),
            "refused": sum(each.status == "refused" for each in receipt.switches),
            "points": sorted({each.point for each in receipt.switches if each.point}),
        }
        audit.note(ledger, caller.name, "switch.dry_run", details)
    else:
        metrics.count_ingest([receipt], perf_counter() - started)
    return receipt


def take_in_structure(transaction: Transaction, body: bytes) -> list[str]:
    """Take in what a decision on requests gives, and return the records that it touches."""
    [receipt] = take_in(transaction, [Delivery(body, "switch")])
    if receipt.status != "accepted":
        raise InvalidError(f"the structure that follows cannot be stored: {receipt.problems[:1] or receipt.status}")
    return receipt.corrections


def replay_messages(transaction: Transaction, archived: Sequence[journal.Archived], requests: bool = False) -> None:
    """An entry without `requests` has none, or is from a release that refused them."""
    reads = []
    for each in archived:
        delivery = Delivery(each.body, each.origin, each.options)
        read = _Read(delivery, problems=[Problem("message", "rejected")]) if each.rejected else _read(delivery)
        # An erasure has changed what it says, but not which documents these are.
        for document, (name, digest) in zip(read.documents, each.identities, strict=False):
            document.id, document.digest = name, bytes.fromhex(digest)
        documents = [document for document in read.documents if requests or not document.requests]
        reads.append(replace(read, documents=documents, identities=each.identities))
    _take_in(transaction, reads)


def _read_all(deliveries: Iterable[Delivery]) -> Iterator[_Read]:
    """Small messages are read many at a time."""
    held: list[Delivery] = []
    size = 0
    for delivery in deliveries:
        held.append(delivery)
        size += len(delivery.body)
        if size >= _BYTES_READ_TOGETHER:
            yield from map(_read, held, read_routine([each.body for each in held]))
            held, size = [], 0
    yield from map(_read, held, read_routine([each.body for each in held]))


def _read(delivery: Delivery, routine: Message | None = None) -> _Read:
    if delivery.fault:
        return _Read(delivery, problems=[delivery.fault])
    try:
        message = routine or read_message(delivery.body, delivery.options)
    except UnreadableMessageError as error:
        return _Read(delivery, error.format, error.sender, error.id, problems=error.problems, envelope=error.envelope)
    sender, name = (message.documents[0].sender, message.documents[0].id) if message.documents else (None, None)
    return _Read(
        delivery, message.format, sender, name, message.documents, message.problems, message.warnings, message.envelope
    )


def _batches(reads: Iterable[_Read]) -> Iterator[list[_Read]]:
    batch: list[_Read] = []
    keys: set[journal.DocumentKey] = set()
    size = 0
    for read in reads:
        own_keys = set(map(key_of, read.documents))
        # A compressed message is small, but what has been read from it is not.
        weight = max(len(read.delivery.body), _BYTES_PER_VALUE * sum(each.value_count for each in read.documents))
        size += weight
        # Whether a message is a repeat depends on what became of the first, so the two do not share a commit.
        if batch and (size > _BYTES_PER_COMMIT or len(batch) == _MESSAGES_PER_COMMIT or not keys.isdisjoint(own_keys)):
            yield batch
            batch, keys, size = [], set(), weight
        batch.append(read)
        keys |= own_keys
    if batch:
        yield batch


def _commit(ledger: Ledger, batch: Sequence[_Read], *, dry_run: bool, caller: Caller, history: bool) -> list[Receipt]:
    again = partial(_commit, ledger, dry_run=dry_run, caller=caller, history=history)

    def work(transaction: Transaction) -> list[Receipt]:
        transaction.is_history = history
        receipts = _take_in(transaction, batch, caller)
        for receipt in receipts if dry_run else ():
            found = records.matching(transaction.connection, records.Filter(ids=receipt.corrections))
            receipt.would_correct = shown(transaction.connection, list(found))
        return receipts

    try:
        return ledger.write(work, actor=caller.name, commit=not dry_run)
    except InvalidError as error:
        # Only the ledger could tell that something is wrong, so the batch is halved until it is clear with which.
        if half := len(batch) // 2:
            return again(batch[:half]) + again(batch[half:])
        refused = replace(batch[0], documents=(), problems=[*batch[0].problems, Problem("message", str(error))])
        return again([refused])


def _take_in(transaction: Transaction, batch: Sequence[_Read], caller: Caller | None = None) -> list[Receipt]:
    """A replay and kvart's own messages have no caller, and lead to no decision."""
    connection = transaction.connection
    # This is read before any lock. If the same document commits meanwhile, its key makes this transaction start over.
    digests = journal.digests(connection, [key_of(document) for read in batch for document in read.documents])
    if not transaction.is_replay:
        digests |= own_copies(connection, ((read.delivery.body, each) for read in batch for each in read.documents))
    outcomes = [_sort_out(read, digests, lambda: transaction.now) for read in batch]
    # The first receipt may be that of an interchange with other senders' messages.
    if not (caller and caller.party):
        _remind(connection, outcomes)
    submissions = [submission for outcome in outcomes for submission in outcome.submissions]
    intake = Intake(transaction, submissions) if submissions else None
    kept = [
        each for each in outcomes if each.status != "duplicate" and len(each.read.delivery.body) <= limits.MESSAGE_BYTES
    ]
    kept = kept if transaction.is_replay else _without_erased(connection, kept)
    if kept:
        has_requests = any(each.document.requests for each in submissions)
        transaction.record(MESSAGES, {"requests": True} if has_requests else {}, list(map(_archived, kept)))
        position = transaction.position
        accepted = [
            (key_of(submission.document), submission.document.digest, number)
            for number, outcome in enumerate(kept)
            for submission in outcome.submissions
            if submission.is_accepted
        ]
        journal.add_documents(connection, position, accepted)
        if intake:
            intake.apply()
            keep_aggregates(transaction, submissions)
            if caller and not transaction.is_history:
                Desk(transaction, take_in_structure).answer(submissions)
                as_json = [one for each in outcomes if not each.read.envelope for one in each.submissions]
                send_refusals(transaction, as_json)
            elif caller:
                for submission in (each for each in submissions if each.document.requests):
                    submission.warnings.append(_OLD_REQUESTS)
            match_answers(transaction, submissions)
        faulty = [
            (number, _storable(outcome.read.delivery.origin), outcome.receipt().model_dump_json())
            for number, outcome in enumerate(kept)
            if outcome.status != "accepted"
        ]
        journal.add_rejections(connection, position, faulty)
    acknowledge(transaction, [(each.read.envelope, each.verdict()) for each in outcomes if each.read.envelope])
    return [_with_switches(connection, each, caller) if caller else each.receipt() for each in outcomes]


def _with_switches(connection: Connection, outcome: _Outcome, caller: Caller) -> Receipt:
    receipt = outcome.receipt()
    if any(each.requests for each in outcome.read.documents):
        taken = {*outcome.duplicates, *(key_of(each.document) for each in outcome.submissions)}
        ids = [id for each in outcome.read.documents if key_of(each) in taken for id in switch_ids(each)]
        receipt.switches = [following.shown(each, caller) for each in switches.with_ids(connection, ids)]
    if caller.party and receipt.corrections:
        own = records.Filter(ids=receipt.corrections, parties=[caller.party])
        receipt.corrections = [record.id for record in records.matching(connection, own)]
    return receipt


def _sort_out(read: _Read, digests: dict[journal.DocumentKey, bytes], now: Callable[[], datetime]) -> _Outcome:
    outcome = _Outcome(read, list(read.problems))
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


def _remind(connection: Connection, outcomes: Sequence[_Outcome]) -> None:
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


def _without_erased(connection: Connection, outcomes: Sequence[_Outcome]) -> list[_Outcome]:
    """A faulty message is archived each time that it comes, which would bring back what was erased from it."""
    useless = [
        each for each in outcomes if each.status != "accepted" and not any(one.is_accepted for one in each.submissions)
    ]
    erased = journal.was_erased(connection, [each.read.delivery.body for each in useless])
    repeats = {id(each) for each in useless if erased and each.read.delivery.body in erased}
    return [each for each in outcomes if id(each) not in repeats]


def _archived(outcome: _Outcome) -> journal.Archived:
    delivery, is_rejected = outcome.read.delivery, outcome.status == "rejected"
    return journal.Archived(delivery.body, delivery.origin, delivery.options, is_rejected, outcome.read.identities)


def _storable(origin: str) -> str:
    """A file's name need not be Unicode, and PostgreSQL stores no NUL."""
    return origin.encode(errors="replace").decode().replace("\0", "?")

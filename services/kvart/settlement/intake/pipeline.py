"""Taking messages in. Several may share a commit, and each gets a receipt after it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter

import structlog
from sqlalchemy import Connection

from kvart.domain.errors import InvalidError
from kvart.domain.facts import Problem
from kvart.domain.facts.delivery import Delivery
from kvart.market.ediel.acknowledgements import acknowledge, match_answers
from kvart.market.ediel.own_messages import own_copies
from kvart.market.reporting.comparisons import keep_aggregates
from kvart.market.switching import supplier_requests
from kvart.market.switching import views as following
from kvart.market.switching.decide import RequestDecider, switch_ids
from kvart.market.switching.queries import switches
from kvart.market.switching.refusals import send_refusals
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.views import shown
from kvart.settlement.intake import metrics
from kvart.settlement.intake.decide.duplicates import (
    Outcome,
    archived,
    note_documents,
    note_faults,
    remind,
    sort_out,
    worth_keeping,
)
from kvart.settlement.intake.gc_tuning import collecting_seldom
from kvart.settlement.intake.read.batch_by_area import parts_by_area
from kvart.settlement.intake.read.deliveries import ParsedMessage, batches, read_all, read_delivery
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.intake.write.change import Intake
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.submission import key_of
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.settlement.ledger.views import Caller
from kvart.store import journal

MESSAGES = "messages"

_OLD_REQUESTS = Problem("message", "its requests are kept as history, and are not decided")

log = structlog.get_logger(__name__)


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
    for batch in batches(read_all(deliveries)):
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
    return _take_in(transaction, list(map(read_delivery, deliveries)))


def ingest_requests(ledger: Ledger, delivery: Delivery, caller: Caller, *, dry_run: bool = False) -> Receipt:
    """Take in a party's message. Raises ForbiddenError, storing nothing, unless it is all requests of its own."""
    started = perf_counter()
    supplier_requests.require_readable(delivery.body)
    read = read_delivery(delivery)
    supplier_requests.require_own_requests(caller.party or "", read.documents, read.problems, read.envelope)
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


def replay_messages(transaction: Transaction, kept: Sequence[journal.Archived], requests: bool = False) -> None:
    """An entry without `requests` has none, or is from a release that refused them."""
    reads = []
    for each in kept:
        delivery = Delivery(each.body, each.origin, each.options)
        read = (
            ParsedMessage(delivery, problems=[Problem("message", "rejected")])
            if each.rejected
            else read_delivery(delivery)
        )
        # An erasure has changed what it says, but not which documents these are.
        for document, (name, digest) in zip(read.documents, each.identities, strict=False):
            document.id, document.digest = name, bytes.fromhex(digest)
        documents = [document for document in read.documents if requests or not document.requests]
        reads.append(replace(read, documents=documents, identities=each.identities))
    _take_in(transaction, reads)


def _commit(
    ledger: Ledger, batch: Sequence[ParsedMessage], *, dry_run: bool, caller: Caller, history: bool
) -> list[Receipt]:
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


def _take_in(transaction: Transaction, batch: Sequence[ParsedMessage], caller: Caller | None = None) -> list[Receipt]:
    """A replay and kvart's own messages have no caller, and lead to no decision."""
    connection = transaction.connection
    # This is read before any lock. If the same document commits meanwhile, its key makes this transaction start over.
    digests = journal.digests(connection, [key_of(document) for read in batch for document in read.documents])
    if not transaction.is_replay:
        digests |= own_copies(connection, ((read.delivery.body, each) for read in batch for each in read.documents))
    outcomes = [sort_out(read, digests, lambda: transaction.now) for read in batch]
    # The first receipt may be that of an interchange with other senders' messages.
    if not (caller and caller.party):
        remind(connection, outcomes)
    submissions = [submission for outcome in outcomes for submission in outcome.submissions]
    intake = Intake(transaction, submissions) if submissions else None
    if kept := worth_keeping(transaction, outcomes):
        has_requests = any(each.document.requests for each in submissions)
        transaction.record(MESSAGES, {"requests": True} if has_requests else {}, list(map(archived, kept)))
        # Decisions on requests draw positions of their own.
        position = transaction.position
        note_documents(transaction, kept)
        if intake:
            intake.apply()
            keep_aggregates(transaction, submissions)
            if caller:
                _decide_requests(transaction, outcomes)
            match_answers(transaction, submissions)
        note_faults(transaction, position, kept)
    acknowledge(transaction, [(each.read.envelope, each.verdict()) for each in outcomes if each.read.envelope])
    return [_with_switches(connection, each, caller) if caller else each.receipt() for each in outcomes]


def _decide_requests(transaction: Transaction, outcomes: Sequence[Outcome]) -> None:
    submissions = [one for each in outcomes for one in each.submissions]
    if transaction.is_history:
        for submission in (each for each in submissions if each.document.requests):
            submission.warnings.append(_OLD_REQUESTS)
    else:
        RequestDecider(transaction, take_in_structure).answer(submissions)
        send_refusals(transaction, [one for each in outcomes if not each.read.envelope for one in each.submissions])


def _with_switches(connection: Connection, outcome: Outcome, caller: Caller) -> Receipt:
    receipt = outcome.receipt()
    if any(each.requests for each in outcome.read.documents):
        taken = {*outcome.duplicates, *(key_of(each.document) for each in outcome.submissions)}
        ids = [id for each in outcome.read.documents if key_of(each) in taken for id in switch_ids(each)]
        receipt.switches = [following.shown(each, caller) for each in switches.with_ids(connection, ids)]
    if caller.party and receipt.corrections:
        own = records.Filter(ids=receipt.corrections, parties=[caller.party])
        receipt.corrections = [record.id for record in records.matching(connection, own)]
    return receipt

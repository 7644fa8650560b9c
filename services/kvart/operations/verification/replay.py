"""Playing a journal into an empty ledger, with the positions and times that it had."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from kvart.billing import cases, half_year_runs, notice_steps, record_events, settled_outside
from kvart.billing.invoices import freezing
from kvart.domain.errors import ConflictError
from kvart.market.finland.datahub import disputes, telling
from kvart.market.permissions import recording
from kvart.market.schedule import take_over
from kvart.market.switching import decide
from kvart.operations.holding import entries as holding
from kvart.operations.privacy.erase import record_erasure
from kvart.operations.retraction import retract
from kvart.operations.verification.nightly import seal
from kvart.settlement import closing, reopening
from kvart.settlement.derived_values import before_closing
from kvart.settlement.intake.archived_messages import read_all_again, replay_messages
from kvart.settlement.intake.write.archive import MESSAGES
from kvart.settlement.ledger import hash_chain
from kvart.settlement.ledger.outcomes import ParsedMessage
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.store import journal
from kvart.store.journal import Archived, JournalEntry

_COMMANDS: dict[str, Callable[..., object]] = {
    closing.DAYS: closing.freeze_days,
    closing.MONTH: closing.freeze_month,
    reopening.DAYS: reopening.reopen_days,
    reopening.MONTH: reopening.reopen_month,
    before_closing.CURVES: before_closing.store_curves,
    record_events.EVENT: record_events.take_step,
    notice_steps.LETTERS: notice_steps.record_letters,
    settled_outside.SETTLED: settled_outside.settle,
    take_over.TAKE_OVER: take_over.record_take_over,
    cases.SEND: cases.send_records,
    cases.EVENT: cases.take_step,
    half_year_runs.ISSUE: half_year_runs.issue,
    half_year_runs.LAPSE: half_year_runs.lapse,
    disputes.DISPUTE: disputes.record_dispute,
    telling.TOLD: telling.record_told,
    decide.SWITCHES: decide.record_switches,
    recording.PERMISSIONS: recording.record_permissions,
    holding.RELEASE: holding.record_release,
    holding.DISCARD: holding.record_discard,
    retract.RETRACTION: retract.take_back,
    hash_chain.ERASURE: record_erasure,
    seal.VERIFICATION: seal.record_verification,
}
_FOR_READING = "requests", "permission_requests"


class ReadEntry(NamedTuple):
    """A journal entry with all that it needs in order to be played."""

    entry: JournalEntry
    # An entry of messages has them as read, and any other kind as they are archived.
    read: Sequence[ParsedMessage] = ()
    archived: Sequence[Archived] = ()


def replay(ledger: Ledger, entry: JournalEntry, messages: Sequence[Archived]) -> None:
    """Do again what one journal entry records, in a transaction of its own."""
    play(ledger, read_entry(entry, messages))


def read_entry(entry: JournalEntry, messages: Sequence[Archived]) -> ReadEntry:
    """Do the part of `replay` that needs no database."""
    if entry.rules > journal.CURRENT_RULES:
        raise ConflictError(
            f"the entry follows rules {entry.rules}, and this kvart knows {journal.CURRENT_RULES}: upgrade kvart"
        )
    if entry.kind != MESSAGES:
        return ReadEntry(entry, archived=messages)
    # An entry without these arguments has no requests, or is from a release that refused them.
    requests, permissions = (bool(entry.arguments.get(name)) for name in _FOR_READING)
    return ReadEntry(entry, read_all_again(messages, with_requests=requests, with_permissions=permissions))


def play(ledger: Ledger, ready: ReadEntry) -> None:
    """Do the rest of `replay`."""
    entry = ready.entry
    used = {journal.RULES, *(_FOR_READING if entry.kind == MESSAGES else ())}
    arguments = {name: value for name, value in entry.arguments.items() if name not in used}

    def work(transaction: Transaction) -> None:
        if entry.kind == MESSAGES:
            replay_messages(transaction, ready.read, **arguments)
        elif entry.kind == holding.HOLD:
            holding.record_hold(transaction, ready.archived, **arguments)
        elif entry.kind == freezing.DOCUMENT:
            freezing.record_document(transaction, ready.archived, **arguments)
        else:
            _COMMANDS[entry.kind](transaction, **arguments)

    ledger.replay(work, entry)

"""Playing a journal into an empty ledger, with the positions and times that it had."""

from collections.abc import Callable, Sequence

from kvart.settlement import cases, chain, closing, curve_closing, events, ingest, runs
from kvart.settlement.datahub import disputes
from kvart.settlement.erasure.erasing import record_erasure
from kvart.settlement.ledger import Ledger, Transaction
from kvart.settlement.switching import desk
from kvart.store.journal import Archived, Entry

_COMMANDS: dict[str, Callable[..., object]] = {
    closing.DAYS: closing.freeze_days,
    closing.MONTH: closing.freeze_month,
    curve_closing.CURVES: curve_closing.store_curves,
    events.EVENT: events.take_step,
    cases.SEND: cases.send_records,
    cases.EVENT: cases.take_step,
    runs.ISSUE: runs.issue,
    runs.LAPSE: runs.lapse,
    disputes.DISPUTE: disputes.record_dispute,
    desk.SWITCHES: desk.record_switches,
    chain.ERASURE: record_erasure,
}


def replay(ledger: Ledger, entry: Entry, messages: Sequence[Archived]) -> None:
    def work(transaction: Transaction) -> None:
        if entry.kind == ingest.MESSAGES:
            ingest.replay_messages(transaction, messages, **entry.arguments)
        else:
            _COMMANDS[entry.kind](transaction, **entry.arguments)

    ledger.write(work, actor=entry.actor, replaying=entry)

"""What becomes of the notices that shadow mode has made: they are owed when it ends, unless they are taken over."""

from dataclasses import replace
from datetime import datetime

from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import MADE_IN_SHADOW, SENT_BY_OTHER_SYSTEM, OwedNotice
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction


def owe_again(ledger: Ledger) -> None:
    """Open the notices that were only made in shadow mode, if that has ended."""
    if not ledger.settings.shadow and look(ledger, notices.any_in_shadow):
        ledger.write(_open_again, actor=CLOCK)


def _open_again(transaction: Transaction) -> None:
    unsent, now = notices.unsent(transaction.connection), transaction.now
    in_shadow = [notice for notice in unsent if notice.note == MADE_IN_SHADOW]
    # Such a notice says anew what it has to go without.
    whole = {(notice.point, notice.supplier, notice.at) for notice in in_shadow if not notice.needs}

    def after_shadow(notice: OwedNotice) -> OwedNotice:
        if notice.needs and (notice.point, notice.supplier, notice.at) in whole:
            return replace(notice, done_at=now, message=None, note="not sent: it completed a notice of shadow mode")
        if notice.note != MADE_IN_SHADOW:
            return notice
        if notice.is_taken_back:
            return replace(notice, message=None, note="not sent: it was taken back")
        return replace(notice, done_at=None, message=None, note=None)

    changed = [(new, now) for notice in unsent if (new := after_shadow(notice)) != notice]
    notices.save_all(transaction.connection, changed)


def take_over_notices(transaction: Transaction, area: str, due_by: datetime) -> int:
    """Count as sent what shadow mode has made, and the open notices that were due by an instant. Return how many.

    A supply that kvart is to start is more than a notice, and stays.
    """
    now = transaction.now
    taken = [
        (replace(notice, done_at=notice.done_at or now, note=SENT_BY_OTHER_SYSTEM), now)
        for notice in notices.unsent(transaction.connection, area)
        if notice.note == MADE_IN_SHADOW or (notice.due <= due_by and not notice.acts_from)
    ]
    notices.save_all(transaction.connection, taken)
    return len(taken)

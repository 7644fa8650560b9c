"""Sending what is owed. A notice that cannot go stays due with the reason, and never stops what caused it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import timedelta

from kvart.domain.calendar import date_of
from kvart.formats.edifact.writing import Letterhead
from kvart.market.ediel.recipients import SETTLEMENT_BODY, Directory, operator_of, unwritable
from kvart.market.ediel.send import OutgoingInterchange, letterhead, send
from kvart.market.switching.notices import as_ediel, as_json
from kvart.market.switching.notices.as_json import TO_CUSTOMER, TO_SETTLEMENT
from kvart.market.switching.notices.drafts import Draft, LackingError, NeedlessError
from kvart.market.switching.notices.point_facts import PointFacts
from kvart.market.switching.queries import notices as owed_notices
from kvart.market.switching.rules.dates import SWEDISH_TIME
from kvart.market.switching.rules.notices import CUSTOMER, Duty, OwedNotice
from kvart.settlement.ledger import outbox
from kvart.settlement.ledger.transaction import Transaction

TRY_AGAIN_AFTER = timedelta(minutes=5)
# Thousands may wait for master data, and the message that brings it sends them at once.
_LOOK_FOR_MASTER_DATA_AFTER = timedelta(hours=12)
# The clock sends what is left of a larger change.
MOST_AT_ONCE = 500
# It is longer than a party's id can be, so no token but the operator's sees these.
THE_CUSTOMER = "the customer or producer that the letter names, by way of the network company's own post"

_AS_JSON = (*TO_SETTLEMENT, *TO_CUSTOMER)


def owe(transaction: Transaction, notices: Sequence[OwedNotice]) -> None:
    """Note notices about points, and send what can go."""
    if notices:
        owed_notices.add(transaction.connection, notices, transaction.now)
        send_open(transaction, {notice.point for notice in notices if notice.point})


def send_open(transaction: Transaction, points: Collection[str] | None = None) -> None:
    """Try the open notices of these points, or of all."""
    send_numbered(transaction, first_open(transaction, points))


def first_open(transaction: Transaction, points: Collection[str] | None, earlier: Iterable[int] = ()) -> list[int]:
    """Return as many as are sent at once, of these points' open notices and those found `earlier`."""
    found = owed_notices.open_numbers(transaction.connection, points, MOST_AT_ONCE)
    return sorted({*earlier, *found})[:MOST_AT_ONCE]


def send_numbered(transaction: Transaction, numbers: Collection[int]) -> None:
    """Try those of these notices that are open, but for supplies that the clock is yet to start."""
    if not numbers:
        return
    directory = Directory(transaction.connection, transaction.settings, transaction.now)
    for notice in owed_notices.claim(transaction.connection, numbers):
        if not notice.acts_from:
            try:
                _send(transaction, directory, notice)
            except (LackingError, NeedlessError) as error:
                put_aside(transaction, notice, error)


def put_aside(transaction: Transaction, notice: OwedNotice, why: LackingError | NeedlessError) -> None:
    """Note why a notice has not gone. A needless one is closed, and one that lacks something is tried again later."""
    if isinstance(why, NeedlessError):
        notice = replace(notice, done_at=transaction.now, note=f"not sent: {why}")
    else:
        notice = replace(notice, note=str(why))
    pause = _LOOK_FOR_MASTER_DATA_AFTER if notice.needs else TRY_AGAIN_AFTER
    owed_notices.save(transaction.connection, notice, transaction.now + pause)


def _send(transaction: Transaction, directory: Directory, notice: OwedNotice) -> None:
    head = letterhead(transaction, *_sender_and_recipient(directory, notice))
    point = PointFacts(transaction.connection, notice.point or "")
    draft = _draft(transaction, head, notice, point)
    is_json = notice.duty in _AS_JSON
    subject = notice.duty.replace("_", " ")
    if notice.duty not in TO_SETTLEMENT:
        subject += f" for {point.id} from {date_of(notice.at, SWEDISH_TIME)}"
    letter = OutgoingInterchange(
        head, draft.type, subject, draft.body, draft.transactions, notice.area, awaits_answer=not is_json
    )
    if is_json:
        send(transaction, [letter], outbox.NOTICES, key=point.id if notice.duty in TO_CUSTOMER else None)
    else:
        send(transaction, [letter])
    note = f"sent without {', '.join(wanted for _, wanted in draft.omitted)}" if draft.omitted else None
    sent = replace(notice, done_at=transaction.now, message=head.id, note=note)
    owed_notices.save(transaction.connection, sent, transaction.now)
    _owe_the_rest(transaction, notice, draft)


def _sender_and_recipient(directory: Directory, notice: OwedNotice) -> tuple[str, str]:
    """Return whom a notice is from and to. Raises LackingError with every party that is unknown or unfit."""
    wanted = [operator_of(notice.area)]
    if notice.duty in TO_SETTLEMENT:
        wanted.append(SETTLEMENT_BODY)
    lacking = [phrase for phrase in wanted if not directory.find(phrase)]
    if notice.duty not in _AS_JSON:
        lacking += unwritable(notice.area, notice.point, notice.supplier, notice.brp)
    if lacking:
        raise LackingError(f"it needs {'; '.join(lacking)}")
    sender = directory.find(operator_of(notice.area)) or ""
    if notice.duty in TO_SETTLEMENT:
        return sender, directory.find(SETTLEMENT_BODY) or ""
    if notice.duty in TO_CUSTOMER:
        return sender, THE_CUSTOMER
    return sender, notice.supplier or ""


def _draft(transaction: Transaction, head: Letterhead, notice: OwedNotice, point: PointFacts) -> Draft:
    try:
        if notice.duty in _AS_JSON:
            return as_json.draft(transaction.connection, head, notice, point)
        return as_ediel.draft(head, notice, point)
    except ValueError:
        # The error may quote the text.
        raise LackingError(f"the structure of point {point.id} has text that the message cannot hold") from None


def _owe_the_rest(transaction: Transaction, notice: OwedNotice, draft: Draft) -> None:
    """Owe what a Z04 went without. A supplier must learn in time that it has the point, so that does not wait."""
    rest: dict[Duty, dict[str, str]] = {}
    for name, wanted in draft.omitted:
        rest.setdefault("customer_data" if name in CUSTOMER else "master_data", {})[name] = wanted
    notices = [
        replace(notice, duty=duty, needs=tuple(needs), note=f"point {notice.point} needs {', '.join(needs.values())}")
        for duty, needs in rest.items()
    ]
    owed_notices.add(transaction.connection, notices, transaction.now)

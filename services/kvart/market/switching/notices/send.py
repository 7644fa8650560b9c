"""Sending what is owed. A notice that cannot go stays due with the reason, and never stops what caused it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import timedelta

from kvart.domain.calendar import date_of
from kvart.market.ediel.recipients import SETTLEMENT_BODY, Directory, operator_of, unwritable
from kvart.market.ediel.send import OutgoingInterchange, letterhead, send
from kvart.market.switching.notices import as_ediel, as_json
from kvart.market.switching.notices.as_json import TO_CUSTOMER, TO_SETTLEMENT
from kvart.market.switching.notices.drafts import Draft, LackingError, NeedlessError
from kvart.market.switching.notices.point_facts import PointFacts
from kvart.market.switching.queries import notices as owed_notices
from kvart.market.switching.rules.notices import ZONE, Duty, OwedNotice
from kvart.settlement.ledger import outbox
from kvart.settlement.ledger.transaction import Transaction

TRY_AGAIN_AFTER = timedelta(minutes=5)
# Thousands may wait for master data, and the message that brings it sends them at once.
_LOOK_FOR_MASTER_DATA_AFTER = timedelta(hours=12)
# The clock sends what is left of a larger change.
MOST_AT_ONCE = 500
# It is longer than a party's id can be, so no token but the operator's sees these.
THE_CUSTOMER = "the customer or producer that the letter names, by way of the network company's own post"


def owe(transaction: Transaction, notices: Sequence[OwedNotice]) -> None:
    """Note notices about points, and send what can go."""
    if notices:
        owed_notices.add(transaction.connection, notices, transaction.now)
        send_open(transaction, {each.point for each in notices if each.point})


def send_open(transaction: Transaction, points: Collection[str] | None = None) -> None:
    send_numbered(transaction, first_open(transaction, points))


def first_open(transaction: Transaction, points: Collection[str] | None, earlier: Iterable[int] = ()) -> list[int]:
    """Return as many as are sent at once, of these points' open notices and those found `earlier`."""
    found = owed_notices.open_numbers(transaction.connection, points, MOST_AT_ONCE)
    return sorted({*earlier, *found})[:MOST_AT_ONCE]


def send_numbered(transaction: Transaction, numbers: Collection[int]) -> None:
    directory = Directory(transaction.connection, transaction.settings, transaction.now)
    for notice in owed_notices.claim(transaction.connection, numbers) if numbers else ():
        if not notice.acts_from:
            try:
                _send(transaction, directory, notice)
            except (LackingError, NeedlessError) as error:
                put_aside(transaction, notice, error)


def put_aside(transaction: Transaction, notice: OwedNotice, why: LackingError | NeedlessError) -> None:
    if isinstance(why, NeedlessError):
        notice = replace(notice, done_at=transaction.now, note=f"not sent: {why}")
    else:
        notice = replace(notice, note=str(why))
    pause = _LOOK_FOR_MASTER_DATA_AFTER if notice.needs else TRY_AGAIN_AFTER
    owed_notices.save(transaction.connection, notice, transaction.now + pause)


def _send(transaction: Transaction, directory: Directory, notice: OwedNotice) -> None:
    connection, is_json = transaction.connection, notice.duty in (*TO_SETTLEMENT, *TO_CUSTOMER)
    wanted = [operator_of(notice.area), *([SETTLEMENT_BODY] if notice.duty in TO_SETTLEMENT else [])]
    lacking = [phrase for phrase in wanted if not directory.find(phrase)]
    if lacking := lacking + ([] if is_json else unwritable(notice.area, notice.point, notice.supplier, notice.brp)):
        raise LackingError(f"it needs {'; '.join(lacking)}")
    sender, *body = (directory.find(phrase) or "" for phrase in wanted)
    recipient = body[0] if body else THE_CUSTOMER if is_json else notice.supplier or ""
    head, point = letterhead(transaction, sender, recipient), PointFacts(connection, notice.point or "")
    try:
        draft = as_json.draft(connection, head, notice, point) if is_json else as_ediel.draft(head, notice, point)
    except ValueError:
        # The error may quote the text.
        raise LackingError(f"the structure of point {point.id} has text that the message cannot hold") from None
    subject = notice.duty.replace("_", " ")
    if not is_json or notice.duty in TO_CUSTOMER:
        subject += f" for {point.id} from {date_of(notice.at, ZONE)}"
    letter = OutgoingInterchange(
        head, draft.type, subject, draft.body, draft.transactions, notice.area, awaits_answer=not is_json
    )
    if is_json:
        send(transaction, [letter], outbox.NOTICES, key=point.id if notice.duty in TO_CUSTOMER else None)
    else:
        send(transaction, [letter])
    note = f"sent without {', '.join(wanted for _, wanted in draft.omitted)}" if draft.omitted else None
    owed_notices.save(connection, replace(notice, done_at=transaction.now, message=head.id, note=note), transaction.now)
    _owe_the_rest(transaction, notice, draft)


def _owe_the_rest(transaction: Transaction, notice: OwedNotice, draft: Draft) -> None:
    """A supplier must learn in time that it has the point, so a Z04 goes with what is known and the rest follows."""
    rest: dict[Duty, dict[str, str]] = {}
    for name, wanted in draft.omitted:
        rest.setdefault("customer_data" if name in as_ediel.CUSTOMER else "master_data", {})[name] = wanted
    notices = [
        replace(notice, duty=duty, needs=tuple(needs), note=f"point {notice.point} needs {', '.join(needs.values())}")
        for duty, needs in rest.items()
    ]
    owed_notices.add(transaction.connection, notices, transaction.now)

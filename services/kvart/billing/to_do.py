"""What waits for someone: notices, approvals, invoices and payments."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from typing import Literal, NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from kvart.billing.invoice_basis import Bill, WantedDates
from kvart.billing.invoices import queries as invoices
from kvart.billing.invoices.drafts import drafts_of
from kvart.billing.kept_amounts.keeping import few_due_by, pricer_with_kept
from kvart.billing.overdue import LateInterest, LatePayments
from kvart.billing.rules.due_dates import WAITS_IN, due_dates
from kvart.billing.rules.due_dates import What as What
from kvart.billing.tariffs import Tariffs
from kvart.domain.integers import Position
from kvart.settings import Settings
from kvart.settlement.corrections.cancelled_supplies import exempt
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.rules.records import NOTICE_WITHIN, Record
from kvart.settlement.corrections.views import Correction, Selection, shown
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, THE_OPERATOR, Caller, Page, View, parse_cursor

Urgency = Literal["later", "soon", "overdue"]

SOON = timedelta(days=4)


class Task(View):
    what: What
    waiting_for: list[str] = Field(description="Parties, or `operator`")
    due: date = Field(description="For an approval or an invoice: the last of the 14 days from the sending")
    urgency: Urgency = Field(description="`soon` is within four days")


class Waiting(View):
    tasks: list[Task]
    correction: Correction
    late_interest: LateInterest | None = Field(
        default=None, exclude_if=lambda late: late is None, description="Of an overdue payment, through today"
    )


class _Due(NamedTuple):
    """A record with its number in the list, and the day for each of its tasks."""

    number: int
    record: Record
    days: dict[What, date]


def list_waiting(
    ledger: Ledger,
    what: What | None = None,
    *,
    urgent: bool = False,
    caller: Caller = THE_OPERATOR,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
) -> Page[Waiting]:
    """Return the records that have something waiting. The notices are the operator's alone."""
    kinds = [kind for kind in WAITS_IN if what in (None, kind) and (kind != "notice" or caller.party is None)]
    with ledger.reading() as connection:
        now = ledger.clock()
        wanted = _filter(connection, kinds, caller)
        if urgent:
            # With a day to spare for the time zone of each of the two dates.
            last = now.date() + SOON + timedelta(days=2)
            ids = few_due_by(connection, last, with_notices="notice" in kinds)
            wanted = replace(wanted, ids=ids, detected_by=last - NOTICE_WITHIN)
        pages = _pages(connection, wanted, parse_cursor(cursor), limit + 1) if kinds else ()
        found = list(islice(_waiting(connection, pages, kinds, now, urgent=urgent), limit + 1))
        items = _Turns(connection, ledger.settings, now).shown(found[:limit], caller)
    return Page[Waiting](items=items, next=str(found[limit - 1].number) if len(found) > limit else None)


def _filter(connection: Connection, kinds: Sequence[What], caller: Caller) -> records.Filter:
    """Return the filter for the records that may have a task of these kinds."""
    statuses = {status for kind in kinds for status in WAITS_IN[kind]}
    wanted = Selection(status=",".join(statuses)).as_filter(connection, caller)
    return replace(wanted, awaiting="notice" if list(kinds) == ["notice"] else "anything")


def _pages(connection: Connection, wanted: records.Filter, after: int, size: int) -> Iterator[list[tuple[int, Record]]]:
    """Yield the matching records with their numbers. Pages are read only as they are needed."""
    while page := records.page(connection, wanted, after, size):
        yield page
        if len(page) < size:
            break
        after, size = page[-1][0], max(size, DEFAULT_PAGE)


def _waiting(
    connection: Connection,
    pages: Iterable[Sequence[tuple[int, Record]]],
    kinds: Collection[What],
    now: datetime,
    *,
    urgent: bool,
) -> Iterator[_Due]:
    for page in pages:
        free = with_nothing_to_settle(connection, [record for _, record in page])
        for number, record in page:
            if record.id not in free and (days := _tasks(record, kinds, _today(record, now), urgent=urgent)):
                yield _Due(number, record, days)


def _tasks(record: Record, kinds: Collection[What], today: date, *, urgent: bool) -> dict[What, date]:
    return {
        what: due
        for what, due in due_dates(record, today)
        if what in kinds and not (urgent and urgency_of(due, today) == "later")
    }


class _Turns:
    """Tells whom tasks wait for, by prices and invoices that are read once."""

    def __init__(self, connection: Connection, settings: Settings, now: datetime) -> None:
        self._connection, self._peak_time, self._now = connection, settings.peak_time, now
        self._tariffs = Tariffs(connection, settings.peak_time)
        self._late = LatePayments(connection, settings)
        # The records of a case share its invoice.
        self._invoice = cache(partial(invoices.get, connection))
        self._late_interest = cache(self._interest_through)

    def shown(self, found: Sequence[_Due], caller: Caller) -> list[Waiting]:
        to_invoice = [each.record for each in found if "invoice" in each.days and not each.record.case_id]
        amounts = pricer_with_kept(self._connection, self._peak_time).amounts(to_invoice, self._now)
        owed = {record.id: self._owed(record, its.total) for record, its in zip(to_invoice, amounts, strict=True)}
        corrections = shown(self._connection, [each.record for each in found], caller)
        return [self._waiting(*pair, owed) for pair in zip(found, corrections, strict=True)]

    def _waiting(self, due: _Due, correction: Correction, owed: Mapping[str, str | None]) -> Waiting:
        record, today, tasks, late = due.record, _today(due.record, self._now), [], None
        for what, day in due.days.items():
            parties = {party for party in self._waiting_for(record, what, owed) if party}
            tasks.append(Task(what=what, waiting_for=sorted(parties), due=day, urgency=urgency_of(day, today)))
            if what == "payment" and record.invoice and day < today:
                late = self._late_interest(record.invoice.position, today)
        return Waiting(tasks=tasks, correction=correction, late_interest=late)

    def _waiting_for(self, record: Record, what: What, owed: Mapping[str, str | None]) -> Collection[str | None]:
        if what == "notice":
            return ["operator"]
        if what == "approval":
            return [side for side in record.sides if side not in record.approved_by]
        if record.invoice:
            return [self._invoice(record.invoice.position).payer]
        return record.sides if record.case_id else [owed[record.id]]

    def _owed(self, record: Record, total: Decimal | None) -> str | None:
        if total is not None:
            return record.sides[1] if total >= 0 else record.sides[0]
        # The bill knows what to go by where a price is missing.
        bill = Bill(self._connection, [record], record.sides, record.market, self._peak_time, tariffs=self._tariffs)
        return bill.owed(WantedDates(), self._now)

    def _interest_through(self, position: Position, today: date) -> LateInterest | None:
        invoice = self._invoice(position)
        [document] = drafts_of(self._connection, [invoice])
        return self._late.interest(document.totals.payable, document.currency, invoice.due_date, today)


def _today(record: Record, now: datetime) -> date:
    return now.astimezone(record.market.time_zone).date()


def urgency_of(due: date, today: date) -> Urgency:
    if due < today:
        return "overdue"
    return "soon" if due <= today + SOON else "later"


def with_nothing_to_settle(connection: Connection, found: Sequence[Record]) -> set[str]:
    """Return the ids of the sent records that wait for nothing, since they are exempt and cannot be invoiced."""
    return exempt(connection, [record for record in found if record.status in ("sent", "disputed", "approved")])

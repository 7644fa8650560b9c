"""A party's invoices and accruals as they stood at the ends of a month. Figures are signed for the party."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from kvart.billing.documents.document import Document
from kvart.billing.invoices import queries as invoices
from kvart.billing.invoices.drafts import drafts_of
from kvart.billing.invoices.stored import StoredInvoice
from kvart.billing.kept_amounts.keeping import pricer_with_kept
from kvart.billing.record_amounts import RecordPricer
from kvart.billing.rules.amounts import cents_of
from kvart.billing.rules.interest import Dates
from kvart.billing.rules.invoice_lines import sum_of
from kvart.billing.statements import rules
from kvart.billing.statements.rules import DIRECTION, Event, Figures, booked_day
from kvart.domain.calendar import first_of_month, instant_of, month_number, month_period
from kvart.domain.integers import Month, Position
from kvart.domain.market_rules import MARKETS, MarketRules
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.rules.records import CANCELLED, STANDING, Record
from kvart.store import journal

_BY_CURRENCY = {market.currency: market for market in MARKETS.values()}
_SENT_BUT_NOT_PAID = [status for status in (*STANDING, CANCELLED) if status != "paid"]
_ALL = 2**31 - 1
_MICROSECOND = timedelta(microseconds=1)


class MonthEnd(NamedTuple):
    """The end of a month in one market or, if it has not come, the present."""

    instant: datetime
    # The month's last day, or today.
    day: date
    # What was known lies before it. None is all that is known.
    position: Position | None

    @classmethod
    def of(cls, connection: Connection, month: Month, market: MarketRules, now: datetime) -> "MonthEnd":
        instant = instant_of(month_period(month, market.time_zone)[1])
        if now < instant:
            return cls(instant, now.astimezone(market.time_zone).date(), None)
        last_day = first_of_month(month + 1) - timedelta(days=1)
        return cls(instant, last_day, journal.position_after(connection, instant - _MICROSECOND))


class BookedInvoice(NamedTuple):
    """An invoice, and the day on which each of its events is booked."""

    stored: StoredInvoice
    # Positive for the payee.
    figures: Figures
    is_own: bool
    days: dict[Event, date]
    taxes_energy: bool

    def has(self, event: Event, by_month: Month) -> bool:
        return event in self.days and month_number(self.days[event]) <= by_month

    def moved_by(self, event: Event) -> Figures:
        """Return what an event adds to what the counterparty owes."""
        return self.figures.times(DIRECTION[event] * (1 if self.is_own else -1))

    def number_of(self, event: Event) -> str:
        return (self.stored.credit_number if event == "credit" else None) or self.stored.shown_number


class Accrual(NamedTuple):
    """A record that is sent but not invoiced, with interest through the month's end."""

    record: Record
    # With a missing price these are zero, and with a missing rate the interest is.
    figures: Figures
    has_amount: bool
    not_priced: str | None


@dataclass
class Account:
    """What a party has with one counterparty in one currency."""

    counterparty: str
    market: MarketRules
    end: MonthEnd
    invoices: list[BookedInvoice] = field(default_factory=list)
    accrued_before: list[Accrual] = field(default_factory=list)
    accrued: list[Accrual] = field(default_factory=list)

    def events(self, month: Month) -> list[tuple[date, Event, BookedInvoice]]:
        """Return the events that are booked in a month, in order."""
        found = [
            (day, event, invoice)
            for invoice in self.invoices
            for event, day in invoice.days.items()
            if month_number(day) == month
        ]
        return sorted(found, key=lambda each: each[0])

    def balance(self, month: Month) -> int:
        """Return what the counterparty owes on invoices at a month's end."""
        return sum(
            invoice.moved_by(event).total
            for invoice in self.invoices
            for event in DIRECTION
            if invoice.has(event, month)
        )

    def open_invoices(self, month: Month) -> list[BookedInvoice]:
        return [
            invoice
            for invoice in self.invoices
            if invoice.has("invoice", month) and not (invoice.has("payment", month) or invoice.has("credit", month))
        ]

    def is_in_use(self, month: Month) -> bool:
        has_balance = self.balance(month) or self.open_invoices(month)
        return bool(has_balance or self.events(month) or self.accrued_before or self.accrued)


def accounts_of(connection: Connection, party: str, month: Month, peak_time: str, now: datetime) -> list[Account]:
    """Return a party's accounts that have a balance, an event or an accrual in a month."""
    # An invoice that was settled before the month adds nothing to it, and nor do its records.
    stored = invoices.unsettled_at(connection, party, first_of_month(month))
    booked = [_booked(connection, party, *pair) for pair in zip(stored, drafts_of(connection, stored), strict=True)]
    sent = _sent_records(connection, party, stored)
    found = []
    for market in MARKETS.values():
        own = [invoice for invoice in booked if invoice.stored.basis["currency"] == market.currency]
        candidates = [record for record in sent if record.market is market]
        before, end = (MonthEnd.of(connection, each, market, now) for each in (month - 1, month))
        by_counterparty: defaultdict[str, list[BookedInvoice]] = defaultdict(list)
        for invoice in own:
            by_counterparty[invoice.stored.payer if invoice.is_own else invoice.stored.payee].append(invoice)
        opening = _accrued(connection, party, _uninvoiced(candidates, own, month - 1), before, peak_time)
        closing = _accrued(connection, party, _uninvoiced(candidates, own, month), end, peak_time)
        found += [
            Account(other, market, end, by_counterparty[other], opening[other], closing[other])
            for other in {*by_counterparty, *opening, *closing}
        ]
    in_use = (account for account in found if account.is_in_use(month))
    return sorted(in_use, key=lambda account: (account.counterparty, account.market.currency))


def _sent_records(connection: Connection, party: str, unsettled: Sequence[StoredInvoice]) -> list[Record]:
    """Return the records that have been sent to a party, in order. An invoiced one is on one of these invoices."""
    wanted = [records.Filter(parties=[party], statuses=_SENT_BUT_NOT_PAID)]
    if invoiced := [record for invoice in unsettled for record in invoice.records]:
        wanted.append(records.Filter(parties=[party], statuses=["paid"], ids=invoiced))
    by_number = dict(numbered for each in wanted for numbered in records.page(connection, each, 0, _ALL))
    positions = {invoice.position for invoice in unsettled}
    found = (by_number[number] for number in sorted(by_number))
    return [record for record in found if record.invoice is None or record.invoice.position in positions]


def _booked(connection: Connection, party: str, invoice: StoredInvoice, document: Document) -> BookedInvoice:
    zone = _BY_CURRENCY[document.currency].time_zone
    days: dict[Event, date] = {}

    def book(event: Event, stated: date | None, recorded: datetime | None, *earlier: Event) -> None:
        if stated:
            recorded_day = recorded.astimezone(zone).date() if recorded else stated
            days[event] = booked_day(stated, recorded_day, *(days[each] for each in earlier))

    book("invoice", invoice.invoice_date, journal.instant_of(connection, invoice.position))
    book("payment", invoice.paid, invoice.paid_at, "invoice")
    if invoice.credit_position is not None:
        book("credit", invoice.credit_date, journal.instant_of(connection, invoice.credit_position), "invoice")
    book("refund", invoice.refunded, invoice.refunded_at, "payment", "credit")
    amount = sum_of(line.amount for line in document.lines if line.kind != "interest")
    interest = sum_of(line.amount for line in document.lines if line.kind == "interest")
    figures = Figures.of(amount, interest, document.totals.vat)
    taxes_energy = any(line.vat.rate for line in document.lines if line.kind != "interest")
    return BookedInvoice(invoice, figures, invoice.payee == party, days, taxes_energy)


def _uninvoiced(found: Sequence[Record], booked: Sequence[BookedInvoice], month: Month) -> list[Record]:
    standing = (invoice for invoice in booked if invoice.has("invoice", month) and not invoice.has("credit", month))
    invoiced = {record_id for invoice in standing for record_id in invoice.stored.records}
    return [record for record in found if record.id not in invoiced]


def _accrued(
    connection: Connection, party: str, uninvoiced: Sequence[Record], end: MonthEnd, peak_time: str
) -> defaultdict[str, list[Accrual]]:
    """Return the party's accruals by counterparty, at the prices that were known at a month's end."""
    own = [record for record in _as_they_stood(connection, uninvoiced, end.instant) if party in record.sides]
    dates = [Dates(record.day_of("send") or end.day, end.day, end.day) for record in own]
    found: defaultdict[str, list[Accrual]] = defaultdict(list)
    # What is kept is for today's prices, and an invoiced record's is for its invoice's.
    is_as_kept = end.position is None and not any(record.invoice for record in uninvoiced)
    pricer = (
        pricer_with_kept(connection, peak_time) if is_as_kept else RecordPricer(connection, peak_time, end.position)
    )
    for record, amounts in zip(own, pricer.amounts_at(own, dates), strict=True):
        if amounts.amount == 0 and amounts.interest == 0:
            continue
        # An amount is what the first side owes the second.
        first, second = record.sides
        sign, other = (-1, second) if first == party else (1, first)
        figures = Figures(sign * _cents(amounts.amount), sign * _cents(amounts.interest))
        accrual = Accrual(record, figures, amounts.amount is not None, amounts.not_priced)
        found[other or ""].append(accrual)
    return found


def _cents(figure: Decimal | None) -> int:
    return 0 if figure is None else cents_of(figure)


def _as_they_stood(connection: Connection, found: Sequence[Record], instant: datetime) -> Iterator[Record]:
    for record in found:
        if rules.stood_at(record, instant):
            replaced: list[Record] = []
            if record.replaces and rules.changed_edition_since(record, instant):
                replaced = list(records.matching(connection, records.Filter(ids=record.replaces)))
            yield rules.as_it_stood(record, instant, replaced)

"""Correction records, and how what is still owed is shared out among them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np

from kvart.domain.calendar import NORMAL_TIME, split_by_month
from kvart.domain.energy import MICRO_PER_KWH, Energies, Mask, total
from kvart.domain.integers import HalfYear, Month, Position, Quarter
from kvart.domain.market_rules import MARKETS, SWEDEN, MarketRules
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import clip
from kvart.settlement.corrections.rules.half_years import half_years_of
from kvart.settlement.corrections.rules.owed import EXEMPT, Key, Result, Results

DETECTED = "detected"
WITHDRAWN = "withdrawn"
CANCELLED = "cancelled"
# A record in one of these has its energy frozen and counts against what is owed.
STANDING = ("sent", "approved", "disputed", "invoiced", "paid", "waived")
# A record in one of these has gone to its sides, and is not settled yet.
UNSETTLED = ("sent", "disputed", "approved", "invoiced")
# A record in one of these has nothing left to settle.
VOID = (WITHDRAWN, CANCELLED)
STATUSES = (DETECTED, WITHDRAWN, *STANDING, CANCELLED)

# Guideline §3.1.3.
MINIMUM_MICRO_KWH = 1000 * MICRO_PER_KWH
# EIFS 2025:1, 7 kap. 9 §, general advice.
NOTICE_WITHIN = timedelta(days=14)

# The detail of a `waive` that makes it no waiver: the claim was invoiced by another system.
OUTSIDE_INVOICES = "outside_invoices"

# A record's start and stop until it has a part.
_NOT_SET = Quarter(0)


class RecordMonth(NamedTuple):
    """A record's quarters in one normal-time month, from its first changed quarter to its last."""

    start: Quarter
    settled: Energies
    difference: Energies

    @property
    def stop(self) -> Quarter:
        return self.start + len(self.difference)

    def same_as(self, other: "RecordMonth") -> bool:
        return (
            self.start == other.start
            and np.array_equal(self.difference, other.difference)
            and np.array_equal(self.settled, other.settled)
        )


class PartSummary(NamedTuple):
    """What a record holds of one of its parts, whose quarters are stored apart from it."""

    start: Quarter
    stop: Quarter
    # Energy per month in the record's own time, which in summer is not the part's.
    months: tuple[tuple[Month, int], ...]
    # The standing records that the part undoes in some quarter.
    reverses: tuple[str, ...]


class RecordStep(NamedTuple):
    """One event in a record's life."""

    event: str
    at: datetime
    by: str
    note: str | None = None
    details: Mapping[str, Any] = {}


class Investigation(NamedTuple):
    """What the operator found out (guideline §2 step 2). What is not known yet is None."""

    error: str | None = None
    description: str | None = None
    caused_by: str | None = None
    known: date | None = None
    # The customer was not billed at all, for a reason within the supplier's control (§3.1.1).
    unbilled: bool | None = None
    # The last day that the customer has a final invoice for (§3.1.1).
    final_invoice_through: date | None = None


class Invoice(NamedTuple):
    """The invoice of a record or a case, and what its amount rests on."""

    number: str | None
    basis_date: date
    invoice_date: date
    due_date: date
    # Prices, rates and terms count as they stood before this position in the ledger.
    position: Position
    peak_time: str
    # The basis as it was shown, or None where that of the record's case holds it.
    basis: Mapping[str, Any] | None
    paid: date | None = None


class OutsideInvoice(NamedTuple):
    """What another system has invoiced of a record, as texts. The energy is the party's, and the days are included."""

    number: str
    amount: str
    currency: str
    kwh: str
    first: str
    last: str


@dataclass(slots=True)
class Record:
    """A correction record: what one key owes for closed quarters, and how far its settling has come.

    It has a part for each normal-time month with a changed quarter. It is stored as JSON, under these field names.
    """

    id: str
    key: Key
    detected_at: datetime
    # The half-year of the simplified method's run that it belongs to. None is the ordinary method.
    half_year: HalfYear | None = None
    status: str = DETECTED
    version: int = 0
    # The area's terms in the first changed quarter.
    country: str = SWEDEN.country
    zone: str | None = None
    edition: str = "current"
    start: Quarter = _NOT_SET
    stop: Quarter = _NOT_SET
    parts: dict[Month, PartSummary] = field(default_factory=dict)
    messages: list[tuple[str, str]] = field(default_factory=list)
    history: list[RecordStep] = field(default_factory=list)
    # Named by the operator where the key has none.
    named_counterparty: str | None = None
    # Half-years whose simplified share was moved into this ordinary record.
    moved_half_years: list[HalfYear] = field(default_factory=list)
    chosen_edition: str | None = None
    case_id: str | None = None
    approved_by: list[str] = field(default_factory=list)
    investigation: Investigation | None = None
    invoice: Invoice | None = None
    # The cancelled records whose energy it took over and, once it is cancelled itself, those that took over its own.
    replaces: list[str] = field(default_factory=list)
    replaced_by: list[str] = field(default_factory=list)
    # When the error was detected, if that was in a record before this one.
    first_detected_at: datetime | None = None
    # When the time for its notice began, if that was not at its own detection.
    notice_from: datetime | None = None
    # Its energy has changed since the last `notify`.
    notice_outdated: bool = False

    @property
    def market(self) -> MarketRules:
        return MARKETS[self.country]

    @property
    def applied_edition(self) -> str:
        return self.chosen_edition or self.edition

    @property
    def sides(self) -> tuple[str | None, str | None]:
        """Return who settle it: the suppliers, or under the 2013 edition (§3.1) one supplier's two BRPs."""
        party, counterparty = self.key.party, self.key.counterparty
        between_brps = party.supplier == counterparty.supplier and party.brp and counterparty.brp
        if between_brps and party.brp != counterparty.brp and self._is_under("2013"):
            return party.brp, counterparty.brp
        return party.supplier, self.counterparty

    @property
    def only_informs(self) -> bool:
        """Whether one party is on both sides, so that nobody pays."""
        return self.sides[0] == self.sides[1]

    @property
    def outside_invoices(self) -> list[OutsideInvoice]:
        return [OutsideInvoice(**each) for step in self.history for each in step.details.get(OUTSIDE_INVOICES, ())]

    @property
    def is_given_up(self) -> bool:
        """Whether it was waived, and not because another system had settled it."""
        return self.status == "waived" and not self.outside_invoices

    def day_of(self, event: str) -> date | None:
        """Return the market day on which an event first happened."""
        instants = (step.at for step in self.history if step.event == event)
        return next((instant.astimezone(self.market.time_zone).date() for instant in instants), None)

    @property
    def method(self) -> str:
        return "ordinary" if self.half_year is None else "simplified"

    @property
    def counterparty(self) -> str | None:
        return self.key.counterparty.supplier or self.named_counterparty

    @property
    def months(self) -> dict[Month, int]:
        """The difference in micro-kWh, per month of the record's own time."""
        months: dict[Month, int] = {}
        for _, part in sorted(self.parts.items()):
            for month, micro_kwh in part.months:
                months[month] = months.get(month, 0) + micro_kwh
        return months

    @property
    def micro_kwh(self) -> int:
        return sum(self.months.values())

    @property
    def reverses(self) -> list[str]:
        return sorted({other for part in self.parts.values() for other in part.reverses})

    @property
    def below_minimum(self) -> bool | None:
        """Whether it is under the guideline's minimum (§3.1.3), or None where no minimum applies."""
        if not self._is_under("current") or self.method != "ordinary":
            return None
        return abs(self.micro_kwh) < MINIMUM_MICRO_KWH

    @property
    def is_outside_its_run(self) -> bool:
        """Whether it follows the simplified method, but was sent by itself."""
        return self.half_year is not None and self.case_id is None and self.day_of("send") is not None

    @property
    def known_at(self) -> datetime:
        return self.first_detected_at or self.detected_at

    @property
    def is_notified(self) -> bool:
        """Whether notice has been given of it as it now stands (EIFS 2025:1, 7 kap. 9 §)."""
        return self.day_of("notify") is not None and not self.notice_outdated

    @property
    def awaits_notice(self) -> bool:
        """Whether a notice is due. That of a void record takes back an earlier one, unless a replacement does."""
        if not self.market.follows_guideline:
            return False
        if self.status in VOID:
            return self.notice_outdated and not self.replaced_by
        return not self.is_notified

    @property
    def may_await_a_step(self) -> bool:
        """Whether it may wait for an approval, an invoice or a payment. One that nobody pays never gets that far."""
        if self.status not in ("sent", "disputed", "approved") or self.key.reason == EXEMPT:
            return self.status == "invoiced"
        awaits_approval = self.status == "disputed" or (self.status == "sent" and self.market.needs_approval)
        return awaits_approval or not self.only_informs

    @property
    def notice_start(self) -> datetime:
        return self.notice_from or self.detected_at

    @property
    def notice_due(self) -> date:
        return self.notice_start.astimezone(self.market.time_zone).date() + NOTICE_WITHIN

    def concerns(self, party: str) -> bool:
        return party in (*self.key.party, *self.key.counterparty, self.named_counterparty)

    def follow(self, area: Area) -> None:
        """Bring the period and the terms up to date with the parts. With no part left, the record is withdrawn."""
        if not self.parts:
            self.status = WITHDRAWN
            return
        self.start, self.stop = self.parts[min(self.parts)].start, self.parts[max(self.parts)].stop
        terms = area.terms_at(self.start)
        self.country, self.zone, self.edition = terms.country, terms.zone, terms.edition
        if self.key.party.supplier == self.key.counterparty.supplier:
            # Such a record has an amount only under the 2013 edition, wherever in its period that applies.
            editions = {later.edition for _, _, later in clip(area.terms, self.start, self.stop)}
            if "2013" in editions:
                self.edition = "2013"

    def _is_under(self, edition: str) -> bool:
        return self.market.follows_guideline and self.applied_edition == edition


@dataclass(slots=True)
class Case:
    """Records between one pair of parties that are sent, approved and invoiced as one."""

    id: str
    party: str
    counterparty: str
    country: str
    half_year: HalfYear | None = None
    history: list[RecordStep] = field(default_factory=list)
    invoice: Invoice | None = None

    @property
    def market(self) -> MarketRules:
        return MARKETS[self.country]


def month_zone(key: Key, market: MarketRules) -> tzinfo:
    """Return the time zone of a record's months.

    Shares are kept in normal time (EIFS 2025:1, 1 kap. 2 §); the rest is corrected in market time (§3.2.3.1).
    """
    return NORMAL_TIME if key.settlement == "monthly" else market.time_zone


def spread_over(part: RecordMonth | None, start: Quarter, stop: Quarter) -> Energies:
    """Return a part's settled energy and its difference as two rows over a period, zero where it has none."""
    rows = np.zeros((2, stop - start), np.int64)
    if part is not None:
        first, last = max(start, part.start), min(stop, part.stop)
        if first < last:
            own = slice(first - part.start, last - part.start)
            rows[:, first - start : last - start] = part.settled[own], part.difference[own]
    return rows


def still_owed(key: Key, results: Results, standing: Sequence[RecordMonth]) -> Energies:
    """Return the table's result less what has been sent or waived."""
    owed = results.of(key).difference.copy()
    for part in standing:
        owed -= spread_over(part, results.start, results.stop)[1]
    if key.settlement == "monthly" and total(owed) == 0:
        # A month is settled on its sum, so energy that only moved within it changes nothing.
        return np.zeros_like(owed)
    return owed


def simplified_quarters(
    key: Key, result: Result, start: Quarter, area: Area, is_open: Callable[[HalfYear], bool]
) -> Iterator[tuple[HalfYear, Mask]]:
    """Yield each half-year whose run takes some of the quarters, and which (guideline §1.3.2, §3.2.2)."""
    if key.cause != "values" or key.settlement != "daily" or key.kind not in ("consumption", "production"):
        return
    stop = start + len(result.difference)
    chosen = np.zeros(stop - start, np.bool_)
    for first, last, terms in clip(area.terms, start, stop):
        if terms.market.follows_guideline and (terms.method, terms.edition) == ("simplified", "current"):
            chosen[first - start : last - start] = result.same_structure[first - start : last - start]
    if chosen.any():
        for first, last, half_year in half_years_of(start, stop):
            if is_open(half_year):
                within = np.zeros_like(chosen)
                within[first - start : last - start] = True
                yield half_year, chosen & within


def rewritten(part: RecordMonth | None, start: Quarter, current: Energies, owed: Energies) -> RecordMonth | None:
    """Return the part with new figures for the quarters from `start`, or None if no changed quarter is left."""
    stop = start + len(owed)
    first, last = (min(start, part.start), max(stop, part.stop)) if part else (start, stop)
    rows = spread_over(part, first, last)
    rows[:, start - first : stop - first] = np.where(owed != 0, current - owed, 0), owed
    changed = np.flatnonzero(rows[1])
    if not len(changed):
        return None
    kept = slice(int(changed[0]), int(changed[-1]) + 1)
    return RecordMonth(first + kept.start, rows[0, kept], rows[1, kept])


def replace_part(
    record: Record,
    month: Month,
    old: RecordMonth | None,
    new: RecordMonth | None,
    zone: tzinfo,
    standing: Mapping[str, RecordMonth],
) -> bool:
    """Give a record a new part for a month, or none, in place of the old. Return whether that changes the record."""
    if new is None:
        if old is None:
            return False
        del record.parts[month]
        return True
    summary = _summarised(new, zone, standing)
    if old is not None and new.same_as(old) and summary == record.parts[month]:
        return False
    record.parts[month] = summary
    return True


def _summarised(part: RecordMonth, zone: tzinfo, standing: Mapping[str, RecordMonth]) -> PartSummary:
    months = []
    for month, start, stop in split_by_month(part.start, part.stop, zone):
        difference = part.difference[start - part.start : stop - part.start]
        if difference.any():
            months.append((month, total(difference)))
    reverses = []
    if standing:
        sent = {other: spread_over(its_part, part.start, part.stop)[1] for other, its_part in standing.items()}
        undone = (part.difference != 0) & (sum(sent.values(), part.difference) == 0)
        reverses = [other for other, difference in sent.items() if difference[undone].any()]
    return PartSummary(part.start, part.stop, tuple(months), tuple(sorted(reverses)))

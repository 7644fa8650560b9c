"""The lines of an invoice: each month's energy, amount and interest."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kvart.billing.rules.amounts import MICRO_KWH_PER_MWH, rounded
from kvart.billing.rules.interest import Dates, InterestCalculator, Term, ordinary_term, simplified_term, term_2013
from kvart.billing.rules.price_lookup import Market
from kvart.billing.rules.pricing import Price, Pricer, Tariff
from kvart.domain.calendar import NORMAL_TIME, date_of, month_period, split_by_month
from kvart.domain.energy import Energies, total
from kvart.domain.integers import HalfYear, Month
from kvart.settlement.corrections.rules.records import RecordMonth

# What it can cost to make out and handle an invoice (guideline §3.1).
WORTH_INVOICING_SEK = 1000


class EnergyToPrice:
    """Energy to be priced, summed per tariff and quarter, so that a thousand records cost what one does."""

    def __init__(self) -> None:
        self.by_tariff: dict[tuple[Tariff, int], Energies] = {}

    def add(self, tariff: Tariff, month: Month, part: RecordMonth, sign: int = 1) -> None:
        start, stop = month_period(month)
        if (tariff, month) not in self.by_tariff:
            self.by_tariff[tariff, month] = np.zeros(stop - start, np.int64)
        self.by_tariff[tariff, month][part.start - start : part.stop - start] += sign * part.difference


class _LineKey(NamedTuple):
    month: Month
    kind: str
    settlement: str
    # What the interest follows: an edition, or "none".
    rules: str
    half_year: HalfYear | None


@dataclass(slots=True)
class _Sum:
    first_day: date
    micro_kwh: int = 0
    amount: Fraction = Fraction()


class InvoiceLine(NamedTuple):
    month: Month
    kind: str
    settlement: str
    micro_kwh: int
    amount: Decimal
    rules: str
    term: Term | None
    interest: Decimal


def amount_of(tariff: Tariff, price: Price, micro_kwh: int) -> Fraction:
    """Return what the party owes the counterparty for some energy, unrounded."""
    return tariff.sign * micro_kwh * (price.energy + price.fee) / MICRO_KWH_PER_MWH


def _priced_months(claims: EnergyToPrice, pricer: Pricer) -> dict[_LineKey, _Sum]:
    sums: dict[_LineKey, _Sum] = {}
    months: dict[tuple[Tariff, int], _LineKey] = {}
    for tariff, month, quarters, energies in _by_month(claims.by_tariff, pricer):
        first_day = date_of(quarters[0], NORMAL_TIME if tariff.settlement == "monthly" else tariff.area.time_zone)
        # A month that has two editions takes its interest from the first.
        rules = "none" if tariff.area.country == "FI" else tariff.terms_at(quarters[0]).edition
        key = months.setdefault(
            (tariff, month), _LineKey(month, tariff.kind, tariff.settlement, rules, tariff.half_year)
        )
        line = sums.setdefault(key, _Sum(first_day))
        line.first_day = min(line.first_day, first_day)
        line.micro_kwh += total(energies)
        for quarter, micro_kwh in zip(quarters, energies.tolist(), strict=True):
            line.amount += amount_of(tariff, pricer.price(tariff, quarter), micro_kwh)
    return dict(sorted(sums.items(), key=lambda item: (*item[0][:4], item[0].half_year or 0)))


def lines_of(
    claims: EnergyToPrice, pricer: Pricer, dates: Dates, payment: tuple[date, Market] | None = None
) -> list[InvoiceLine]:
    """Round each month once, and reckon its interest on the rounded amount.

    `payment` is the day on which it was paid, and the rates as they are known after that.
    """
    paid, rates = payment or (None, pricer.market)
    yields = {day: InterestCalculator(rates.reference_rate, day) for day in (dates.invoice, paid) if day}
    lines = []
    for key, line in _priced_months(claims, pricer).items():
        amount, term = rounded(line.amount), _term(key, line.first_day, dates, paid)
        rates_through = paid if paid and key.rules == "2013" else dates.invoice
        interest = yields[rates_through].interest_on(amount, term) if term else rounded(Fraction())
        lines.append(
            InvoiceLine(key.month, key.kind, key.settlement, line.micro_kwh, amount, key.rules, term, interest)
        )
    return lines


def sum_of(amounts: Iterable[Decimal]) -> Decimal:
    return rounded(sum(map(Fraction, amounts), Fraction()))


def _term(key: _LineKey, first_day: date, dates: Dates, paid: date | None) -> Term | None:
    if key.rules == "none":
        return None
    if key.rules == "2013":
        return term_2013(first_day, paid or dates.due)
    return ordinary_term(key.month, dates) if key.half_year is None else simplified_term(key.half_year, dates)


def _by_month(
    claims: Mapping[tuple[Tariff, int], Energies], pricer: Pricer
) -> Iterator[tuple[Tariff, int, list[int], Energies]]:
    """Yield the changed quarters and their energy per month of the invoice, in order of time."""
    for (tariff, stored_month), energies in sorted(claims.items(), key=lambda item: item[0][1]):
        start, stop = month_period(stored_month)
        zone = NORMAL_TIME if tariff.settlement == "monthly" else tariff.area.time_zone
        for month, first, last in split_by_month(start, stop, zone):
            changed = np.flatnonzero(energies[first - start : last - start]) + (first - start)
            changed = changed[[pricer.settles(tariff, quarter) for quarter in (changed + start).tolist()]]
            if len(changed):
                yield tariff, month, (changed + start).tolist(), energies[changed]

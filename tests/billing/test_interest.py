"""Interest on a year of 360 days (guideline §3.2.3.7), worked by hand."""

from datetime import date
from decimal import Decimal

import pytest

from kvart.billing.rules.interest import Dates, InterestCalculator, ordinary_term, simplified_term
from kvart.billing.rules.price_lookup import PriceBook
from kvart.domain.calendar import parse_month
from kvart.domain.errors import ConflictError


def dates(*texts):
    return Dates(*map(date.fromisoformat, texts))


def rates(**loaded):
    quotes = {date.fromisoformat(day[3:].replace("_", "-")).toordinal(): rate for day, rate in loaded.items()}
    return PriceBook(lambda *_: quotes).reference_rate


@pytest.mark.parametrize(
    ("month", "basis", "invoice", "due", "days"),
    [
        ("2026-09", "2026-10-20", "2026-11-03", "2026-12-03", 63),  # the 14th day is in time
        ("2026-09", "2026-10-20", "2026-11-04", "2026-12-03", 62),
        ("2026-09", "2026-10-01", "2026-10-01", "2026-10-31", 30),  # the 31st is the 30th
        ("2026-01", "2026-02-01", "2026-02-01", "2026-02-28", 30),  # and so is the last of February
        ("2024-01", "2024-02-01", "2024-02-01", "2024-02-28", 28),
        ("2024-01", "2024-02-01", "2024-02-01", "2024-02-29", 30),
        ("2026-09", "2026-09-15", "2026-09-15", "2026-09-30", 0),
        ("2026-09", "2026-01-01", "2026-10-01", "2026-10-15", 0),  # never fewer than none
    ],
)
def test_days(month, basis, invoice, due, days):
    assert ordinary_term(parse_month(month), dates(basis, invoice, due)).days == days


def test_each_day_earns_its_own_rate():
    # 3.00 through June 2025 and 2.00 from July: 30 days at 5 per cent and 45 at 4.
    when = dates("2025-07-10", "2025-07-16", "2025-08-15")

    assert (
        InterestCalculator(rates(), when.invoice).interest_on(
            Decimal(36_000), ordinary_term(parse_month("2025-05"), when)
        )
        == 150 + 180
    )


def test_days_after_the_invoice_keep_its_rate():
    when = dates("2025-06-20", "2025-06-20", "2025-07-20")

    assert (
        InterestCalculator(rates(), when.invoice).interest_on(
            Decimal(36_000), ordinary_term(parse_month("2025-05"), when)
        )
        == 250
    )


def test_the_days_of_a_late_invoice_come_off_the_end():
    # June at 5 per cent, and July's 30 days at 4 less the 10 that it is late.
    when = dates("2025-06-16", "2025-07-10", "2025-07-30")

    assert (
        InterestCalculator(rates(), when.invoice).interest_on(
            Decimal(-36_000), ordinary_term(parse_month("2025-05"), when)
        )
        == -230
    )


def test_a_negative_reference_rate_lowers_the_interest():
    when = dates("2017-02-01", "2017-02-01", "2017-02-28")

    assert (
        InterestCalculator(rates(), when.invoice).interest_on(
            Decimal(36_000), ordinary_term(parse_month("2017-01"), when)
        )
        == 45
    )


def test_the_simplified_method_keeps_the_rate_of_the_day_after_the_half_year():
    # 2024-H2: 3.00 from 1 January 2025, also for the days after it fell in July.
    when = dates("2025-07-01", "2025-07-01", "2025-07-30")

    assert (
        InterestCalculator(rates(), when.invoice).interest_on(Decimal(36_000), simplified_term(2024 * 2 + 1, when))
        == 210 * 5
    )


def test_a_shipped_rate_holds_for_its_half_year_and_a_loaded_one_until_the_next_of_either_kind():
    rate = rates(on_2024_03_01="9", on_2025_01_01="8", on_2027_07_01="7")
    expected = {"2024-02-29": 4, "2024-03-01": 9, "2024-07-01": 4, "2025-01-01": 8, "2026-12-31": 2, "2031-01-01": 7}

    assert {day: rate(date.fromisoformat(day)) for day in expected} == expected
    with pytest.raises(ConflictError, match="2027-01-01"):
        rate(date(2027, 1, 1))
    assert rates(on_2026_07_01="2.5")(date(2027, 3, 1)) == Decimal("2.5")


def test_a_term_of_centuries_looks_each_rate_up_once_however_many_lines_share_it():
    asked = []
    earned = InterestCalculator(lambda day: asked.append(day) or 2, date(2026, 10, 20))
    when = Dates(date(2026, 10, 20), date(2026, 10, 20), date(2126, 9, 30))

    # 4 % for a hundred years.
    assert earned.interest_on(Decimal(100), ordinary_term(parse_month("2026-09"), when)) == 400
    first = len(asked)
    earned.interest_on(Decimal(100), ordinary_term(parse_month("2026-08"), when))

    assert first < 1300
    assert len(asked) - first < 62

"""The simplified method's correction periods (guideline §3.2.2), numbered as `2 × year + half`."""

import re
from datetime import date

from kvart.domain.calendar import first_of_month, month_period, split_by_month
from kvart.domain.errors import InvalidError
from kvart.domain.integers import HalfYear, Month, Quarter
from kvart.domain.market_rules import SWEDEN
from kvart.domain.timelines import Period, Timeline, join

SWEDISH_TIME = SWEDEN.time_zone


def parse_half_year(text: str) -> HalfYear:
    if not re.fullmatch(r"(199[0-9]|20[0-9]{2})-H[12]", text):
        raise InvalidError(f"{text[:40]!r} is not a half-year written like 2026-H1")
    return HalfYear(int(text[:4]) * 2 + int(text[-1]) - 1)


def half_year_text(half_year: HalfYear) -> str:
    return f"{half_year // 2}-H{half_year % 2 + 1}"


def half_year_period(half_year: HalfYear) -> Period:
    first = _first_month(half_year)
    return month_period(first, SWEDISH_TIME)[0], month_period(first + 5, SWEDISH_TIME)[1]


def half_years_of(start: Quarter, stop: Quarter) -> Timeline[HalfYear]:
    """Split a period into half-years of Swedish time."""
    return join((first, last, HalfYear(month // 6)) for month, first, last in split_by_month(start, stop, SWEDISH_TIME))


def run_month(half_year: HalfYear) -> tuple[date, date]:
    """Return the first day of the month of the run, October or April, and the first day after that month."""
    month = _first_month(half_year) + 9
    return first_of_month(month), first_of_month(month + 1)


def _first_month(half_year: HalfYear) -> Month:
    return Month(half_year * 6)

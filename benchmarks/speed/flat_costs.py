"""What should cost the same however much a database holds: a late value, a closing, and a month of series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from statistics import median

from benchmarks.speed.load import FIRST_DAY, start_of
from benchmarks.speed.rig import Finding, Rig, ratios, require_equal, take, timed
from benchmarks.speed.stock import Stock
from kvart.settlement.areas import area_series
from kvart.settlement.closing import Closed, close_days, close_month, freeze_days, freeze_month
from kvart.settlement.corrections import get_correction
from kvart.settlement.ledger import Ledger, Transaction

LAST_OF_FIRST_MONTH = date(2025, 1, 31)


@dataclass(frozen=True)
class Books:
    """A database whose last day with values ends a month, and is the only one that is open."""

    ledger: Ledger
    stock: Stock
    last_day: date
    first_month_wh: int


def compare(rig: Rig, what: str, small: Books, large: Books) -> Iterator[Finding]:
    """The two take turns, and the first round is not counted. Both are left closed."""

    def finding(name: str, work: Callable[[Books, int], float]) -> Finding:
        rounds = [(work(small, number), work(large, number)) for number in range(rig.sized(16, 2))]
        below, above = zip(*rounds[1:], strict=True)
        note = f"{median(above) * 1000:.1f} ms against {median(below) * 1000:.1f} ms"
        return Finding(f"{name}, {what}", ratios(above, below), at_most=1.5, note=note)

    yield finding("Closing a day", _close_day)
    for books in (small, large):
        close_days(books.ledger, books.stock.area, books.last_day)
    yield finding("Closing a month", _close_month)
    for books in (small, large):
        close_month(books.ledger, books.stock.area, f"{books.last_day:%Y-%m}")
    yield finding("A month of series", _read_month)
    yield finding("A late value to its record", _late_value)


def _close_day(books: Books, _: int) -> float:
    return _rolled_back(books, partial(freeze_days, area=books.stock.area, through=str(books.last_day), first=None))


def _close_month(books: Books, _: int) -> float:
    return _rolled_back(books, partial(freeze_month, area=books.stock.area, month=f"{books.last_day:%Y-%m}"))


def _rolled_back(books: Books, closing: Callable[[Transaction], Closed]) -> float:
    closed, seconds = timed(lambda: books.ledger.write(closing, commit=False))
    require_equal("whether the closing closed anything", closed.changed, True)
    return seconds


def _read_month(books: Books, _: int) -> float:
    period = (start_of(day).isoformat() for day in (FIRST_DAY, LAST_OF_FIRST_MONTH + timedelta(days=1)))
    found, seconds = timed(area_series, books.ledger, books.stock.area, *period)
    consumed = sum(Decimal(each.total_kwh) * 1000 for each in found.series if each.kind == "consumption")
    require_equal("the month's series", consumed, books.first_month_wh)
    return seconds


def _late_value(books: Books, number: int) -> float:
    [receipt], seconds = timed(take, books.ledger, books.stock.late_value(number, LAST_OF_FIRST_MONTH, 1))
    require_equal("a late Wh", [get_correction(books.ledger, each).kwh for each in receipt.corrections], ["0.001"])
    return seconds

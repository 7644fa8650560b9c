"""What should cost the same however much a database holds: a late value, a closing, and a month of series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from statistics import median

from benchmarks.speed.closings import leaving_no_rows, reopening, require_closed_month
from benchmarks.speed.load import FIRST_DAY, days, period_of
from benchmarks.speed.rig import Finding, Rig, quarters_of, ratios, require_equal, require_quarters, take, timed
from benchmarks.speed.stock import Stock
from kvart.settlement.closing import close_days, close_month
from kvart.settlement.corrections.views import get_correction
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_views import area_series

LAST_OF_FIRST_MONTH = date(2025, 1, 31)


@dataclass(frozen=True)
class Books:
    """A database whose last day with values ends a month, and is the only one that is open."""

    ledger: Ledger
    stock: Stock
    last_day: date
    # How many points have values before the last day, if not all.
    points_before: int | None = None

    def points_on(self, day: date) -> int | None:
        return None if day == self.last_day else self.points_before

    def require_last_month_closed(self) -> None:
        month = days(self.last_day.day, self.last_day.replace(day=1))
        used = sum(self.stock.on(day, self.points_on(day)).total_wh for day in month)
        require_closed_month(self.ledger, self.stock.area, self.last_day, used)


def late_values(rig: Rig) -> int:
    """`compare` has so many rounds. Each makes another point's first quarter of `LAST_OF_FIRST_MONTH` a Wh higher."""
    return rig.sized(16, 2)


def compare(rig: Rig, what: str, small: Books, large: Books) -> Iterator[Finding]:
    """The two take turns, also at going first, and the first round is not counted. Both are left closed."""

    def finding(name: str, work: Callable[[Books, int], float]) -> Finding:
        below, above = list[float](), list[float]()
        for number in range(late_values(rig)):
            for books, seconds in ((small, below), (large, above))[:: 1 if number % 2 else -1]:
                seconds.append(work(books, number))
        note = f"{median(above[1:]) * 1000:.1f} ms against {median(below[1:]) * 1000:.1f} ms"
        return Finding(f"{name}, {what}", ratios(above, below)[1:], at_most=1.5, note=note)

    with leaving_no_rows(small.ledger), leaving_no_rows(large.ledger):
        yield finding("Closing a day", _close_day)
    for books in (small, large):
        close_days(books.ledger, books.stock.area, books.last_day)
    with leaving_no_rows(small.ledger), leaving_no_rows(large.ledger):
        yield finding("Closing a month", _close_month)
    for books in (small, large):
        close_month(books.ledger, books.stock.area, f"{books.last_day:%Y-%m}")
    yield finding("A month of series", _read_month)
    yield finding("A late value to its record", _late_value)


def _close_day(books: Books, _: int) -> float:
    with reopening(books.ledger, books.stock.area):
        closed, seconds = timed(close_days, books.ledger, books.stock.area, books.last_day)
        require_equal("whether the closing closed anything", closed.changed, True)
        books.stock.require_closed(books.ledger, [books.last_day])
    return seconds


def _close_month(books: Books, _: int) -> float:
    with reopening(books.ledger, books.stock.area):
        closed, seconds = timed(close_month, books.ledger, books.stock.area, f"{books.last_day:%Y-%m}")
        require_equal("whether the closing closed anything", closed.changed, True)
        books.require_last_month_closed()
    return seconds


def _read_month(books: Books, _: int) -> float:
    period = period_of(FIRST_DAY, LAST_OF_FIRST_MONTH.day)
    found, seconds = timed(area_series, books.ledger, books.stock.area, *period)
    counts = list(map(books.points_on, days(LAST_OF_FIRST_MONTH.day)))
    sums = {count: books.stock.network.summed(books.stock.values.wh[:count]) for count in set(counts)}
    expected = {each: [wh for count in counts for wh in sums[count][each]] for each in sums[counts[0]]}
    require_quarters("the month's series", quarters_of(found.model_dump()), expected)
    return seconds


def _late_value(books: Books, number: int) -> float:
    [receipt], seconds = timed(take, books.ledger, books.stock.late_value(number, LAST_OF_FIRST_MONTH, 1))
    require_equal("a late Wh", [get_correction(books.ledger, each).kwh for each in receipt.corrections], ["0.001"])
    return seconds

"""An area of 100,000 points, beside one of 10,000 and one of 1,000."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from time import perf_counter

import zstandard

from benchmarks.speed import jobs
from benchmarks.speed.flat_costs import LAST_OF_FIRST_MONTH, Books, compare
from benchmarks.speed.jobs import Cost, cost_of, peak_memory, tenfold
from benchmarks.speed.load import POINTS_PER_MESSAGE, days, start_of, utilts
from benchmarks.speed.rig import DATABASES, POSTGRESQL, Finding, Rig, consumed_wh, require_equal, take
from benchmarks.speed.stock import Stock
from kvart.settlement.corrections import get_correction
from kvart.settlement.ledger import Ledger

# Every point has values on the month's last day. Before it, only those of the first message have.
_MONTH = days(31)
_NEW_SUPPLIER = "70100"
_MORNING_AFTER = start_of(LAST_OF_FIRST_MONTH + timedelta(days=1)) + timedelta(hours=9)


def measure(rig: Rig) -> Iterator[Finding]:
    small, middle, large = map(Stock, rig.sized((1000, 10_000, 100_000), (10, 10, 100)))
    size = large.network.size
    for kind in DATABASES:
        with rig.one_core(), ExitStack() as stack:
            urls = {stock: stack.enter_context(rig.database(kind)) for stock in (small, middle, large)}
            less, more = (_one_day(rig, kind, urls[stock], stock) for stock in (middle, large))
            for name, cost in more.items():
                yield tenfold(f"Ten times the points: {name}, {kind}", less[name].seconds, cost.seconds)

            few, many = (stack.enter_context(Ledger.open(urls[stock])) for stock in (small, large))
            small.declare(few)
            small.load(few, _MONTH[-1:])
            for ledger, stock in ((few, small), (many, large)):
                stock.load(ledger, _MONTH[:-1], messages=1)
            more["closing a month at once"] = cost_of(rig, jobs.close_at_once, urls[large], large.area, _MONTH[-1])
            books = _closed_but_a_day(few, small), _closed_but_a_day(many, large)
            yield from compare(rig, f"{size:,} points against {small.network.size:,}, {kind}", *books)
            yield _versions(rig, kind, books[0])

            with Ledger.open(urls[middle]) as ledger:
                middle.close(ledger, _MONTH[-1:])
            fewer, corrected = (_corrected(rig, urls[stock], stock) for stock in (middle, large))
            for name, cost in corrected.items():
                yield tenfold(f"Ten times the corrections: {name}, {kind}", fewer[name].seconds, cost.seconds)
            yield peak_memory(f"Peak memory with {size:,} points, {kind}", more | corrected)


def _one_day(rig: Rig, kind: str, url: str, stock: Stock) -> dict[str, Cost]:
    values = replace(stock.values, day=_MONTH[-1])
    costs = {
        "structure": _ingest(rig, url, stock.network.structure()),
        "values": _ingest(rig, url, map(utilts, values.in_parts())),
    }
    with Ledger.open(url) as ledger:
        require_equal(kind, consumed_wh(ledger, stock.area, values.day), stock.network.by_supplier(values))
    # These two take longest, and most of their work is the same on both databases.
    if kind == POSTGRESQL:
        costs["daily duties"] = cost_of(rig, jobs.daily_duties, url, stock.area, _MONTH[-1])
        costs["verify"] = cost_of(rig, jobs.verify_all, url)
    return costs


def _ingest(rig: Rig, url: str, bodies: Iterable[bytes]) -> Cost:
    return cost_of(rig, jobs.ingest_packed, url, list(map(zstandard.compress, bodies)))


def _closed_but_a_day(ledger: Ledger, stock: Stock) -> Books:
    stock.close(ledger, _MONTH[:-1])
    month_wh = stock.values.total_wh + len(_MONTH[:-1]) * stock.values[:POINTS_PER_MESSAGE].total_wh
    return Books(ledger, stock, _MONTH[-1], month_wh)


def _versions(rig: Rig, kind: str, books: Books) -> Finding:
    """Each version of a closed value has a commit of its own, and changes the same record."""
    count, row, seconds = rig.sized(300, 10), books.stock.network.size - 1, []
    for version in range(1, count + 1):
        body = books.stock.late_value(row, _MONTH[0], version)
        started = perf_counter()
        [receipt] = take(books.ledger, body)
        seconds.append(perf_counter() - started)
    [record] = (get_correction(books.ledger, each) for each in receipt.corrections)
    require_equal("the last version's record", Decimal(record.kwh) * 1000, count)
    return tenfold(f"Ten times the versions of one value, {kind}", sum(seconds[: count // 10]), sum(seconds))


def _corrected(rig: Rig, url: str, stock: Stock) -> dict[str, Cost]:
    """A fifth of the points change supplier for the closed last day."""
    points = stock.network.size // 5
    return {
        "making them": _ingest(rig, url, [stock.switch(_NEW_SUPPLIER, _MONTH[-1], points)]),
        "listing them": cost_of(rig, jobs.list_records, url, _NEW_SUPPLIER, stock.values[:points].total_wh),
        "survey": cost_of(rig, jobs.survey, url, _MORNING_AFTER),
    }

"""An area of 100,000 points, beside one of 10,000 and one of 1,000."""

from collections.abc import Iterable, Iterator

import zstandard

from benchmarks.speed import jobs
from benchmarks.speed.flat_costs import Books, compare, late_values
from benchmarks.speed.jobs import Cost, Surveyed, cost_of, peak_memory
from benchmarks.speed.load import days, utilts
from benchmarks.speed.rig import Finding, Rig, require_series
from benchmarks.speed.stock import Stock
from benchmarks.speed.tenfold import tenfold
from kvart.wiring import open_ledger

# Every point has values on the month's last day. Before it, only those of the first message have.
_MONTH = days(31)
_NEW_SUPPLIER = "70100"


def measure(rig: Rig) -> Iterator[Finding]:
    """The large size is run three times, and the middle one twice before, between and after them."""
    small, middle, large = map(Stock, rig.sized((1000, 10_000, 100_000), (10, 10, 100)))
    size, repeats = large.network.size, range(rig.sized(2, 0))
    for kind in rig.databases:
        with rig.one_core(), rig.ledger(kind) as few, rig.database(kind) as url, open_ledger(url) as many:
            tenths, wholes = [_afresh(rig, kind, middle) for _ in range(rig.sized(2, 1))], []
            for _ in repeats:
                wholes.append(_afresh(rig, kind, large))
                tenths += [_afresh(rig, kind, middle) for _ in repeats]
            more = _one_day(rig, kind, url, large)

            small.declare(few)
            small.load(few, _MONTH[-1:])
            books = [Books(*each, _MONTH[-1], small.network.size) for each in ((few, small), (many, large))]
            for each in books:
                each.stock.load(each.ledger, _MONTH[:-1], each.points_before)
            at_once = {"closing a month at once": jobs.cost_of_closing_at_once(rig, url, books[1])}
            for each in books:
                each.stock.close(each.ledger, _MONTH[:-1], each.points_before)
            yield from compare(rig, f"{size:,} points against {small.network.size:,}, {kind}", *books)

            corrected = _corrected(rig, url, large, late_values(rig))
            wholes.append(more | corrected)
            tenths += [_afresh(rig, kind, middle) for _ in repeats]
        for what, names in (("points", more), ("corrections", corrected)):
            for name in names:
                seconds = ([run[name].seconds for run in runs] for runs in (tenths, wholes))
                yield tenfold(f"Ten times the {what}: {name}, {kind}", *seconds)
        yield peak_memory(f"Peak memory with {size:,} points, {kind}", more | at_once | corrected)


def _afresh(rig: Rig, kind: str, stock: Stock) -> dict[str, Cost]:
    with rig.database(kind) as url:
        costs = _one_day(rig, kind, url, stock)
        with open_ledger(url) as ledger:
            stock.close(ledger, _MONTH[-1:])
        return costs | _corrected(rig, url, stock, 0)


def _one_day(rig: Rig, kind: str, url: str, stock: Stock) -> dict[str, Cost]:
    values = stock.on(_MONTH[-1])
    costs = {
        "structure": _ingest(rig, url, stock.network.structure()),
        "values": _ingest(rig, url, map(utilts, values.in_parts())),
    }
    with open_ledger(url) as ledger:
        require_series(kind, ledger, stock.network, values)
    # Most of their work is the same on both databases.
    if kind == rig.databases[-1]:
        costs["daily duties"] = cost_of(rig, jobs.daily_duties, url, stock.area, _MONTH[-1], stock.network.size)
    return costs


def _ingest(rig: Rig, url: str, bodies: Iterable[bytes]) -> Cost:
    return cost_of(rig, jobs.ingest_packed, url, list(map(zstandard.compress, bodies)))


def _corrected(rig: Rig, url: str, stock: Stock, late: int) -> dict[str, Cost]:
    """A fifth of the points change supplier for the closed last day, on which `late` points have had a late value."""
    points, is_estimated = stock.network.size // 5, stock.values.is_estimated.copy()
    moved_wh = stock.values[:points].total_wh
    is_estimated[:late, 0] = False
    surveyed = Surveyed.after_switch(points, moved_wh, late, is_estimated)
    return {
        "making them": _ingest(rig, url, [stock.switch(_NEW_SUPPLIER, _MONTH[-1], points)]),
        "listing them": cost_of(rig, jobs.list_records, url, _NEW_SUPPLIER, moved_wh),
        "survey": cost_of(rig, jobs.survey, url, _MONTH[-1], surveyed),
    }

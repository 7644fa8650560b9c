"""`kvart verify --since-last` after one more day, with a year stored beside a month.

Each day is loaded and closed, and the last ones bring a late value too. Each run is timed in a fresh process, without
its start, and the two ledgers take turns. A run must name a micro-kWh planted in the new day. That old faults are found
within 28 runs is left to the tests.
"""

from collections.abc import Iterator
from datetime import date, timedelta

from sqlalchemy import func, select

from benchmarks.speed.jobs import Cost, cost_of
from benchmarks.speed.load import FIRST_DAY, QUARTERS, days
from benchmarks.speed.planted import require_reported, wrong_last_quarter
from benchmarks.speed.rig import Finding, Rig, milliseconds, ratios, require_equal, take, timed
from benchmarks.speed.stock import Stock
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.settlement.ledger.transaction import Ledger
from kvart.store.tables import checkpoint_slices, series_days
from kvart.wiring import open_ledger


def measure(rig: Rig) -> Iterator[Finding]:
    stock = Stock(rig.sized(1000, 10))
    month, year = rig.sized((30, 365), (2, 4))
    for kind in rig.databases:
        with rig.database(kind) as short, rig.database(kind) as long:
            stored = {short: month, long: year}
            sizes = [_fill(url, stock, count) for url, count in stored.items()]
            costs: dict[str, list[Cost]] = {short: [], long: []}
            for night in range(rig.sized(4, 1)):
                for url, count in stored.items():
                    _add_day(url, stock, FIRST_DAY + timedelta(days=count + night))
                    with rig.one_core():
                        costs[url].append(cost_of(rig, verify_since_last, url))
        of_month, of_year = ([cost.seconds for cost in costs[url]] for url in stored)
        note = f"{milliseconds(of_year)} against {milliseconds(of_month)}"
        yield Finding(
            f"Verifying a day, a year against a month, {kind}", ratios(of_year, of_month), at_most=1.5, note=note
        )
        peak = max(cost.peak_megabytes for cost in costs[long])
        yield Finding(f"Verifying a day, peak memory, {kind}", [peak], "MB", at_most=500)
        growth = (sizes[1] - sizes[0]) / ((year - month) * stock.network.size * QUARTERS)
        yield Finding(f"The checkpoint, per value, {kind}", [growth], "bytes", at_most=0.1)


def verify_since_last(ledger: Ledger) -> float:
    run, seconds = timed(lambda: run_verification(ledger, since_last=True))
    require_equal("kvart verify --since-last", (run.differences, run.why_whole, run.why_unsealed), ([], None, None))
    return seconds


def _fill(url: str, stock: Stock, count: int) -> int:
    """Store some days and seal them, and return the bytes that the checkpoint holds."""
    with open_ledger(url) as ledger:
        stock.declare(ledger)
        stock.load(ledger, days(count))
        stock.close(ledger, days(count))
        require_equal("kvart verify", run_verification(ledger).differences, [])
        size = sum(map(func.length, checkpoint_slices.c["start", "digest"]), func.length(checkpoint_slices.c.packed))
        with ledger.reading() as connection:
            return int(connection.scalars(select(func.sum(size))).one())


def _add_day(url: str, stock: Stock, day: date) -> None:
    with open_ledger(url) as ledger:
        stock.load(ledger, [day])
        stock.close(ledger, [day])
        take(ledger, stock.late_value(0, day - timedelta(days=2), 1))
        with wrong_last_quarter(ledger, stock.area, ["current"]):
            found = run_verification(ledger, since_last=True, seal=False).differences
        require_reported("kvart verify --since-last", found, [(series_days.name, "not what the journal gives")])

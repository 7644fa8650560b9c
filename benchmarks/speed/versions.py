"""Ten times the versions of one closed value. Each has a commit of its own, and changes the same record."""

from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from itertools import chain
from time import perf_counter

from benchmarks.speed.load import FIRST_DAY, POINTS_PER_MESSAGE
from benchmarks.speed.rig import DATABASES, Finding, Rig, require_equal, take
from benchmarks.speed.stock import Stock
from benchmarks.speed.tenfold import alongside, tenfold_by_steps
from kvart.settlement.corrections.views import get_correction
from kvart.settlement.ledger.transaction import Ledger


def measure(rig: Rig) -> Iterator[Finding]:
    """Several short runs go on during the long one. Each has its own database, so none pays for another's size."""
    stock, few, runs = Stock(rig.sized(POINTS_PER_MESSAGE, 5)), rig.sized(30, 2), rig.sized(5, 1)
    for kind in DATABASES:
        with rig.one_core(), ExitStack() as stack:
            long, *short = (_warm(stack.enter_context(rig.ledger(kind)), stock) for _ in range(1 + runs))
            small = chain.from_iterable(_versions(each, stock, 0, few) for each in short)
            seconds = alongside(small, _versions(long, stock, 0, 10 * few), (runs * few, 10 * few))
        yield tenfold_by_steps(f"Ten times the versions of one value, {kind}", *seconds)


def _warm(ledger: Ledger, stock: Stock) -> Ledger:
    stock.declare(ledger)
    stock.load(ledger, [FIRST_DAY])
    stock.close(ledger, [FIRST_DAY])
    list(_versions(ledger, stock, 1, 2))
    return ledger


def _versions(ledger: Ledger, stock: Stock, row: int, count: int) -> Iterator[float]:
    for version in range(1, count + 1):
        body = stock.late_value(row, FIRST_DAY, version)
        started = perf_counter()
        [receipt] = take(ledger, body)
        seconds = perf_counter() - started
        found = [Decimal(get_correction(ledger, each).kwh) * 1000 for each in receipt.corrections]
        require_equal(f"the record of version {version}", found, [version])
        yield seconds

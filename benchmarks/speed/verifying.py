"""A whole `kvart verify` beside the ingest of the same data, and on two cores beside one.

The ledger has a month and a day of one area, closed day by day, and some late values. Only its messages count as the
ingest, though the closings are replayed too. Each verification runs in a fresh process, chooses for itself whether to
start a second, and seals its checkpoint. PostgreSQL's server shares the cores. A last one must name a planted fault of
one micro-kWh, and is not timed, since one that fails has no checkpoint to make.
"""

import gc
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from resource import RUSAGE_CHILDREN, getrusage
from statistics import median
from typing import NamedTuple

from benchmarks.speed.jobs import peak_megabytes, verify_all
from benchmarks.speed.load import days
from benchmarks.speed.rig import Finding, Rig, ratios, require_equal, take, timed
from benchmarks.speed.stock import Stock
from kvart.logs import configure_logging
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger
from kvart.wiring import open_ledger


class Run(NamedTuple):
    seconds: float
    # Of the larger process.
    peak_megabytes: float


def measure(rig: Rig) -> Iterator[Finding]:
    stock = Stock(rig.sized(10_000, 20))
    for kind in rig.databases:
        with rig.database(kind) as url:
            with open_ledger(url) as ledger, rig.one_core():
                ingest = _fill(ledger, stock, rig.sized(32, 2))
            runs: dict[int, list[Run]] = {1: [], 2: []}
            for cores in (1, 2) * rig.sized(5, 1):
                with rig.cores(cores):
                    runs[cores].append(_run(rig, url))
            with open_ledger(url) as ledger:
                verify_all(ledger, stock.area)
        one, two = ([run.seconds for run in runs[cores]] for cores in (1, 2))
        note = f"{median(one):.1f} s against {ingest:.1f} s"
        against_ingest = [seconds / ingest for seconds in one]
        yield Finding(f"A whole verify against ingest, {kind}", against_ingest, at_most=1, note=note)
        note = f"{median(two):.1f} s"
        yield Finding(f"A whole verify, two cores against one, {kind}", ratios(one, two), at_least=1.6, note=note)
        peak = max(run.peak_megabytes for run in runs[1] + runs[2])
        yield Finding(f"A whole verify, peak memory of a process, {kind}", [peak], "MB", at_most=500)


def _fill(ledger: Ledger, stock: Stock, count: int) -> float:
    """Return the seconds that the messages took."""
    seconds = sum(timed(take, ledger, body)[1] for body in stock.network.structure())
    for day in days(count):
        seconds += sum(stock.load(ledger, [day]))
        stock.close(ledger, [day])
    for row, day in enumerate(days(count)[::2]):
        [receipt], late = timed(take, ledger, stock.late_value(row, day, 1))
        require_equal("the number of records of a late value", len(receipt.corrections), 1)
        seconds += late
    return seconds


def _run(rig: Rig, url: str) -> Run:
    if rig.quick:
        return _verify(url)
    with ProcessPoolExecutor(1, get_context("spawn"), initializer=_start_as_a_command_does) as pool:
        return pool.submit(_verify, url).result()


def _start_as_a_command_does() -> None:
    configure_logging(Settings(log_level="error"))
    gc.freeze()


def _verify(url: str) -> Run:
    with open_ledger(url) as ledger:
        run, seconds = timed(run_verification, ledger)
    require_equal("kvart verify", (run.differences, run.why_unsealed), ([], None))
    peak_of_second = getrusage(RUSAGE_CHILDREN).ru_maxrss * (1024 if sys.platform == "linux" else 1) / 10**6
    return Run(seconds, max(peak_megabytes(), peak_of_second))

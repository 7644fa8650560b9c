"""A year of values beside a month, and then a switch that reaches back over all of that year."""

from collections.abc import Iterator
from contextlib import ExitStack

from benchmarks.speed import jobs
from benchmarks.speed.flat_costs import Books, compare, late_values
from benchmarks.speed.jobs import SESSION_SECONDS, Surveyed, cost_of, peak_memory
from benchmarks.speed.load import FIRST_DAY, days
from benchmarks.speed.rig import POSTGRESQL, SQLITE, Finding, Rig, require_equal
from benchmarks.speed.stock import Stock, moved_wh
from benchmarks.speed.tenfold import alongside, tenfold_by_steps
from kvart.wiring import open_ledger

_POINTS = {SQLITE: 500, POSTGRESQL: 5000}
_NEW_SUPPLIER = "70100"


def measure(rig: Rig) -> Iterator[Finding]:
    # Asked for first, so that the broker starts on every core.
    broker = rig.kafka.address
    for kind in rig.databases:
        with rig.one_core(), ExitStack() as stack:
            stock, month, year = Stock(rig.sized(_POINTS[kind], 5)), days(31), days(rig.sized(365, 59))
            urls = [stack.enter_context(rig.database(kind)) for _ in (month, year)]
            short, long = (stack.enter_context(open_ledger(url)) for url in urls)
            for ledger in (short, long):
                stock.declare(ledger)
            books = Books(short, stock, month[-1]), Books(long, stock, year[-1])
            loadings = stock.loading(short, month), stock.loading(long, year)
            _, loads = both = alongside(*loadings, (len(month), len(year)))
            # A first day also writes each point's row, which would weigh more in the month and hide growth.
            yield tenfold_by_steps(f"Ten times the days: ingest, {kind}", *(each[1:] for each in both))
            costs = {"closing it at once": jobs.cost_of_closing_at_once(rig, urls[1], books[1])}
            closings = stock.closing(short, month[:-1]), stock.closing(long, year[:-1])
            both = alongside(*closings, (len(month) - 1, len(year) - 1))
            yield tenfold_by_steps(f"Ten times the days: closing, {kind}", *(each[1:] for each in both))
            yield from compare(rig, f"a year against a month, {kind}", *books)

            switch = stock.switch(_NEW_SUPPLIER, FIRST_DAY)
            costs["switch"] = cost = cost_of(rig, jobs.consume_one, urls[1], broker, switch)
            require_equal("the switch's records", moved_wh(long, _NEW_SUPPLIER), len(year) * stock.values.total_wh)
            yield Finding(
                f"A switch of {stock.network.size:,} points a closed year back, against their ingest, {kind}",
                [cost.seconds / sum(loads)],
                at_most=3,
                note=f"{cost.seconds:.3g} s against {sum(loads):.3g} s; group kept, {SESSION_SECONDS} s session",
            )
            switched_wh, estimated = len(year) * stock.values.total_wh, stock.values.is_estimated
            surveyed = Surveyed.after_switch(stock.network.size, switched_wh, late_values(rig), estimated)
            costs["survey"] = cost_of(rig, jobs.survey, urls[1], year[-1], surveyed)
            yield peak_memory(f"Peak memory with a year of {stock.network.size:,} points, {kind}", costs)

"""A year of values beside a month, and then a switch that reaches back over all of that year."""

from collections.abc import Iterator
from contextlib import ExitStack
from datetime import timedelta

from benchmarks.speed import jobs
from benchmarks.speed.flat_costs import Books, compare
from benchmarks.speed.jobs import SESSION_SECONDS, cost_of, peak_memory, tenfold
from benchmarks.speed.load import FIRST_DAY, days, start_of
from benchmarks.speed.rig import DATABASES, POSTGRESQL, SQLITE, Finding, Rig, require_equal
from benchmarks.speed.stock import Stock, moved_wh
from kvart.settlement.ledger import Ledger

_POINTS = {SQLITE: 500, POSTGRESQL: 5000}
_NEW_SUPPLIER = "70100"


def measure(rig: Rig) -> Iterator[Finding]:
    # Asked for first, so that the broker starts on every core.
    broker = rig.kafka.address
    for kind in DATABASES:
        with rig.one_core(), ExitStack() as stack:
            stock, month, year = Stock(rig.sized(_POINTS[kind], 5)), days(31), days(rig.sized(365, 59))
            urls = [stack.enter_context(rig.database(kind)) for _ in (month, year)]
            short, long = (stack.enter_context(Ledger.open(url)) for url in urls)
            for ledger in (short, long):
                stock.declare(ledger)
            stock.load(short, month)
            stock.close(short, month[:-1])
            loads = stock.load(long, year)
            costs = {"closing it at once": cost_of(rig, jobs.close_at_once, urls[1], stock.area, year[-1])}
            closings = stock.close(long, year[:-1])
            tenth = len(closings) // 10
            for name, seconds in (("ingest", loads), ("closing", closings)):
                yield tenfold(f"Ten times the days: {name}, {kind}", sum(seconds[:tenth]), sum(seconds[: 10 * tenth]))
            month_wh = len(month) * stock.values.total_wh
            books = Books(short, stock, month[-1], month_wh), Books(long, stock, year[-1], month_wh)
            yield from compare(rig, f"a year against a month, {kind}", *books)

            if kind == SQLITE:
                less, costs["verify"] = (cost_of(rig, jobs.verify_all, url) for url in urls)
                what, growth = f"Ten times the days: verify, {kind}", len(year) / len(month)
                yield tenfold(what, less.seconds, costs["verify"].seconds, growth=growth)
            switch = stock.switch(_NEW_SUPPLIER, FIRST_DAY)
            costs["switch"] = cost = cost_of(rig, jobs.consume_one, urls[1], broker, switch)
            require_equal("the switch's records", moved_wh(long, _NEW_SUPPLIER), len(year) * stock.values.total_wh)
            yield Finding(
                f"A switch of {stock.network.size:,} points a closed year back, against their ingest, {kind}",
                [cost.seconds / sum(loads)],
                at_most=3,
                note=f"{cost.seconds:.3g} s against {sum(loads):.3g} s; group kept, {SESSION_SECONDS} s session",
            )
            costs["survey"] = cost_of(rig, jobs.survey, urls[1], start_of(year[-1] + timedelta(days=1)))
            yield peak_memory(f"Peak memory with a year of {stock.network.size:,} points, {kind}", costs)

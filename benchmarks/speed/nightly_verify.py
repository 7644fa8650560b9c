"""`kvart verify --since-last` after one more day, with a year stored beside a month.

Each day is loaded and closed, and the last ones bring a late value too. Each run is timed in a fresh process, without
its start, and the two ledgers take turns. A run must name a micro-kWh planted in the new day. That old faults are found
within 28 runs is left to the tests.

With few points, fixed costs hide the recheck. So the ratio is also worked out for each further point, from a third
ledger with a month of ten times the points: what a point adds to a night, and what its day adds to a round of rechecks.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from statistics import median

from sqlalchemy import Connection, func, select

from benchmarks.speed.jobs import Cost, cost_of
from benchmarks.speed.load import FIRST_DAY, QUARTERS, days
from benchmarks.speed.planted import require_reported, wrong_last_quarter
from benchmarks.speed.rig import Finding, Rig, milliseconds, ratios, require_equal, take, timed
from benchmarks.speed.stock import Stock
from kvart.operations.verification.nightly.checkpoint import Checkpoint, digest_of_slices
from kvart.operations.verification.nightly.queries import digests
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.operations.verification.slices import ONLY_DIGESTED, TURNS
from kvart.settlement.ledger.transaction import Ledger
from kvart.store.tables import checkpoint_slices, series_days
from kvart.wiring import open_ledger


def measure(rig: Rig) -> Iterator[Finding]:
    stock, crowd = (Stock(size) for size in rig.sized((1000, 10_000), (10, 20)))
    month, year, nights = rig.sized((30, 365, 4), (2, 4, 1))
    for kind in rig.databases:
        with rig.database(kind) as short, rig.database(kind) as long, rig.database(kind) as wide:
            stored = {short: (stock, month), long: (stock, year), wide: (crowd, month)}
            sizes = [_fill(url, *held) for url, held in stored.items()]
            costs: dict[str, list[Cost]] = {url: [] for url in stored}
            for night in range(nights):
                for url, (own, count) in stored.items():
                    _add_day(url, own, FIRST_DAY + timedelta(days=count + night))
                    with rig.one_core():
                        costs[url].append(cost_of(rig, verify_since_last, url))
            with rig.one_core():
                more_rechecks = _round_of_rechecks(wide) - _round_of_rechecks(short)
        of_month, of_year, of_crowd = ([cost.seconds for cost in costs[url]] for url in stored)
        note = f"{milliseconds(of_year)} against {milliseconds(of_month)}"
        yield Finding(
            f"Verifying a day, a year against a month, {kind}", ratios(of_year, of_month), at_most=1.5, note=note
        )
        more_points = crowd.network.size - stock.network.size
        per_night = [(many - few) / more_points for many, few in zip(of_crowd, of_month, strict=True)]
        per_old_day = more_rechecks / (more_points * (month + nights))
        marginal = [1 + per_old_day * (year - month) / TURNS / seconds for seconds in per_night]
        note = f"{median(per_night) * 1e6:.0f} µs a night with a month, and {per_old_day * 1e6:.1f} µs to recheck a day"
        yield Finding(f"… for each further point, {kind}", marginal, at_most=1.5, note=note)
        peak = max(cost.peak_megabytes for cost in costs[long])
        yield Finding(f"Verifying a day, peak memory, {kind}", [peak], "MB", at_most=500)
        growth = (sizes[1] - sizes[0]) / ((year - month) * stock.network.size * QUARTERS)
        yield Finding(f"The checkpoint, per value, {kind}", [growth], "bytes", at_most=0.1)


def verify_since_last(ledger: Ledger) -> float:
    run, seconds = timed(lambda: run_verification(ledger, since_last=True))
    require_equal("kvart verify --since-last", (run.differences, run.why_whole, run.why_unsealed), ([], None, None))
    return seconds


def _round_of_rechecks(url: str) -> float:
    """Return the seconds that 28 nights spend on what grows with the days: the list of slices, values and messages."""

    def recheck(connection: Connection) -> None:
        rechecked = set()
        for turn in range(TURNS):
            checkpoint = Checkpoint(connection)
            checkpoint.turn = turn
            for keys in checkpoint.share():
                if keys.table in ONLY_DIGESTED and keys not in rechecked:
                    checkpoint.is_unchanged(keys, connection)
                    rechecked.add(keys)
            digest_of_slices(digests(connection))

    with open_ledger(url) as ledger, ledger.reading() as connection:
        return min(timed(recheck, connection)[1] for _ in range(3))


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

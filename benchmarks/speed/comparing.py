"""Comparing a million values beside ingesting them, and reading a register of 100,000 points."""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.speed.load import QUARTERS, Network, days, utilts
from benchmarks.speed.rig import Finding, Rig, milliseconds, ratios, require_equal, take, timed
from kvart.market.comparing.compare import compare_files
from kvart.operations.exports.register import PointSelection, list_points, of_register
from kvart.operations.exports.tables import as_csv
from kvart.settlement.ledger.transaction import Ledger


def measure(rig: Rig) -> Iterator[Finding]:
    for kind in rig.databases:
        with rig.ledger(kind) as ledger:
            yield _comparing(rig, ledger, kind)
        with rig.ledger(kind) as ledger:
            yield _register(rig, ledger, kind)


def _comparing(rig: Rig, ledger: Ledger, kind: str) -> Finding:
    """Each round is a new day, and the other system has another first value for one point in a hundred."""
    network = Network(rig.sized(10_500, 5))
    take(ledger, *network.structure())
    ingesting, comparing = [], []
    for day in days(rig.sized(4, 2)):
        values = network.values(day)
        theirs = replace(values, wh=values.wh.copy())
        theirs.wh[::100, 0] += 1
        files = [("", utilts(part)) for part in theirs.in_parts()]
        ingesting.append(timed(take, ledger, *map(utilts, values.in_parts()))[1])
        found, seconds = timed(compare_files, ledger, files)
        comparing.append(seconds)
        require_equal("the comparison", sorted(each.point for each in found.differences), sorted(network.points[::100]))
    what = f"Comparing {network.size * QUARTERS:,} values against ingesting them, {kind}"
    note = f"{milliseconds(comparing[1:])} against {milliseconds(ingesting[1:])}"
    return Finding(what, ratios(comparing[1:], ingesting[1:]), at_most=1.5, note=note)


def _register(rig: Rig, ledger: Ledger, kind: str) -> Finding:
    network = Network(rig.sized(100_000, 20))
    _, ingesting = timed(take, ledger, *network.structure())
    lines, exporting = timed(lambda: sum(1 for _ in as_csv(of_register(ledger, PointSelection()))))
    require_equal("the register's lines", lines, network.size + 1)
    _, listing = timed(list_points, ledger, PointSelection(supplier=network.suppliers[0]))
    note = f"{milliseconds([exporting])} against {milliseconds([ingesting])}; a page takes {milliseconds([listing])}"
    what = f"Exporting {network.size:,} points against ingesting them, {kind}"
    return Finding(what, [exporting / ingesting], at_most=1.5, note=note)

"""The first values that some points get, beside the days that follow."""

from collections.abc import Iterator

from benchmarks.speed.load import Network, days, utilts
from benchmarks.speed.rig import Finding, Rig, milliseconds, ratios, require_series, take, timed

_LATER_DAYS = 3


def measure(rig: Rig) -> Iterator[Finding]:
    """Each round declares a new area in the same database. The first round warms up, and is not counted."""
    for kind in rig.databases:
        first, later = [], []
        with rig.ledger(kind) as ledger, rig.one_core():
            for number in range(rig.sized(8, 2)):
                network = Network(rig.sized(3000, 20), number)
                take(ledger, *network.structure())
                seconds = []
                for values in map(network.values, days(1 + _LATER_DAYS)):
                    seconds.append(sum(timed(take, ledger, body)[1] for body in map(utilts, values.in_parts())))
                    require_series(kind, ledger, network, values)
                first.append(seconds[0])
                later.append(sum(seconds[1:]) / _LATER_DAYS)
        note = f"{milliseconds(first[1:])} against {milliseconds(later[1:])}"
        yield Finding(f"A first day against a later one, {kind}", ratios(first[1:], later[1:]), at_most=1.5, note=note)

"""UTILTS of 1,000 points × 96 quarters, from bytes to committed series, beside the usual way."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from benchmarks.speed.baselines import RowStore
from benchmarks.speed.load import POINTS_PER_MESSAGE, Network, days, utilts
from benchmarks.speed.rig import (
    POSTGRESQL,
    SQLITE,
    Finding,
    Rig,
    milliseconds,
    rate,
    ratios,
    require_equal,
    require_series,
    take,
    timed,
)
from kvart.settlement.ledger.transaction import Ledger

_MEDIAN_TARGET, _EVERY_ROUND_TARGET = 80, 60
_OWN_NAMES = {SQLITE: "kvart, UTILTS, on SQLite", POSTGRESQL: "kvart, UTILTS"}
# Messages in a row per round. The usual way takes seconds for one, so it gets only the first.
_RUN = 5


def measure(rig: Rig) -> Iterator[Finding]:
    """Each message is a new day for the same points. The first round warms every contestant up and is not counted."""
    network = Network(rig.sized(POINTS_PER_MESSAGE, 20))
    seconds: defaultdict[str, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        ledgers = {kind: stack.enter_context(rig.ledger(kind)) for kind in rig.databases}
        usual = stack.enter_context(RowStore.open(stack.enter_context(rig.database(POSTGRESQL)), [network]))
        for ledger in ledgers.values():
            take(ledger, *network.structure())
        stack.enter_context(rig.one_core())
        for first in days(_RUN * rig.sized(8, 2))[::_RUN]:
            run = [network.values(day) for day in days(_RUN, first)]
            bodies = list(map(utilts, run))
            seconds["usual"].append(timed(usual.usual, bodies[0])[1])
            require_equal("usual", usual.summed_wh(first), network.by_supplier(run[0]))
            for kind, ledger in ledgers.items():
                seconds[kind].append(_each(ledger, bodies))
                for values in run:
                    require_series(kind, ledger, network, values)
    for kind in rig.databases:
        own, theirs = seconds[kind][1:], seconds["usual"][1:]
        note = f"{milliseconds(own)} against {milliseconds(theirs)}"
        rates = {"usual": rate(network.size, theirs), _OWN_NAMES[kind]: rate(network.size, own)}
        what, found = f"Ingest rate against usual, {kind}", ratios(theirs, own)
        yield Finding(what, found, at_least=_MEDIAN_TARGET, note=note, values_per_second=rates)
        yield Finding(f"{what}: the slowest round", [min(found)], at_least=_EVERY_ROUND_TARGET)


def _each(ledger: Ledger, bodies: Sequence[bytes]) -> float:
    """Return the seconds per message, when each has a commit of its own."""
    return timed(lambda: [take(ledger, body) for body in bodies])[1] / len(bodies)

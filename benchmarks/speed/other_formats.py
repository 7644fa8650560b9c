"""JSON, XML and tables of 1,000 points × 96 quarters, from bytes to committed series, beside the same in UTILTS."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack

from benchmarks.speed.load import POINTS_PER_MESSAGE, Network, days, utilts
from benchmarks.speed.rig import (
    POSTGRESQL,
    Finding,
    Rig,
    milliseconds,
    rate,
    ratios,
    require_series,
    take,
    timed,
)
from benchmarks.speed.writers import WRITERS

_UTILTS = "UTILTS"


def measure(rig: Rig) -> Iterator[Finding]:
    """Each message is a new day for the same points. The first round warms up and is not counted."""
    network = Network(rig.sized(POINTS_PER_MESSAGE, 5))
    writers, rounds = {_UTILTS: utilts, **WRITERS}, rig.sized(6, 2)
    calendar = iter(days(rounds * len(writers)))
    seconds: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    sizes: dict[str, int] = {}
    with ExitStack() as stack:
        ledgers = {kind: stack.enter_context(rig.ledger(kind)) for kind in rig.databases}
        for ledger in ledgers.values():
            take(ledger, *network.structure())
        stack.enter_context(rig.one_core())
        for _ in range(rounds):
            for name, write in writers.items():
                values = network.values(next(calendar))
                body = write(values)
                sizes[name] = len(body)
                for kind, ledger in ledgers.items():
                    seconds[name, kind].append(timed(take, ledger, body)[1])
                    require_series(f"{name} on {kind}", ledger, network, values)
    for name in WRITERS:
        for kind in rig.databases:
            own, theirs = seconds[name, kind][1:], seconds[_UTILTS, kind][1:]
            note = f"{milliseconds(own)} for {sizes[name] / 1e6:.1f} MB, against {milliseconds(theirs)}"
            rates = {f"kvart, {name}": rate(network.size, own)} if kind == POSTGRESQL else {}
            what = f"{name} against UTILTS, {kind}"
            yield Finding(what, ratios(theirs, own), at_least=0.25, note=note, values_per_second=rates)

"""UTILTS of 1,000 points × 96 quarters, from bytes to committed series, beside the row stores."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack

from benchmarks.speed.baselines import RowStore, rows_of
from benchmarks.speed.load import POINTS_PER_MESSAGE, Network, days, utilts
from benchmarks.speed.rig import (
    DATABASES,
    POSTGRESQL,
    Finding,
    Rig,
    consumed_wh,
    milliseconds,
    ratios,
    require_equal,
    take,
    timed,
)

_BASELINES = {"usual": 60, "bare copy": 2}


def measure(rig: Rig) -> Iterator[Finding]:
    """Each round is a new day for the same points. The first warms every contestant up and is not counted."""
    network = Network(rig.sized(POINTS_PER_MESSAGE, 20))
    seconds: defaultdict[str, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        ledgers = {kind: stack.enter_context(rig.ledger(kind)) for kind in DATABASES}
        usual, bare = (
            stack.enter_context(RowStore.open(stack.enter_context(rig.database(POSTGRESQL)), [network]))
            for _ in _BASELINES
        )
        for ledger in ledgers.values():
            take(ledger, *network.structure())
        stack.enter_context(rig.one_core())
        for day in days(rig.sized(10, 2)):
            values = network.values(day)
            expected: Counter[str] = Counter()
            for supplier, wh in zip(network.suppliers, values.wh.sum(axis=1).tolist(), strict=True):
                expected[supplier] += wh
            body = utilts(values)
            seconds["usual"].append(timed(usual.usual, body)[1])
            require_equal("usual", usual.summed_wh(day), expected)
            seconds["bare copy"].append(timed(bare.bare_copy, rows_of(values))[1])
            require_equal("bare copy", bare.copied_wh(day), expected)
            for kind, ledger in ledgers.items():
                seconds[kind].append(timed(take, ledger, body)[1])
                require_equal(kind, consumed_wh(ledger, network.area, day), expected)
    for baseline, target in _BASELINES.items():
        for kind in DATABASES:
            own, theirs = seconds[kind][1:], seconds[baseline][1:]
            note = f"{milliseconds(own)} against {milliseconds(theirs)}"
            yield Finding(f"Ingest rate against {baseline}, {kind}", ratios(theirs, own), at_least=target, note=note)

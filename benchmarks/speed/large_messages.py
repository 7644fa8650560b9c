"""UTILTS of 1,000 points × 96 quarters, from bytes to committed series, beside the row stores."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TypeVar

from benchmarks.speed.baselines import RowStore, rows_of
from benchmarks.speed.load import POINTS_PER_MESSAGE, Network, days, utilts
from benchmarks.speed.rig import (
    DATABASES,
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

_BASELINES = {"usual": 80, "bare copy": 2}
_OWN_NAMES = {SQLITE: "kvart, UTILTS, on SQLite", POSTGRESQL: "kvart, UTILTS"}
# Messages in a row per round. The usual way takes seconds for one, so it gets only the first.
_RUN = 5

T = TypeVar("T")


def measure(rig: Rig) -> Iterator[Finding]:
    """Each message is a new day for the same points. The first round warms every contestant up and is not counted."""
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
        for first in days(_RUN * rig.sized(8, 2))[::_RUN]:
            run = [network.values(day) for day in days(_RUN, first)]
            bodies, rows = list(map(utilts, run)), list(map(rows_of, run))
            expected = [network.by_supplier(values) for values in run]
            seconds["usual"].append(timed(usual.usual, bodies[0])[1])
            require_equal("usual", usual.summed_wh(first), expected[0])
            seconds["bare copy"].append(_each(bare.bare_copy, rows))
            require_equal("bare copy", [bare.copied_wh(values.day) for values in run], expected)
            for kind, ledger in ledgers.items():
                seconds[kind].append(_each(partial(take, ledger), bodies))
                for values in run:
                    require_series(kind, ledger, network, values)
    for baseline, target in _BASELINES.items():
        for kind in DATABASES:
            own, theirs = seconds[kind][1:], seconds[baseline][1:]
            note = f"{milliseconds(own)} against {milliseconds(theirs)}"
            rates = {baseline: rate(network.size, theirs), _OWN_NAMES[kind]: rate(network.size, own)}
            what = f"Ingest rate against {baseline}, {kind}"
            yield Finding(what, ratios(theirs, own), at_least=target, note=note, values_per_second=rates)


def _each(work: Callable[[T], object], messages: Sequence[T]) -> float:
    """Return the seconds per message, when each has a commit of its own."""
    return timed(lambda: [work(message) for message in messages])[1] / len(messages)

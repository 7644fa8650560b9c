"""A whole served day of 10,000 points, beside the usual way's ingest of the same messages."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack

from benchmarks.speed.baselines import RowStore
from benchmarks.speed.jobs import peak_megabytes
from benchmarks.speed.load import Network, days, utilts
from benchmarks.speed.rig import POSTGRESQL, Finding, Rig, milliseconds, ratios, require_equal, timed
from benchmarks.speed.served_days import Day, Seconds, Service

# The checks read this far back, and by then a day is closed each night.
_DAYS_BEFORE = 23


def measure(rig: Rig) -> Iterator[Finding]:
    """A round is a day. The usual way gets one of its messages, and that time is multiplied by their number."""
    network, before = Network(rig.sized(10_000, 20)), rig.sized(_DAYS_BEFORE, 1)
    usual: list[float] = []
    served: defaultdict[str, list[Seconds]] = defaultdict(list)
    with ExitStack() as stack:
        services = {
            kind: stack.enter_context(Service.open(rig, kind, network, by_folder=True)) for kind in rig.databases
        }
        store = stack.enter_context(RowStore.open(stack.enter_context(rig.database(POSTGRESQL)), [network]))
        stack.enter_context(rig.one_core())
        for number, date in enumerate(days(before + rig.sized(7, 1))):
            day = Day.of(network, date)
            for kind, service in services.items():
                served[kind].append(service.serve(day))
            if number >= before:
                part = next(day.values.in_parts())
                usual.append(timed(store.usual, utilts(part))[1] * len(day.bodies))
                require_equal("usual", sum(store.summed_wh(date).values()), part.total_wh)
    for kind in rig.databases:
        rounds = served[kind][before:]
        steps = dict(zip(Seconds._fields, zip(*rounds, strict=True), strict=True))
        note = ", ".join(f"{name} {milliseconds(seconds)}" for name, seconds in (steps | {"usual": usual}).items())
        yield Finding(
            f"A whole day's rate against usual, {kind}", ratios(usual, map(sum, rounds)), at_least=35, note=note
        )
        yield Finding(
            f"The morning's reports against the ingest, {kind}", ratios(steps["reports"], steps["ingest"]), at_most=1
        )
    note = "the generator and the usual way included"
    yield Finding("Peak memory of a whole day", [peak_megabytes()], "MB", at_most=500, note=note)

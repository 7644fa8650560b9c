"""Two consumers on two areas against one, on PostgreSQL. The bare copy in two processes shows the machine's limit."""

import multiprocessing
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from threading import Barrier

from benchmarks.speed.baselines import RowStore, rows_of
from benchmarks.speed.load import Network, Values, days
from benchmarks.speed.rig import POSTGRESQL, Finding, Rig, milliseconds, ratios, require_equal
from benchmarks.speed.services import Addressed, Deployment, in_turn, one_point_each, thousand_points_each

# How the messages are written, whether each partition has both areas, and the days in a round.
_LOADS = {
    "an area each": (thousand_points_each, False, 3),
    "areas mixed": (thousand_points_each, True, 3),
    "areas mixed, one point per message": (one_point_each, True, 1),
}


def measure(rig: Rig) -> Iterator[Finding]:
    networks = [Network(rig.sized(4000, 20), number) for number in range(2)]
    rounds = rig.sized(4, 2)
    seconds = _consumed(rig, networks, rounds) | {"bare copy": _copied(rig, rounds)}
    for name, pairs in seconds.items():
        one, two = zip(*pairs[1:], strict=True)
        what = "Two processes against one, bare copy" if name == "bare copy" else f"Two consumers against one, {name}"
        note = f"{milliseconds(two)} against {milliseconds(one)}"
        yield Finding(what, ratios(one, two), at_least=1.6 if name == "an area each" else None, note=note)


def _consumed(rig: Rig, networks: Sequence[Network], rounds: int) -> dict[str, list[list[float]]]:
    """Return each round's seconds with one consumer and with two, which get the same messages."""
    seconds = defaultdict(list)
    unused_days = iter(days(rounds * sum(count for _, _, count in _LOADS.values())))
    with Deployment.open(rig, POSTGRESQL, networks) as one, Deployment.open(rig, POSTGRESQL, networks) as two:
        for deployment in (one, two, two):
            deployment.start("consumer")
        for name, (write, is_mixed, count) in list(_LOADS.items()) * rounds:
            run = [next(unused_days) for _ in range(count)]
            values = [[network.values(day) for day in run] for network in networks]
            messages = _addressed([[body for each in own for body in write(each)] for own in values], is_mixed)
            seconds[name].append([each.seconds_to_store(messages) for each in (one, two)])
            for network, own in zip(networks, values, strict=True):
                for each in own:
                    one.require_sums(network, each)
                    two.require_sums(network, each)
    return seconds


def _addressed(by_area: Sequence[Sequence[bytes]], is_mixed: bool) -> list[Addressed]:
    pairs = list(zip(*by_area, strict=True))
    if is_mixed:
        return [(body, number % 2) for number, pair in enumerate(pairs) for body in pair]
    return in_turn([body for pair in pairs for body in pair])


def _copied(rig: Rig, rounds: int) -> list[list[float]]:
    networks = [Network(rig.sized(2000, 20), number) for number in range(2)]
    context = multiprocessing.get_context("spawn")
    with (
        rig.database(POSTGRESQL) as url,
        RowStore.open(url, networks) as store,
        context.Manager() as manager,
        ProcessPoolExecutor(2, context) as pool,
    ):

        def seconds(day: date, processes: int) -> float:
            values, together = [network.values(day) for network in networks], manager.Barrier(processes)
            copying = [pool.submit(_copy, url, values[first::processes], together) for first in range(processes)]
            longest = max(each.result() for each in copying)
            first, second = map(Network.by_supplier, networks, values)
            require_equal("bare copy", store.copied_wh(day), first + second)
            return longest

        every_day = days(2 * rounds)
        return [[seconds(one, 1), seconds(two, 2)] for one, two in zip(every_day[::2], every_day[1::2], strict=True)]


def _copy(url: str, values: Sequence[Values], together: Barrier) -> float:
    messages = [rows_of(part) for each in values for part in each.in_parts()]
    with RowStore.open(url) as store:
        together.wait(300)
        started = time.perf_counter()
        for rows in messages:
            store.bare_copy(rows)
        return time.perf_counter() - started

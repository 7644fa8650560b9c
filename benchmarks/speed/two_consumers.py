"""Two consumers on two areas against one, on PostgreSQL, beside controls that show the machine's limit."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from statistics import median

from benchmarks.speed.controls import Controls
from benchmarks.speed.load import Network, Values, days
from benchmarks.speed.machine import Watched, watched
from benchmarks.speed.rig import POSTGRESQL, Finding, Rig, milliseconds, ratios, require_equal
from benchmarks.speed.services import Addressed, Deployment, in_turn, one_point_each, thousand_points_each

_APART = "an area each"
# How the messages are written, whether each partition has both areas, and the days in a round.
_LOADS = {
    _APART: (thousand_points_each, False, 8),
    "areas mixed": (thousand_points_each, True, 4),
    "areas mixed, one point per message": (one_point_each, True, 1),
}


def measure(rig: Rig) -> Iterator[Finding]:
    """A round has every load and control, so that all meet the same machine. The first, short one is not counted."""
    networks = [Network(rig.sized(4000, 20), number) for number in range(2)]
    calendar = iter(days(365))
    found: defaultdict[str, list[dict[int, Watched]]] = defaultdict(list)
    with (
        Deployment.open(rig, POSTGRESQL, networks) as one,
        Deployment.open(rig, POSTGRESQL, networks) as two,
        Controls.open(rig) as controls,
    ):
        for deployment in (one, two, two):
            deployment.start("consumer")
        for number in range(rig.sized(7, 2)):
            for name, (write, is_mixed, count) in _LOADS.items():
                run = list(islice(calendar, rig.sized(count, 2) if number else rig.sized(1, 2)))
                values = {network: [network.values(day) for day in run] for network in networks}
                messages = _addressed(
                    [[body for each in own for body in write(each)] for own in values.values()], is_mixed
                )
                consume = partial(_consume, rig, {1: one, 2: two}, values, messages)
                found[f"Two consumers against one, {name}"].append(_both(consume, number))
            found["Two processes against one, bare copy"].append(_both(partial(controls.bare_copy, networks), number))
            found["Two processes against one, arithmetic"].append(_both(controls.arithmetic, number))
    for what, rounds in found.items():
        yield from _findings(what, [each[1] for each in rounds[1:]], [each[2] for each in rounds[1:]])


def _both(work: Callable[[int], Watched], number: int) -> dict[int, Watched]:
    """One process and two take turns at going first."""
    return {processes: work(processes) for processes in ((1, 2) if number % 2 else (2, 1))}


def _consume(
    rig: Rig,
    deployments: dict[int, Deployment],
    values: dict[Network, list[Values]],
    messages: Sequence[Addressed],
    consumers: int,
) -> Watched:
    deployment = deployments[consumers]
    before = deployment.stored_by_each()
    found = watched(rig.postgres.url, partial(deployment.fill, messages), deployment.wait_for_all)
    shares = [now - then for now, then in zip(deployment.stored_by_each(), before, strict=True)]
    require_equal("each consumer's share of the messages", shares, [len(messages) // consumers] * consumers)
    for network, own in values.items():
        for each in own:
            deployment.require_sums(network, each)
    return found


def _findings(what: str, one: Sequence[Watched], two: Sequence[Watched]) -> Iterator[Finding]:
    alone, together = ([each.seconds for each in side] for side in (one, two))
    waiting = median(each.waiting_for_locks for each in two) / 2
    note = f"{milliseconds(together)} against {milliseconds(alone)}; the two wait for locks {waiting:.0%} of the time"
    yield Finding(what, ratios(alone, together), at_least=1.6 if what.endswith(_APART) else None, note=note)
    busy_alone, busy_together = ([each.busy_cores for each in side if each.busy_cores] for side in (one, two))
    if len(busy_alone) == len(busy_together) == len(one):
        # One consumer already keeps the broker and PostgreSQL at work on another core, which a second cannot have.
        cores = os.cpu_count() or 1
        note = f"one keeps {median(busy_alone):.2f} of {cores} cores busy, and two {median(busy_together):.2f}"
        yield Finding(
            f"{what}: the most that the cores allow", [min(2, cores / each) for each in busy_alone], note=note
        )


def _addressed(by_area: Sequence[Sequence[bytes]], is_mixed: bool) -> list[Addressed]:
    pairs = list(zip(*by_area, strict=True))
    if is_mixed:
        return [(body, number % 2) for number, pair in enumerate(pairs) for body in pair]
    return in_turn([body for pair in pairs for body in pair])

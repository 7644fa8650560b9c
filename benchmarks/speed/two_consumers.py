"""Two consumers on two areas against one, on PostgreSQL."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import psycopg

from benchmarks.speed.load import Network, Values, days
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
    """A round has every load, so that all meet the same machine. The first, short one is not counted."""
    networks = [Network(rig.sized(4000, 20), number) for number in range(2)]
    calendar = iter(days(365))
    seconds: defaultdict[tuple[str, int], list[float]] = defaultdict(list)
    with Deployment.open(rig, POSTGRESQL, networks) as one, Deployment.open(rig, POSTGRESQL, networks) as two:
        for deployment in (one, two, two):
            deployment.start("consumer")
        for number in range(rig.sized(7, 2)):
            for name, (write, is_mixed, count) in _LOADS.items():
                run = list(islice(calendar, rig.sized(count, 2) if number else rig.sized(1, 2)))
                values = {network: [network.values(day) for day in run] for network in networks}
                by_area = [[body for each in own for body in write(each)] for own in values.values()]
                # They take turns at going first.
                for consumers, deployment in ((1, one), (2, two))[:: 1 if number % 2 else -1]:
                    seconds[name, consumers].append(_consume(rig, deployment, values, _addressed(by_area, is_mixed)))
    for name in _LOADS:
        alone, together = seconds[name, 1][1:], seconds[name, 2][1:]
        note = f"{milliseconds(together)} against {milliseconds(alone)}"
        target = 1.6 if name == _APART else None
        yield Finding(f"Two consumers against one, {name}", ratios(alone, together), at_least=target, note=note)


def _consume(
    rig: Rig, deployment: Deployment, values: Mapping[Network, list[Values]], messages: Sequence[Addressed]
) -> float:
    with psycopg.connect(rig.postgres.url, autocommit=True) as connection:
        # Or this contestant would write out the pages of the one before.
        connection.execute("CHECKPOINT")
    before = deployment.stored_by_each()
    seconds = deployment.seconds_to_store(messages)
    shares = [now - then for now, then in zip(deployment.stored_by_each(), before, strict=True)]
    require_equal("each consumer's share of the messages", shares, [len(messages) // len(shares)] * len(shares))
    for network, own in values.items():
        for each in own:
            deployment.require_sums(network, each)
    return seconds


def _addressed(by_area: Sequence[Sequence[bytes]], is_mixed: bool) -> list[Addressed]:
    pairs = list(zip(*by_area, strict=True))
    if is_mixed:
        return [(body, number % 2) for number, pair in enumerate(pairs) for body in pair]
    return in_turn([body for pair in pairs for body in pair])

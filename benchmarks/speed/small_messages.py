"""One point per message beside 1,000, from a filled Kafka topic to committed series."""

import math
import statistics
import time
from collections.abc import Iterator

from sqlalchemy import func, select

from benchmarks.speed.load import POINTS_PER_MESSAGE, Network, days
from benchmarks.speed.rig import POSTGRESQL, Finding, Rig, rate, ratios, require_equal, take, timed
from benchmarks.speed.services import Deployment, in_turn, one_point_each, thousand_points_each
from kvart.store.tables import outbox

# A CONTRL and an APERAK.
_REPLIES = 2


def measure(rig: Rig) -> Iterator[Finding]:
    network, rounds = Network(rig.sized(10_000, 20)), rig.sized(4, 2)
    for kind in rig.databases:
        with Deployment.open(rig, kind, [network]) as deployment, rig.one_core():
            small, large, direct = _seconds_per_point(deployment, network, rounds)
            # Each round has a day of small messages, and two of large ones.
            messages = rounds * (network.size + 2 * math.ceil(network.size / POINTS_PER_MESSAGE))
            publishing = _seconds_per_reply(deployment, messages * _REPLIES) * _REPLIES
        for against, seconds, target in (("through Kafka", large, 0.2), ("taken directly", direct, None)):
            note = f"{_microseconds(small)} a point against {_microseconds(seconds)}"
            what = f"One point per message against large ones {against}, {kind}"
            rates = {"kvart, a point per message, from Kafka": rate(1, small)} if kind == POSTGRESQL else {}
            yield Finding(what, ratios(seconds, small), at_least=target, note=note, values_per_second=rates)
        note = f"{_microseconds([publishing])} for a message's two replies"
        what = f"The worker's rate against the consumer's, {kind}"
        yield Finding(what, [each / publishing for each in small], at_least=1, note=note)


def _seconds_per_point(deployment: Deployment, network: Network, rounds: int) -> list[list[float]]:
    """Each way gets a new day of the same points in each round. The first round is not counted."""
    deployment.start("consumer")
    found = []
    for first in days(3 * rounds)[::3]:
        small, large, direct = run = [network.values(day) for day in days(3, first)]
        bodies = thousand_points_each(direct)
        seconds = (
            deployment.seconds_to_store(in_turn(one_point_each(small))),
            deployment.seconds_to_store(in_turn(thousand_points_each(large))),
            sum(timed(take, deployment.ledger, body)[1] for body in bodies),
        )
        found.append([each / network.size for each in seconds])
        for values in run:
            deployment.require_sums(network, values)
    return list(map(list, zip(*found[1:], strict=True)))


def _seconds_per_reply(deployment: Deployment, replies: int) -> float:
    """Time the worker from the end of its first batch, to leave its start out."""

    def waiting() -> int:
        ends = (select(end(outbox.c.id)).scalar_subquery() for end in (func.min, func.max))
        with deployment.ledger.reading() as connection:
            first, last = connection.execute(select(*ends)).one()
        return last - first + 1 if last else 0

    require_equal("the number of replies in the outbox", waiting(), replies)
    deployment.start("worker")
    deployment.wait_until(lambda: waiting() < replies, pause=0.05)
    left, started = waiting(), time.perf_counter()
    deployment.wait_until(lambda: not waiting(), pause=0.05)
    seconds = time.perf_counter() - started
    require_equal("the number of replies in Kafka", deployment.published(), replies)
    return seconds / max(left, 1)


def _microseconds(seconds: list[float]) -> str:
    return f"{statistics.median(seconds) * 1e6:,.0f} µs"

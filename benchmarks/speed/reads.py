"""Reads over HTTP while large messages are taken from Kafka at full rate, beside the same reads when idle."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import cycle

import httpx
import numpy as np

from benchmarks.speed.load import FIRST_DAY, Network, days, start_of
from benchmarks.speed.rig import POSTGRESQL, SQLITE, Finding, Rig, milliseconds, ratios, require_equal, take
from benchmarks.speed.services import Deployment, in_turn, thousand_points_each
from kvart.settlement.tokens import create_token
from scripts.servers import free_port

# `serve` has the API and the consumer in one interpreter.
_CASES = (("api", POSTGRESQL), ("api", SQLITE), ("serve", POSTGRESQL))
_DAYS_IN_A_ROUND = 4


def measure(rig: Rig) -> Iterator[Finding]:
    network = Network(rig.sized(10_000, 20))
    past = network.values(FIRST_DAY)
    rounds = [
        [network.values(day) for day in days(_DAYS_IN_A_ROUND, first)]
        for first in days(_DAYS_IN_A_ROUND * rig.sized(3, 1), FIRST_DAY + timedelta(days=1))[::_DAYS_IN_A_ROUND]
    ]
    messages = [in_turn([body for values in run for body in thousand_points_each(values)]) for run in rounds]
    for command, kind in rig.sized(_CASES, _CASES[1:]):
        idle, busy = [], []
        with Deployment.open(rig, kind, [network]) as deployment, _client(deployment, command) as client:
            take(deployment.ledger, *thousand_points_each(past))
            reads = _timed_reads(client, network)
            _p99(reads, _after(rig.sized(50, 2)))
            for run, addressed in zip(rounds, messages, strict=True):
                idle.append(_p99(reads, _after(rig.sized(300, 5))))
                deployment.fill(addressed)
                busy.append(_p99(reads, deployment.has_stored_all))
                for values in run:
                    deployment.require_sums(network, values)
        what = f"Reads' p99 during ingest against idle, `kvart {command}`, {kind}"
        yield Finding(what, ratios(busy, idle), at_most=5, note=f"{milliseconds(busy)} against {milliseconds(idle)}")


def _client(deployment: Deployment, command: str) -> httpx.Client:
    port = free_port()
    deployment.start(command, "--port", str(port))
    if command == "api":
        deployment.start("consumer")

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).is_success
        return False

    deployment.wait_until(answers, pause=0.1)
    headers = {"Authorization": f"Bearer {create_token(deployment.ledger)}"}
    return httpx.Client(base_url=f"http://127.0.0.1:{port}/v1", headers=headers, timeout=60, trust_env=False)


def _timed_reads(client: httpx.Client, network: Network) -> Iterator[float]:
    """Read a day of the area that is being written to: its series, and a point's values, in turn."""
    period = {name: start_of(day).isoformat() for name, day in zip(("from", "to"), days(2), strict=True)}
    for point in cycle(network.points[::7]):
        for path in (f"/areas/{network.area}/series", f"/points/{point}/values"):
            started = time.perf_counter()
            response = client.get(path, params=period)
            yield time.perf_counter() - started
            require_equal(path, response.status_code, 200)


def _p99(reads: Iterator[float], is_done: Callable[[], bool]) -> float:
    seconds = [next(reads)]
    deadline = time.monotonic() + 300
    while not is_done() and time.monotonic() < deadline:
        seconds.append(next(reads))
    return float(np.percentile(seconds, 99))


def _after(count: int) -> Callable[[], bool]:
    asked = iter(range(count))
    return lambda: next(asked, None) is None

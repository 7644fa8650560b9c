"""Reads over HTTP while large messages are taken from Kafka at full rate, beside the same reads when idle."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import cycle
from typing import NamedTuple

import httpx
import numpy as np

from benchmarks.speed.load import FIRST_DAY, Network, Values, days, period_of
from benchmarks.speed.rig import (
    POSTGRESQL,
    SQLITE,
    Finding,
    Rig,
    WrongResultError,
    milliseconds,
    quarters_of,
    ratios,
    require_equal,
    require_quarters,
    take,
)
from benchmarks.speed.services import Deployment, in_turn, thousand_points_each
from kvart.operations.access.tokens import create_token
from scripts.servers import free_port

# `serve` has the API and the consumer in one interpreter.
_CASES = (("api", POSTGRESQL), ("api", SQLITE), ("serve", POSTGRESQL))
_DAYS_IN_A_ROUND = 4


class _Answer(NamedTuple):
    # The point's row, or None for the area's series.
    row: int | None
    status: int
    body: bytes
    seconds: float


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
            reads, check = _timed_reads(client, network), partial(_checked, network, past)
            check(_until(reads, _after(rig.sized(50, 2))))
            for run, addressed in zip(rounds, messages, strict=True):
                idle.append(check(_until(reads, _after(rig.sized(300, 5)))))
                deployment.fill(addressed)
                answers = _until(reads, deployment.has_stored_all)
                deployment.wait_for_all()
                busy.append(check(answers))
                for values in run:
                    deployment.require_sums(network, values)
        what = f"Reads' p99 during ingest against idle, `kvart {command}`, {kind}"
        during, without = ([float(np.percentile(each, 99)) for each in side] for side in (busy, idle))
        note = f"{milliseconds(during)} against {milliseconds(without)}; {min(map(len, busy))} reads or more a round"
        yield Finding(what, ratios(during, without), at_most=5, note=note)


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


def _timed_reads(client: httpx.Client, network: Network) -> Iterator[_Answer]:
    """Read a day of the area that is being written to: its series, and a point's values, in turn."""
    period = dict(zip(("from", "to"), period_of(FIRST_DAY), strict=True))
    for number in cycle(range(0, network.size, 7)):
        for row, path in (
            (None, f"/areas/{network.area}/series"),
            (number, f"/points/{network.points[number]}/values"),
        ):
            started = time.perf_counter()
            response = client.get(path, params=period)
            yield _Answer(row, response.status_code, response.content, time.perf_counter() - started)


def _until(reads: Iterator[_Answer], is_done: Callable[[], bool]) -> list[_Answer]:
    answers = [next(reads)]
    deadline = time.monotonic() + 300
    while not is_done():
        if time.monotonic() > deadline:
            raise WrongResultError("the ingest did not end")
        answers.append(next(reads))
    return answers


def _checked(network: Network, values: Values, answers: Sequence[_Answer]) -> list[float]:
    """Return the seconds of each. This comes after a round, so that it gives the server no rest between reads."""
    series = network.summed(values.wh)
    for row, status, body, _ in answers:
        require_equal("a read's status", status, 200)
        if row is None:
            require_quarters("the series over HTTP", quarters_of(json.loads(body)), series)
        else:
            found = [kwh and Decimal(kwh) * 1000 for kwh in json.loads(body)["kwh"]]
            require_equal(f"the values of {network.points[row]} over HTTP", found, values.wh[row].tolist())
    return [each.seconds for each in answers]


def _after(count: int) -> Callable[[], bool]:
    asked = iter(range(count))
    return lambda: next(asked, None) is None

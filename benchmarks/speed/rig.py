"""What the measurements share: servers with durable commits, one core, timing, and the form of a finding."""

import gc
import os
import statistics
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

import psycopg

from benchmarks.speed.load import QUARTERS, Network, Values, period_of
from kvart.domain.facts.delivery import Delivery
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_views import area_series
from kvart.wiring import open_ledger
from scripts.servers import Kafka, Postgres

T = TypeVar("T")

SQLITE, POSTGRESQL = "SQLite", "PostgreSQL"


class WrongResultError(Exception):
    """A contestant's sums are not the generator's, so its time means nothing."""


@dataclass(frozen=True)
class Finding:
    """A figure measured once per round, and its target."""

    what: str
    samples: Sequence[float]
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None
    # The absolute figures behind a ratio.
    note: str = ""
    # By contestant, for the chart.
    values_per_second: Mapping[str, float] = field(default_factory=dict)

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def is_met(self) -> bool:
        above = self.at_least is None or self.median >= self.at_least
        return above and (self.at_most is None or self.median <= self.at_most)


@dataclass
class Rig:
    """Servers start when first asked for. `quick` shrinks every load, to try the benchmark itself."""

    quick: bool = False
    stack: ExitStack = field(default_factory=ExitStack)

    def sized(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    @property
    def databases(self) -> Sequence[str]:
        """Those that a part goes through in turn. One is enough to try it."""
        return self.sized((SQLITE, POSTGRESQL), (SQLITE,))

    @cached_property
    def folder(self) -> Path:
        return Path(self.stack.enter_context(tempfile.TemporaryDirectory(prefix="kvart-bench-")))

    @cached_property
    def postgres(self) -> Postgres:
        """A server with PostgreSQL's own defaults, so every commit waits for the disk."""
        server = Postgres.create()
        with (server.directory / "data/postgresql.conf").open("a") as configuration:
            configuration.write("fsync = on\nfull_page_writes = on\n")
        return self.stack.enter_context(server)

    @cached_property
    def kafka(self) -> Kafka:
        return self.stack.enter_context(Kafka.create())

    @contextmanager
    def database(self, kind: str) -> Iterator[str]:
        """Give the URL of an empty database, which is dropped afterwards."""
        name = f"bench_{uuid.uuid4().hex[:12]}"
        if kind == SQLITE:
            with tempfile.TemporaryDirectory(dir=self.folder) as folder:
                yield f"sqlite:///{folder}/{name}.db"
            return
        with psycopg.connect(self.postgres.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
            try:
                yield f"{self.postgres.url.rpartition('/')[0]}/{name}"
            finally:
                connection.execute(f"DROP DATABASE {name} WITH (FORCE)")

    @contextmanager
    def ledger(self, kind: str) -> Iterator[Ledger]:
        with self.database(kind) as url, open_ledger(url) as ledger:
            yield ledger

    def one_core(self) -> AbstractContextManager[None]:
        return self.cores(1)

    @contextmanager
    def cores(self, count: int) -> Iterator[None]:
        """Let this process, what it starts and the PostgreSQL server share so many cores. Only Linux can."""
        if not hasattr(os, "sched_setaffinity"):
            yield
            return
        cores = os.sched_getaffinity(0)
        self._pin(set(sorted(cores)[-count:]))
        try:
            yield
        finally:
            self._pin(cores)

    def _pin(self, cores: set[int]) -> None:
        server = (self.postgres.directory / "data/postmaster.pid").read_text().split()[0]
        children = subprocess.run(["pgrep", "-P", server], capture_output=True, text=True).stdout.split()
        for process in (0, server, *children):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(process), cores)


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    """Return the result and the seconds by the wall clock. No contestant pays for another's garbage."""
    gc.collect()
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def ratios(numerators: Iterable[float], denominators: Iterable[float]) -> list[float]:
    return [above / below for above, below in zip(numerators, denominators, strict=True)]


def rate(points: int, seconds: Sequence[float]) -> float:
    """Return values a second, given the times for a day of some points."""
    return points * QUARTERS / statistics.median(seconds)


def milliseconds(seconds: Sequence[float]) -> str:
    return f"{statistics.median(seconds) * 1000:,.0f} ms"


def take(ledger: Ledger, *bodies: bytes) -> list[Receipt]:
    """Ingest messages that must all be accepted."""
    receipts = ingest(ledger, [Delivery(body, "benchmark") for body in bodies])
    if refused := [receipt for receipt in receipts if receipt.status != "accepted"]:
        raise WrongResultError(f"a message was {refused[0].status}: {refused[0].problems[:3]}")
    require_equal("the number of receipts", len(receipts), len(bodies))
    return receipts


def consumed_wh(ledger: Ledger, area: str, day: date, view: str = "current") -> dict[str | None, Decimal]:
    """Return each supplier's consumption, as kvart's series have it."""
    found = area_series(ledger, area, *period_of(day), view).series
    return {each.supplier: Decimal(each.total_kwh) * 1000 for each in found if each.kind == "consumption"}


def require_series(what: str, ledger: Ledger, network: Network, values: Values, view: str = "current") -> None:
    """Compare a day's series with the generator's, for each supplier and quarter."""
    found = area_series(ledger, network.area, *period_of(values.day), view).model_dump()
    require_quarters(f"{what}, {view}, {values.day}", quarters_of(found), network.summed(values.wh))


def quarters_of(area_series: Mapping[str, Any]) -> dict[str, list[Decimal]]:
    """Return each supplier's watt-hours, from an area's series as the API gives them."""
    consumption = [each for each in area_series["series"] if each["kind"] == "consumption"]
    found = {each["supplier"]: [Decimal(kwh) * 1000 for kwh in each["kwh"]] for each in consumption}
    require_equal("the number of consumption series", len(consumption), len(found))
    return found


def require_quarters(what: str, found: Mapping[str, Sequence[object]], expected: Mapping[str, Sequence[int]]) -> None:
    """Name only the first difference."""
    require_equal(f"{what}: the suppliers", sorted(found), sorted(expected))
    for supplier, figures in expected.items():
        if found[supplier] != figures:
            for quarter, pair in enumerate(zip_longest(found[supplier], figures)):
                require_equal(f"{what}: quarter {quarter} of {supplier}", *pair)


def require_equal(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise WrongResultError(f"{what} gives {found}, and it should be {expected}")

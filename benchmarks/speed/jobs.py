"""Work on a large database, each piece in a fresh process, so that its peak memory is its own."""

import asyncio
import gc
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, timedelta
from multiprocessing import get_context
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from tempfile import TemporaryDirectory
from time import monotonic, perf_counter, sleep
from typing import Any, NamedTuple

import numpy as np
import zstandard
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from numpy.typing import NDArray
from sqlalchemy import func, select

from benchmarks.speed.closings import leaving_no_rows, reopening
from benchmarks.speed.flat_costs import Books
from benchmarks.speed.load import FIRST_DAY, SETTLEMENT_BODY, days, start_of
from benchmarks.speed.planted import require_reported, wrong_last_quarter
from benchmarks.speed.rig import Finding, Rig, WrongResultError, require_equal, take, timed
from benchmarks.speed.stock import Stock, moved_wh
from kvart.consumer.service import run_consumer
from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.logs import configure_logging
from kvart.market.reporting.queries import points as reported_points
from kvart.market.schedule.run_duties import do_duties
from kvart.operations.verification.verify import verify
from kvart.settings import Settings
from kvart.settlement.closing import close_days, close_month
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import tables
from kvart.transports.kafka.backlog import wait_for_backlog
from kvart.transports.kafka.clients import open_admin
from kvart.transports.kafka.topics import RECORD_BYTES, STRUCTURE, topic_name
from kvart.wiring import open_ledger
from kvart.worker.surveying import SURVEYS

SESSION_SECONDS = 3
_PATIENCE_SECONDS = 3600


class Cost(NamedTuple):
    seconds: float
    peak_megabytes: float


def cost_of(rig: Rig, job: Callable[..., float], url: str, *arguments: object) -> Cost:
    """A job takes a ledger and the arguments, and returns the seconds of its own work."""
    if rig.quick and job is not consume_one:
        # Starting the process would take longer than the job.
        return _run(job, url, *arguments)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, job, url, *arguments).result()


def peak_memory(what: str, costs: Mapping[str, Cost]) -> Finding:
    note = ", ".join(f"{name} {cost.peak_megabytes:.0f}" for name, cost in costs.items())
    return Finding(what, [max(cost.peak_megabytes for cost in costs.values())], "MB", at_most=500, note=note)


def ingest_packed(ledger: Ledger, bodies: Sequence[bytes]) -> float:
    """The messages come ready and compressed, so that little of the generator's memory counts as kvart's."""
    _warm_up()
    seconds = 0.0
    for body in map(zstandard.decompress, bodies):
        started = perf_counter()
        take(ledger, body)
        seconds += perf_counter() - started
    return seconds


def _warm_up() -> None:
    """What a process does only once would weigh ten times as much in the small run, and hide growth."""
    stock = Stock(5)
    with TemporaryDirectory() as folder, open_ledger(f"sqlite:///{folder}/warm.db") as ledger:
        stock.declare(ledger)
        stock.load(ledger, [FIRST_DAY])
        stock.close(ledger, [FIRST_DAY])
        take(ledger, stock.switch("70100", FIRST_DAY))


def daily_duties(ledger: Ledger, area: str, day: date, points: int) -> float:
    """Have the clock take the area on during a day, and time its round on the morning after."""
    ledger.settings = Settings(settlement_body=SETTLEMENT_BODY)
    now = start_of(day) + timedelta(hours=23)
    ledger.clock = lambda: now.astimezone(UTC)
    do_duties(ledger)
    now += timedelta(hours=10)
    seconds = timed(do_duties, ledger)[1]
    with ledger.reading() as connection:
        swept = reported_points.swept(connection, [area], BEGINNING, FOREVER)
        own = tables.outbound.c.subject == "point values", tables.outbound.c.area == area
        sent = connection.scalar(select(func.sum(tables.outbound.c.transactions)).where(*own))
    if not swept:
        raise WrongResultError(f"the clock did not report {day}")
    require_equal("the number of points that the clock reported", sent, points)
    return seconds


class Surveyed(NamedTuple):
    """What the surveys should find on the morning after the last day, which is closed and complete."""

    records: int
    corrected_wh: int
    estimated_share: float

    @classmethod
    def after_switch(cls, points: int, wh: int, late_values: int, is_estimated: NDArray[np.bool_]) -> "Surveyed":
        """Each point has a record. That of a late Wh is withdrawn, and made anew for the new supplier."""
        return cls(points + 2 * late_values, wh + late_values, float(is_estimated.mean()))


def survey(ledger: Ledger, last_day: date, expected: Surveyed) -> float:
    midnight = start_of(last_day + timedelta(days=1))
    ledger.clock = lambda: midnight + timedelta(hours=9)
    metrics, seconds = timed(lambda: [metric for each in SURVEYS.values() for metric in each(ledger)])
    totals: defaultdict[str, float] = defaultdict(float)
    for sample in (sample for metric in metrics for sample in metric.samples):
        if sample.labels.get("period", "yesterday") == "yesterday":
            totals[sample.name] += sample.value
    wh = round(totals["kvart_corrections_kwh"] * 1000)
    found = Surveyed(round(totals["kvart_corrections"]), wh, totals["kvart_area_estimated_ratio"])
    require_equal("the survey", found, expected)
    require_equal("the survey of completeness", totals["kvart_area_completeness_ratio"], 1)
    require_equal("the survey of closed time", totals["kvart_area_closed_to_timestamp_seconds"], midnight.timestamp())
    # No worker has sent the acknowledgements.
    require_equal("whether the survey sees the outbox", totals["kvart_outbox_entries"] > 0, True)
    return seconds


def close_at_once(ledger: Ledger, area: str, last_of_month: date) -> float:
    """Close every open day in one go, and then the last month."""
    started = perf_counter()
    close_days(ledger, area, last_of_month)
    close_month(ledger, area, f"{last_of_month:%Y-%m}")
    return perf_counter() - started


def cost_of_closing_at_once(rig: Rig, url: str, books: Books) -> Cost:
    """It is checked and taken back in this process, so that neither counts in its memory."""
    ledger, stock = books.ledger, books.stock
    with leaving_no_rows(ledger), reopening(ledger, stock.area):
        cost = cost_of(rig, close_at_once, url, stock.area, books.last_day)
        stock.require_closed(ledger, [books.last_day])
        stock.require_settled(ledger, days((books.last_day - FIRST_DAY).days), books.points_before)
        books.require_last_month_closed()
    return cost


def verify_all(ledger: Ledger, area: str) -> float:
    """Both the replay and the summing have to find the fault."""
    with wrong_last_quarter(ledger, area, ["current"]) as faults:
        differences, seconds = timed(verify, ledger)
    require_reported("kvart verify", differences, [(tables.series_days.name, "not what the journal gives"), *faults])
    return seconds


def list_records(ledger: Ledger, supplier: str, expected_wh: int) -> float:
    found, seconds = timed(moved_wh, ledger, supplier)
    require_equal(f"the records of {supplier}", found, expected_wh)
    return seconds


def consume_one(ledger: Ledger, address: str, body: bytes) -> float:
    """Time a message from its sending to its committed offset. The consumer must stay the same member throughout."""
    name, stop = f"bench-{uuid.uuid4().hex[:8]}", threading.Event()
    settings = Settings(
        kafka_bootstrap_servers=address,
        kafka_topic_prefix=name,
        kafka_consumer_group=name,
        kafka_partitions=1,
        kafka_session_timeout_seconds=SESSION_SECONDS,
    )
    consumer = threading.Thread(target=run_consumer, args=(ledger, settings, stop))
    consumer.start()
    try:
        deadline = monotonic() + 120
        while not (members := asyncio.run(_members(settings))):
            if monotonic() > deadline:
                raise WrongResultError("the consumer did not join its group")
            sleep(0.1)
        started = monotonic()
        asyncio.run(_send(settings, body))
        require_equal("waiting for the consumer", wait_for_backlog(settings, _PATIENCE_SECONDS), True)
        seconds = monotonic() - started
        require_equal("the consumer's group", asyncio.run(_members(settings)), members)
        return seconds
    finally:
        stop.set()
        consumer.join()


async def _members(settings: Settings) -> set[str]:
    """A member that is thrown out comes back under a new id."""
    try:
        async with open_admin(settings) as admin:
            [response] = await admin.describe_consumer_groups([settings.kafka_consumer_group])
    except KafkaError as error:
        # A new broker takes a moment to set up its groups.
        if error.retriable:
            return set()
        raise
    [group] = response.to_object()["groups"]
    return {member["member_id"] for member in group["members"]} if group["state"] == "Stable" else set()


async def _send(settings: Settings, body: bytes) -> None:
    servers = settings.kafka_bootstrap_servers
    async with AIOKafkaProducer(bootstrap_servers=servers, max_request_size=RECORD_BYTES) as producer:
        await producer.send_and_wait(topic_name(settings, STRUCTURE), body)


def _run(job: Callable[..., float], url: str, *arguments: Any) -> Cost:
    configure_logging(Settings(log_level="error"))
    with open_ledger(url) as ledger:
        # As the services do. Only a long job would otherwise pay for searching all that was imported.
        gc.freeze()
        return Cost(job(ledger, *arguments), peak_megabytes())


def peak_megabytes(process: int | None = None) -> float:
    """Return this process's peak, or another's, which only Linux tells while it is still running."""
    status = Path(f"/proc/{process or 'self'}/status")
    if process is None and not status.exists():
        return getrusage(RUSAGE_SELF).ru_maxrss / 10**6
    # On Linux, getrusage would start from the parent's peak.
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 10**6

"""Runs Kafka clients from blocking code, and starts them afresh after any failure.

After an outage aiokafka's clients can hang or stay broken, so none is reused: every attempt gets an event loop of its
own, and carries on from what the database and the broker have committed.
"""

import asyncio
import concurrent.futures
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import structlog
from aiokafka.errors import KafkaError
from prometheus_client import Counter

from kvart import heartbeats
from kvart.transports.backoff import DATABASE_OUTAGES, backing_off, outage_reason

T = TypeVar("T")

# An attempt runs until it fails or is cancelled. It holds the lock over work that a shutdown should let it finish.
Attempt = Callable[[asyncio.Lock], Coroutine[Any, Any, None]]

HEALTHY_AFTER_SECONDS = 60.0
SHUTDOWN_GRACE_SECONDS = 10.0

RETRIES = Counter("kvart_kafka_retries", "Failures after which a service waited and tried again", ["service", "cause"])

log = structlog.get_logger(__name__)


def keep_running(service: str, attempt: Attempt, stop: threading.Event) -> None:
    """Make attempt after attempt until `stop` is set.

    The attempt must beat in the service's name each time that it comes round.
    """
    with heartbeats.watched(service):
        _keep_trying(service, attempt, stop)


def _keep_trying(service: str, attempt: Attempt, stop: threading.Event) -> None:
    for cause in ("database", "broker", "unexpected"):
        RETRIES.labels(service, cause)
    for trial in backing_off((Exception,), partial(_report, service), stop):
        if stop.is_set():
            break
        heartbeats.beat(service)
        started = time.monotonic()
        with trial:
            run_blocking(_until_stopped(attempt, stop))
        if time.monotonic() - started > HEALTHY_AFTER_SECONDS:
            # This is a new outage, so its pauses begin with the shortest.
            trial.retry_state.attempt_number = 1
    log.info("stopped", service=service)


def run_blocking(work: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, which would wait for ever on a client's task that swallows its cancellation."""
    loop = asyncio.new_event_loop()
    try:
        return loop.run_until_complete(work)
    finally:
        for _ in range(20):
            if not (leftovers := asyncio.all_tasks(loop)):
                break
            for task in leftovers:
                task.cancel()
            loop.run_until_complete(asyncio.wait(leftovers, timeout=0.05))
        loop.close()


async def in_thread(work: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but a call stuck in the database cannot keep the process from exiting."""
    outcome: concurrent.futures.Future[T] = concurrent.futures.Future()
    outcome.set_running_or_notify_cancel()

    def call() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return await asyncio.wrap_future(outcome)


async def _until_stopped(attempt: Attempt, stop: threading.Event) -> None:
    work_in_hand = asyncio.Lock()
    task = asyncio.create_task(attempt(work_in_hand))
    while not stop.is_set():
        await asyncio.wait([task], timeout=0.1)
        if task.done():
            return task.result()
    with suppress(TimeoutError):
        async with asyncio.timeout(SHUTDOWN_GRACE_SECONDS), work_in_hand:
            pass
    task.cancel()
    await asyncio.wait([task], timeout=SHUTDOWN_GRACE_SECONDS)
    return None


def _report(service: str, error: BaseException, pause: float) -> None:
    details: dict[str, Any] = {"error": type(error).__name__}
    if isinstance(error, DATABASE_OUTAGES):
        cause = "database"
        details["reason"] = outage_reason(error)
    elif isinstance(error, KafkaError | OSError):
        cause = "broker"
        details["reason"] = str(error) or "no answer in time"
    else:
        cause = "unexpected"
        details["exc_info"] = error
    RETRIES.labels(service, cause).inc()
    log.error("waiting to retry", service=service, cause=cause, seconds=pause, **details)

"""What the machine and PostgreSQL are doing while something is timed."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import psycopg

_LOOK_SECONDS = 0.05
_LOCK_WAITS = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


class Watched(NamedTuple):
    seconds: float
    # The mean number over that time, whoever used them. Only Linux tells.
    busy_cores: float | None
    # The mean number of sessions that wait for another's lock.
    waiting_for_locks: float


def watched(server_url: str, start: Callable[[], object], finish: Callable[[], object]) -> Watched:
    """Time from the end of `start` to the end of `finish`."""
    done = threading.Event()
    with psycopg.connect(server_url, autocommit=True) as connection, ThreadPoolExecutor(1) as pool:
        # Or whichever contestant came next would write out the pages of the one before.
        connection.execute("CHECKPOINT")
        start()
        started, busy = time.perf_counter(), _busy_seconds()
        waits = pool.submit(_lock_waits, connection, done)
        try:
            finish()
            seconds, busy_after = time.perf_counter() - started, _busy_seconds()
        finally:
            done.set()
        cores = None if busy is None or busy_after is None else (busy_after - busy) / seconds
        return Watched(seconds, cores, waits.result())


def _lock_waits(connection: psycopg.Connection, done: threading.Event) -> float:
    counts: list[int] = []
    while not done.wait(_LOOK_SECONDS):
        counts += [count for (count,) in connection.execute(_LOCK_WAITS)]
    return fmean(counts or [0])


def _busy_seconds() -> float | None:
    """What a hypervisor has taken counts as busy, since nothing here could have had it."""
    if not (totals := Path("/proc/stat")).exists():
        return None
    user, nice, system, _idle, _disk, hard, soft, stolen = map(int, totals.read_text().split()[1:9])
    return (user + nice + system + hard + soft + stolen) / os.sysconf("SC_CLK_TCK")

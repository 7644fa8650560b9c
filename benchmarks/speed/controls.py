"""What a second process gains on this machine without kvart: in plain arithmetic, and in the bare copy."""

import multiprocessing
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.managers import SyncManager
from threading import Barrier
from typing import Any

from benchmarks.speed.baselines import RowStore, rows_of
from benchmarks.speed.load import Network, Values, days
from benchmarks.speed.machine import Watched, watched
from benchmarks.speed.rig import POSTGRESQL, Rig, require_equal

_PATIENCE_SECONDS = 300


class Controls:
    """Each has two equal shares of work, for one process or for two."""

    def __init__(self, rig: Rig, pool: Executor, manager: SyncManager) -> None:
        self._rig, self._pool, self._manager = rig, pool, manager

    @classmethod
    @contextmanager
    def open(cls, rig: Rig) -> Iterator["Controls"]:
        context = multiprocessing.get_context("spawn")
        with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
            yield cls(rig, pool, manager)

    def arithmetic(self, processes: int) -> Watched:
        count = self._rig.sized(30_000_000, 1000)
        found, sums = self._shared(_add_up, [count, count], processes)
        require_equal("the arithmetic", sum(sums), count * (count - 1))
        return found

    def bare_copy(self, networks: Sequence[Network], processes: int) -> Watched:
        """Into a new database each time, since a row store slows as it grows."""
        run = days(2)
        values = [[network.values(day) for day in run] for network in networks]
        with self._rig.database(POSTGRESQL) as url, RowStore.open(url, networks) as store:
            found, _ = self._shared(partial(_copy, url), values, processes)
            for day, *own in zip(run, *values, strict=True):
                expected = sum(map(Network.by_supplier, networks, own), Counter[str]())
                require_equal("bare copy", store.copied_wh(day), expected)
        return found

    def _shared(self, work: Callable[..., Any], shares: Sequence[object], processes: int) -> tuple[Watched, list[Any]]:
        ready, go = (self._manager.Barrier(processes + 1, timeout=_PATIENCE_SECONDS) for _ in range(2))
        running = [self._pool.submit(work, shares[first::processes], ready, go) for first in range(processes)]
        ready.wait()
        found = watched(self._rig.postgres.url, go.wait, lambda: [each.result() for each in running])
        return found, [each.result() for each in running]


def _add_up(counts: Sequence[int], ready: Barrier, go: Barrier) -> int:
    ready.wait()
    go.wait()
    total = 0
    for count in counts:
        for number in range(count):
            total += number
    return total


def _copy(url: str, shares: Sequence[Sequence[Values]], ready: Barrier, go: Barrier) -> None:
    messages = [rows_of(part) for day in zip(*shares, strict=True) for each in day for part in each.in_parts()]
    with RowStore.open(url) as store:
        ready.wait()
        go.wait()
        for rows in messages:
            store.bare_copy(rows)

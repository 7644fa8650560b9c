"""Runs a `kvart` command by a clock that the benchmark sets, so that a day's work needs no day.

python -m benchmarks.speed.set_clock FILE ARGUMENT…

Three things differ from the real command. The time runs on from where it was last set. A worker's round begins as soon
as it is set, and not up to ten seconds later. A consumer can be held while its topic is filled.
"""

import asyncio
import mmap
import os
import resource
import sys
import threading
import time
import traceback
from collections.abc import Callable
from ctypes import Structure, c_bool, c_double
from datetime import UTC, datetime
from pathlib import Path

ROUND_DONE, PEAK_KILOBYTES = "round done at ", "peak kilobytes "
_PAUSE_SECONDS = 0.02


class SetClock(Structure):
    """It lies in a file that all the processes map."""

    _fields_ = (("ahead_seconds", c_double), ("holds_consumers", c_bool))

    @classmethod
    def in_file(cls, path: Path) -> "SetClock":
        with path.open("a+b") as file:
            file.truncate(mmap.PAGESIZE)
            return cls.from_buffer(mmap.mmap(file.fileno(), 0))

    def set(self, now: datetime) -> None:
        self.ahead_seconds = now.timestamp() - time.time()

    def now(self) -> datetime:
        return datetime.fromtimestamp(time.time() + self.ahead_seconds, UTC)


def _give_ledgers(clock: SetClock) -> None:
    from kvart.settlement.ledger.transaction import Ledger

    opening = Ledger.open
    Ledger.open = lambda url, listeners, own=None, settings=None: opening(url, listeners, own or clock.now, settings)


def _wake_the_worker(clock: SetClock) -> None:
    from kvart.worker import clock as rounds

    one_round, rest_seconds, rounds.ROUND_SECONDS = rounds.one_round, rounds.ROUND_SECONDS, 0
    last_setting, next_round = None, 0.0

    def when_due(ledger: object, settings: object, stop: threading.Event) -> None:
        nonlocal last_setting, next_round
        while clock.ahead_seconds == last_setting and time.monotonic() < next_round:
            time.sleep(_PAUSE_SECONDS)
        last_setting = clock.ahead_seconds
        try:
            one_round(ledger, settings, stop)
        except Exception:
            # The real worker would try again, and the benchmark would time that or wait for ever.
            _say(repr(traceback.format_exc()))
            os._exit(1)
        next_round = time.monotonic() + rest_seconds
        _say(f"{ROUND_DONE}{last_setting}")

    rounds.one_round = when_due


def _hold_the_consumer(clock: SetClock) -> None:
    from kvart.consumer.membership import GroupMember

    next_batch = GroupMember.next_batch

    async def when_released(member: GroupMember, most_messages: int) -> list[object]:
        batch = await next_batch(member, most_messages)
        while clock.holds_consumers:
            await asyncio.sleep(_PAUSE_SECONDS)
        return batch

    GroupMember.next_batch = when_released


def _say(line: str) -> None:
    sys.stderr.write(f"{line}\n")
    sys.stderr.flush()


def main() -> None:
    from kvart.cli.main import main as kvart

    clock = SetClock.in_file(Path(sys.argv.pop(1)))
    _give_ledgers(clock)
    changes: dict[str, Callable[[SetClock], None]] = {"worker": _wake_the_worker, "consumer": _hold_the_consumer}
    if change := changes.get(sys.argv[1]):
        change(clock)
    try:
        kvart()
    finally:
        own = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
        _say(f"{PEAK_KILOBYTES}{max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)}")


if __name__ == "__main__":
    main()

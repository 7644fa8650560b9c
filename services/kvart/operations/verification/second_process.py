"""A second process that plays entries into the scratch copy, while the first reads the next ones.

Only the first has the snapshot, since SQLite cannot share one. So all that the second needs is sent to it.
Entries wait in files beside the copy, since a pipe holds less than one and the two would have to wait for each other.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NamedTuple, Self

from sqlalchemy.exc import StatementError

from kvart import gc_tuning
from kvart.domain.integers import Position
from kvart.logs import configure_logging
from kvart.operations.verification.replay import ReadEntry
from kvart.operations.verification.scratch import PackedEntry, borrow_archives, fault_in_playing, open_scratch
from kvart.settlement.ledger.transaction import Ledger

# What the second process says: it has started, has played an entry, wants an archive, or has met an error.
_READY, _PLAYED, _WANTED, _FAILED = range(4)
_START = f"from kvart import gc_tuning; gc_tuning.begin_start_up(); from {__name__} import serve; serve()"

# The entries that wait. With few, it might run out while the first process does something else.
_FEW_ENTRIES, _MOST_ENTRIES = 4, 12
_MOST_BYTES = 2**25


class _Waiting(NamedTuple):
    position: Position
    file: Path
    size: int


class SecondProcess:
    """The first process's end. The second plays the entries in the order in which they are sent."""

    def __init__(self, ledger: Ledger, path: Path, lend: Callable[[Position], bytes | None]) -> None:
        self._lend = lend
        self._files = [path.with_name(f"entry-{number}") for number in range(_MOST_ENTRIES)]
        self._waiting: deque[_Waiting] = deque()
        self.is_ready = False
        self._pipe, other_end = Pipe()
        with other_end:
            # Not `multiprocessing`, which would run the caller's main module again. In a session of its own, it is
            # spared Ctrl-C, and ends when this process closes the pipe or dies.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(other_end.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[other_end.fileno()],
                start_new_session=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
        self._send((path, ledger.make_listeners, ledger.settings))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    @property
    def has_little_to_do(self) -> bool:
        return len(self._waiting) < _FEW_ENTRIES and self._waiting_bytes() < _MOST_BYTES // 4

    @property
    def has_enough_to_do(self) -> bool:
        return len(self._waiting) >= _MOST_ENTRIES or self._waiting_bytes() >= _MOST_BYTES

    def play(self, entry: PackedEntry | ReadEntry) -> None:
        """Send an entry. The second process must not have enough to do."""
        path = self._files.pop()
        # Writing over an earlier entry is quicker than emptying the file first.
        with path.open("r+b" if path.exists() else "wb") as file:
            pickle.dump(entry, file, pickle.HIGHEST_PROTOCOL)
            self._waiting.append(_Waiting(entry.entry.position, path, file.tell()))
        self._send(path)

    def played(self, *, wait: bool) -> Iterator[tuple[Position, str | None]]:
        """Yield each entry that has been played since the last call, with its fault. `wait` for it to say anything."""
        while wait or self._pipe.poll():
            wait = False
            what, said = self._receive()
            if what == _READY:
                self.is_ready = True
            elif what == _PLAYED:
                position, path, _ = self._waiting.popleft()
                self._files.append(path)
                yield position, said
            elif what == _WANTED:
                self._send([self._lend(said)])
            else:
                raise said

    def _waiting_bytes(self) -> int:
        return sum(entry.size for entry in self._waiting)

    def _send(self, what: object) -> None:
        # This fails only if the process has ended, which the next `_receive` tells.
        with suppress(ConnectionError):
            self._pipe.send(what)

    def _receive(self) -> Any:
        try:
            return self._pipe.recv()
        except (EOFError, ConnectionError):
            status = self._process.wait()
            how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
            raise ChildProcessError(
                f"the second process {how}, so nothing is verified: try again, or with --jobs 1"
            ) from None


def serve() -> None:
    """Be the second process, until the first closes the pipe."""
    with Connection(int(sys.argv[1])) as pipe, suppress(EOFError, OSError):
        try:
            _play_all(pipe)
        except Exception as error:
            if isinstance(error, StatementError):
                # They cannot all be pickled, and are never shown.
                error.params = None
            pipe.send((_FAILED, error))


def _play_all(pipe: "Connection[Any, Any]") -> None:
    path, make_listeners, settings = pipe.recv()
    configure_logging(settings)
    overtaken: deque[Path] = deque()

    def borrow(position: Position) -> Any:
        pipe.send((_WANTED, position))
        # The archive comes in a list, after the entries that were already on their way.
        while not isinstance(received := pipe.recv(), list):
            overtaken.append(received)
        return received[0]

    with open_scratch(path, make_listeners, settings) as copy:
        borrow_archives(copy, borrow)
        gc_tuning.end_start_up()
        pipe.send((_READY, None))
        while True:
            with (overtaken.popleft() if overtaken else pipe.recv()).open("rb") as file, gc_tuning.collecting_seldom():
                fault = fault_in_playing(copy, pickle.load(file))
            pipe.send((_PLAYED, fault))

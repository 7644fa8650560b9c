"""What a write does while it waits for a lock, which depends on whether the holder shows signs of life.

A process gives one several times a second for as long as it writes, from a thread of its own. So a transaction may take
any time, and only a process that has stopped altogether falls silent.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic
from weakref import WeakSet

from sqlalchemy.exc import OperationalError

from kvart.domain.errors import ConflictError
from kvart.logs import LateLogger

ROUND_SECONDS = 0.25
DEFAULT_FROZEN_SECONDS = 20
# The silence after which a wait is logged and a request gives up, and that after which all other work does.
_SUSPECT_SECONDS = 5
_HOPELESS_SECONDS = 600

_is_request = ContextVar("is_request", default=False)

log = LateLogger(__name__)


class BlockedError(OperationalError):
    """A write gave up waiting for a lock. It is an outage, so that no caller takes it for a fault in its input."""

    def __init__(self, silence: float) -> None:
        reason = (
            f"the database has a lock that this needs, held by a process that has been silent for {silence:.0f} s "
            "and may be frozen: try again"
        )
        super().__init__(None, None, ConflictError(reason))


@contextmanager
def as_a_request() -> Iterator[None]:
    """Let writes give up soon on a silent holder, since someone awaits the answer and others the request's place."""
    token = _is_request.set(True)
    try:
        yield
    finally:
        _is_request.reset(token)


@dataclass(eq=False)
class Write:
    """Work that holds locks, or waits for them."""

    began: float = field(default_factory=monotonic)
    is_request: bool = field(default_factory=_is_request.get)
    # For how long it has waited for the lock that it lacks now.
    waited: float = 0.0
    is_logged: bool = False
    failure: BlockedError | None = None


class Watch(ABC):
    """Follows a process's writes to one database. Its thread runs only while there are any."""

    def __init__(self) -> None:
        self.frozen_seconds: float = DEFAULT_FROZEN_SECONDS
        # Called when a frozen process's sessions have been ended.
        self.on_frozen: Callable[[], None] = lambda: None
        self._writes: set[Write] = set()
        self._guard = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closed = threading.Event()
        _watches.add(self)

    def close(self) -> None:
        self._closed.set()
        if thread := self._thread:
            thread.join(1)
        self._closed.clear()

    def longest_wait(self) -> float:
        with self._guard:
            return max((write.waited for write in self._writes), default=0.0)

    @abstractmethod
    def _do_round(self) -> None:
        """Give a sign of life. It is called while any write has lasted for a round."""

    @contextmanager
    def _following(self) -> Iterator[Write]:
        write = Write()
        try:
            with self._guard:
                self._writes.add(write)
                if self._thread is None:
                    thread = threading.Thread(target=self._keep_watch, daemon=True)
                    thread.start()
                    self._thread = thread
            yield write
        finally:
            with self._guard:
                self._writes.discard(write)

    def _gives_up(self, write: Write, silence: float, **holder: object) -> bool:
        """Log a wait behind a silent holder once, and return whether it is to end with the write's `failure`."""
        if silence < min(_SUSPECT_SECONDS, self.frozen_seconds / 2):
            return False
        if not write.is_logged:
            write.is_logged = True
            log.warning("waiting for a lock whose holder is silent", silent_seconds=round(silence), **holder)
        if write.is_request or silence >= _HOPELESS_SECONDS:
            write.failure = BlockedError(silence)
        return write.failure is not None

    def _keep_watch(self) -> None:
        while True:
            is_closed = self._closed.wait(ROUND_SECONDS)
            with self._guard:
                if is_closed or not self._writes:
                    self._thread = None
                    return
                oldest = min(write.began for write in self._writes)
            if monotonic() - oldest >= ROUND_SECONDS:
                try:
                    self._do_round()
                except Exception:
                    # Without this thread, the process would be taken for frozen.
                    log.exception("the watch on locks failed, and goes on")


_watches: WeakSet[Watch] = WeakSet()


def longest_wait() -> float:
    """Return the seconds for which the process's longest waiting write has waited for a lock."""
    return max((watch.longest_wait() for watch in list(_watches)), default=0.0)

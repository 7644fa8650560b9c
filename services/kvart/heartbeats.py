"""Signs of life from a service's loops, so that a probe can tell a stuck process from one that waits out a fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from prometheus_client import Gauge

SILENCE = Gauge("kvart_loop_silence_seconds", "Time since one of the process's loops last came round", ["loop"])

_last_beats: dict[str, float] = {}


@contextmanager
def watched(loop: str) -> Iterator[None]:
    """Expect beats from a loop. A loop that dies stays watched, and so is missed."""
    _last_beats[loop] = monotonic()
    SILENCE.labels(loop).set_function(lambda: silences().get(loop, 0))
    yield
    _last_beats.pop(loop, None)


def beat(loop: str) -> None:
    """Note that a watched loop has come round."""
    if loop in _last_beats:
        _last_beats[loop] = monotonic()


def silences() -> dict[str, float]:
    """Return the seconds since each watched loop's last beat."""
    return {loop: monotonic() - last for loop, last in _last_beats.copy().items()}

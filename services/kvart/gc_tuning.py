"""Keeping the garbage collector and the allocator out of the way of a process's start and end, and of a commit."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_USUAL_THRESHOLDS = gc.get_threshold()
# About as many objects as a batch of messages has, or the imports.
_SELDOM = 200_000

# glibc hands freed memory back to the system once it is twice the largest block freed so far, and each message then
# has its few megabytes faulted in again. Freeing one large block, which is never touched, raises that mark.
bytes(2**23)


def begin_start_up() -> None:
    """Collect seldom until `end_start_up`. Imports leave little garbage, and looking for it slows them by a third."""
    gc.set_threshold(_SELDOM)


def end_start_up() -> None:
    """Collect as usual again, but never among what has been loaded so far, which stays for good."""
    if gc.get_threshold() != _USUAL_THRESHOLDS:
        gc.freeze()
        gc.set_threshold(*_USUAL_THRESHOLDS)


def before_exit() -> None:
    """Spare a process that is about to end the search for garbage with which Python ends."""
    gc.freeze()


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Collect seldom within a block. A batch's objects all live until its commit, and searching can double its time."""
    gc.set_threshold(_SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(*_USUAL_THRESHOLDS)

"""Keeping Python's garbage collector out of a commit's way."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_USUAL_THRESHOLDS = gc.get_threshold()
_OBJECTS_IN_A_BATCH = 200_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A batch's objects all live until its commit, and searching them for garbage can double its time."""
    gc.set_threshold(_OBJECTS_IN_A_BATCH)
    try:
        yield
    finally:
        gc.set_threshold(*_USUAL_THRESHOLDS)

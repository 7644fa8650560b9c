"""Going through many things some at a time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def in_chunks(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[first : first + size] for first in range(0, len(items), size))


def in_batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    """As `in_chunks`, for what can be gone through only once."""
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch

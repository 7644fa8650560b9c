"""Facts to compressed bytes and back, a field at a time. Pickling them one by one takes ten times as long."""

import pickle
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from itertools import accumulate, pairwise, repeat
from operator import attrgetter
from typing import Any

import numpy as np
import zstandard

# How a column is kept: as it is, as one joined array, by the fields of its one type, or apart by type.
_PLAIN, _ARRAYS, _FIELDS, _TUPLES, _MIXED = range(5)
_FEWEST_IN_COLUMNS = 4
_LAYOUT = attrgetter("dtype", "ndim")


def packed(facts: Sequence[Any]) -> bytes:
    """Compress facts. What they share, such as a mapping, they still share when they are unpacked."""
    page = zstandard.compress(pickle.dumps(as_columns(facts), pickle.HIGHEST_PROTOCOL), 1)
    # A copy, because the library's bytes keep all the room that the worst case would have needed.
    return bytes(memoryview(page))


def unpacked(page: bytes) -> list[Any]:
    """Return a page's facts. It is a pickle, so give it only what `packed` has returned, never input."""
    return from_columns(pickle.loads(zstandard.decompress(page)))


def as_columns(facts: Sequence[Any]) -> tuple[Any, ...]:
    """Return facts in a form that is quick to pickle."""
    return _column(facts) if len(facts) >= _FEWEST_IN_COLUMNS else (_PLAIN, facts)


def from_columns(columns: tuple[Any, ...]) -> list[Any]:
    return list(_values(*columns))


def _column(facts: Sequence[Any]) -> tuple[Any, ...]:
    kinds = list(dict.fromkeys(map(type, facts)))
    if len(kinds) > 1:
        order = list(map(kinds.index, map(type, facts)))
        return _MIXED, order, [_column([fact for fact in facts if type(fact) is kind]) for kind in kinds]
    if names := _slots(kinds[0]):
        return _FIELDS, kinds[0], len(facts), [_field(list(map(attrgetter(name), facts))) for name in names]
    return _field(facts)


def _field(values: Sequence[Any]) -> tuple[Any, ...]:
    first = values[0]
    if isinstance(first, np.ndarray | tuple) and len(set(map(type, values))) == 1:
        if type(first) is np.ndarray and set(map(_LAYOUT, values)) == {(first.dtype, 1)}:
            return _ARRAYS, np.concatenate(values, dtype=first.dtype), list(map(len, values))
        if getattr(first, "_fields", None):
            return _TUPLES, type(first), list(zip(*values, strict=True))
    return _PLAIN, values


def _values(way: int, *parts: Any) -> Iterable[Any]:
    if way == _ARRAYS:
        joined, lengths = parts
        return [joined[start:stop] for start, stop in pairwise(accumulate(lengths, initial=0))]
    if way == _TUPLES:
        kind, columns = parts
        return map(tuple.__new__, repeat(kind), zip(*columns, strict=True))
    if way == _MIXED:
        order, columns = parts
        by_kind = [iter(_values(*column)) for column in columns]
        return [next(by_kind[kind]) for kind in order]
    if way == _FIELDS:
        kind, count, columns = parts
        facts: list[Any] = list(map(object.__new__, repeat(kind, count)))
        for name, column in zip(_slots(kind), columns, strict=True):
            # The slot's own setter works on a frozen fact, and the loop runs in C.
            deque(map(getattr(kind, name).__set__, facts, _values(*column)), 0)
        return facts
    plain: Iterable[Any] = parts[0]
    return plain


@cache
def _slots(kind: type) -> tuple[str, ...]:
    """Return the fields of a dataclass that has nothing but slots."""
    return tuple(field.name for field in fields(kind)) if not kind.__dictoffset__ and is_dataclass(kind) else ()

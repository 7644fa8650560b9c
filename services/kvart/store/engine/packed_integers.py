"""Rows of integers as few bytes, many rows at a time. These layouts are stored, so they never change.

A packed row is a layout byte, its smallest value, and each value's distance from that in the narrowest unsigned type
that holds them all, or none if all are equal. A row of whole thousands, as micro-kWh metered in Wh are, is divided by
1,000 first. Everything is little-endian.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import Energies
from kvart.domain.stamps import NEVER, ValueStamps
from kvart.domain.values.matrix import Ranks, ranked

# The layout byte is 8 × the base's type + the distances' type, plus 128 for thousands.
_DISTANCE_TYPES = (None, "<u1", "<u2", "<u4", "<u8")
_DISTANCE_LIMITS = np.array([1, 2**8, 2**16, 2**32])
_BASE_TYPES = ("<i1", "<i2", "<i4", "<i8")
_BASE_LIMITS = np.array([2**7, 2**15, 2**31])
_THOUSANDS = 128
_STAMP_BYTES = 24


def pack_rows(rows: NDArray[Any]) -> list[bytes]:
    """Pack each row of a matrix of integers, which must lie within ±2**62."""
    scaled = np.zeros(len(rows), np.bool_)
    if rows.dtype == np.int64:
        thousands = rows // 1000
        scaled = (thousands * 1000 == rows).all(axis=1)
        rows = thousands if scaled.all() else np.where(scaled[:, None], thousands, rows)
    bases = rows.min(axis=1)
    distances = rows - bases[:, None]
    layouts = (
        _DISTANCE_LIMITS.searchsorted(distances.max(axis=1), side="right")
        + 8 * _BASE_LIMITS.searchsorted(np.abs(bases), side="right")
        + _THOUSANDS * scaled
    )
    packed = np.empty(len(rows), object)
    for layout, alike in _groups(layouts):
        records = np.empty(len(alike), _row_type(layout, rows.shape[1]))
        records["layout"], records["base"] = layout, bases[alike]
        if layout % 8:
            records["distances"] = distances[alike]
        packed[alike] = _as_bytes(records)
    return list(packed)


def unpack_rows(packed: Sequence[bytes], length: int) -> Energies:
    rows = np.empty((len(packed), length), np.int64)
    for layout, alike in _groups(np.array([row[0] for row in packed], np.uint8)):
        records = _as_records(packed, alike, _row_type(layout, length))
        values = records["base"].astype(np.int64)[:, None]
        if layout % 8:
            values = np.add(values, records["distances"], dtype=np.int64, casting="unsafe")
        rows[alike] = values * 1000 if layout & _THOUSANDS else values
    return rows


def rows_by_layout(
    packed: Sequence[bytes], length: int, wanted: NDArray[np.intp]
) -> Iterator[tuple[NDArray[np.intp], NDArray[Any], NDArray[Any], int]]:
    """Yield the wanted rows in their stored types and in the order given: which they are, bases, distances and unit."""
    sizes = np.fromiter(map(len, packed), np.intp, len(packed))
    offsets, joined = sizes.cumsum() - sizes, np.frombuffer(b"".join(packed), np.uint8)
    for layout, alike in _groups(joined[offsets[wanted]]):
        which, kind = wanted[alike], _row_type(layout, length)
        if (sizes[which] != kind.itemsize).any():
            raise ValueError("a stored row does not have the length of its layout")
        records = sliding_window_view(joined, kind.itemsize)[offsets[which]].view(kind)[:, 0]
        distances = records["distances"] if layout % 8 else np.zeros((len(which), 1), np.uint8)
        yield which, records["base"][:, None], distances, 1000 if layout & _THOUSANDS else 1


def pack_stamps(ranks: Ranks, stamps: ValueStamps) -> list[bytes]:
    """Pack each day's distinct stamps and, if they are several, which one each quarter has."""
    counts = np.ones(len(ranks), np.int64)
    mixed = (ranks != ranks[:, :1]).any(axis=1)
    counts[mixed] += np.count_nonzero(np.diff(np.sort(ranks[mixed])), axis=1)
    packed = np.empty(len(ranks), object)
    for count, alike in _groups(counts):
        records = np.empty(len(alike), _stamps_type(count))
        if count == 1:
            records["stamps"] = stamps[ranks[alike, :1]]
        else:
            ordered = np.sort(ranks[alike])
            distinct = ordered[np.diff(ordered, prepend=-1) != 0].reshape(-1, count)
            records["stamps"] = stamps[distinct]
            records["which"] = (ranks[alike][:, :, None] == distinct[:, None, :]).argmax(axis=2)
        packed[alike] = _as_bytes(records)
    return list(packed)


def unpack_stamps(packed: Sequence[bytes]) -> tuple[Ranks, ValueStamps]:
    """Return each quarter's rank among all the stamps, and those in order with NEVER first."""
    places = np.empty((len(packed), QUARTERS_PER_DAY), np.int32)
    found = [np.array([NEVER])]
    for size, alike in _groups(np.array([len(row) for row in packed], np.int64)):
        count = 1 if size == _STAMP_BYTES else (size - QUARTERS_PER_DAY) // _STAMP_BYTES
        records = _as_records(packed, alike, _stamps_type(count))
        firsts = sum(map(len, found)) + count * np.arange(len(alike))[:, None]
        places[alike] = firsts if count == 1 else firsts + records["which"]
        found.append(records["stamps"].reshape(-1, 3))
    stamps, ranks = ranked(np.concatenate(found))
    return ranks[places], stamps


@cache
def _row_type(layout: int, length: int) -> np.dtype[np.void]:
    distance = _DISTANCE_TYPES[layout % 8]
    head = [("layout", "u1"), ("base", _BASE_TYPES[layout % _THOUSANDS // 8])]
    return np.dtype([*head, ("distances", distance, (length,))] if distance else head)


@cache
def _stamps_type(count: int) -> np.dtype[np.void]:
    head = [("stamps", "<i8", (count, 3))]
    return np.dtype(head if count == 1 else [*head, ("which", "u1", (QUARTERS_PER_DAY,))])


def _groups(labels: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    for label in set(labels.tolist()):
        yield label, np.flatnonzero(labels == label)


def _as_bytes(records: NDArray[np.void]) -> NDArray[np.object_]:
    return records.view(f"V{records.itemsize}").astype(object)


def _as_records(packed: Sequence[bytes], which: NDArray[np.intp], kind: np.dtype[np.void]) -> NDArray[np.void]:
    joined = b"".join([packed[index] for index in which.tolist()])
    if len(joined) != len(which) * kind.itemsize:
        raise ValueError("a stored row does not have the length of its layout")
    return np.frombuffer(joined, kind)

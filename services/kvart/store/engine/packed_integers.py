"""Rows of integers as few bytes, many rows at a time. These layouts are stored, so they never change.

A packed row is a layout byte, its smallest value, and each value's distance from that in the narrowest unsigned type
that holds them all, or none if all are equal. A row of whole thousands, as micro-kWh metered in Wh are, is divided by
1,000 first. Everything is little-endian.

A block's distances of under 16 bits take only the bits that they need: the low bytes, if they fill those, and then a
*plane* for each further bit, lowest first. A plane has that bit of every value, the first in the top of its first byte.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import Energies
from kvart.domain.stamps import ARRIVAL, NEVER, ValueStamps
from kvart.domain.values.matrix import Ranks, ranked

# The layout byte is 8 × the base's type + the distances' type, plus 128 for thousands. With 64, the number of planes
# stands in place of the distances' type, and 32 says that low bytes come before them.
_DISTANCE_TYPES = (None, "<u1", "<u2", "<u4", "<u8")
_BASE_TYPES = ("<i1", "<i2", "<i4", "<i8")
_BASE_LIMITS = np.array([2**7, 2**15, 2**31])
_LOW_BYTES, _PLANES, _THOUSANDS = 32, 64, 128
_BITS = 2 ** np.arange(8, dtype=np.uint8)

# The distances' part of the layout byte, by the bits that the largest needs. The last is for over 32.
_WIDTH_LIMITS = 2 ** np.arange(33, dtype=np.uint64)
_IN_BYTES = np.array([0, 8, 16, 32]).searchsorted(np.arange(34))
_IN_BITS = _IN_BYTES.copy()
_IN_BITS[1:8] = _PLANES + np.arange(1, 8)
_IN_BITS[9:16] = _PLANES + _LOW_BYTES + np.arange(1, 8)

_STAMP_BYTES = 24
# A day's only stamp, if its two times are whole seconds that fit.
_SHORT_STAMP = np.dtype([("seconds", "<u4", (2,)), ("arrival", "<i8")])
_MICROSECONDS_PER_SECOND = 10**6


def pack_rows(rows: NDArray[Any]) -> list[bytes]:
    """Pack each row of a matrix of integers, which must lie within ±2**62, in whole bytes."""
    return _pack(rows, _IN_BYTES)


def pack_days(rows: NDArray[Any]) -> list[bytes]:
    """As `pack_rows`, but to the bit. Each row is a day's quarters."""
    return _pack(rows, _IN_BITS)


def unpack_rows(packed: Sequence[bytes], length: int) -> Energies:
    """Return the rows that `pack_rows` or `pack_days` has packed. Raises ValueError if one has no layout's form."""
    rows = np.empty((len(packed), length), np.int64)
    for layout, alike in _groups(np.array([row[0] for row in packed], np.uint8)):
        records = _as_records(packed, alike, _row_type(layout, length))
        values = np.add(records["base"][:, None], _distances(records, layout), dtype=np.int64, casting="unsafe")
        rows[alike] = values * 1000 if layout & _THOUSANDS else values
    return rows


def rows_by_layout(
    packed: Sequence[bytes], length: int, wanted: NDArray[np.intp]
) -> Iterator[tuple[NDArray[np.intp], NDArray[Any], NDArray[Any], int]]:
    """Yield the wanted rows in narrow types and in the order given: which they are, bases, distances and unit."""
    sizes = np.fromiter(map(len, packed), np.intp, len(packed))
    offsets, joined = sizes.cumsum() - sizes, np.frombuffer(b"".join(packed), np.uint8)
    layouts = joined[offsets[wanted]]
    # Planes unpack to one byte a value, or to two if low bytes come before them.
    types = np.where(layouts & _PLANES, np.where(layouts & _LOW_BYTES, 2, 1), layouts % 8)
    # Layouts that unpack to the same type and unit go together, so that the caller has few to add up.
    for family, members in _groups(types + (layouts & _THOUSANDS)):
        which, distance_type = wanted[members], _DISTANCE_TYPES[family % 8]
        bases = np.empty((len(which), 1), np.int64)
        distances = np.empty((len(which), length if distance_type else 1), distance_type or np.uint8)
        for layout, alike in _groups(layouts[members]):
            kind = _row_type(layout, length)
            if (sizes[which[alike]] != kind.itemsize).any():
                raise ValueError("a stored row does not have the length of its layout")
            records = sliding_window_view(joined, kind.itemsize)[offsets[which[alike]]].view(kind)[:, 0]
            bases[alike, 0], distances[alike] = records["base"], _distances(records, layout)
        yield which, bases, distances, 1000 if family & _THOUSANDS else 1


def pack_stamps(ranks: Ranks, stamps: ValueStamps) -> list[bytes]:
    """Pack each day's distinct stamps and, if they are several, which one each quarter has."""
    mixed = _by_row(np.minimum, ranks) != _by_row(np.maximum, ranks)
    counts = np.ones(len(ranks), np.int64)
    if mixed.any():
        counts[mixed] += np.count_nonzero(np.diff(np.sort(ranks[mixed])), axis=1)
    packed = np.empty(len(ranks), object)
    for count, alike in _groups(counts):
        if count == 1:
            packed[alike] = _each_alone(stamps)[ranks[alike, 0]]
            continue
        records = np.empty(len(alike), _stamps_type(count))
        ordered = np.sort(ranks[alike])
        distinct = ordered[np.diff(ordered, prepend=-1) != 0].reshape(-1, count)
        records["stamps"] = stamps[distinct]
        records["which"] = (ranks[alike][:, :, None] == distinct[:, None, :]).argmax(axis=2)
        packed[alike] = _as_bytes(records)
    found: list[bytes] = packed.tolist()
    return found


def unpack_stamps(packed: Sequence[bytes]) -> tuple[Ranks, ValueStamps]:
    """Return each quarter's rank among all the stamps, and those in order with NEVER first."""
    places = np.empty((len(packed), QUARTERS_PER_DAY), np.int32)
    found = [np.array([NEVER])]
    for size, alike in _groups(np.array([len(row) for row in packed], np.int64)):
        count = max(1, (size - QUARTERS_PER_DAY) // _STAMP_BYTES)
        firsts = sum(map(len, found)) + count * np.arange(len(alike))[:, None]
        if size == _SHORT_STAMP.itemsize:
            short = _as_records(packed, alike, _SHORT_STAMP)
            times = short["seconds"].astype(np.int64) * _MICROSECONDS_PER_SECOND
            places[alike] = firsts
            found.append(np.column_stack((times, short["arrival"])))
            continue
        records = _as_records(packed, alike, _stamps_type(count))
        places[alike] = firsts if count == 1 else firsts + records["which"]
        found.append(records["stamps"].reshape(-1, 3))
    stamps, ranks = ranked(np.concatenate(found))
    return ranks[places], stamps


def _pack(rows: NDArray[Any], layouts_by_width: NDArray[np.intp]) -> list[bytes]:
    layouts, bases, distances = _reduced(rows, layouts_by_width)
    packed = np.empty(len(rows), object)
    for layout, alike in _groups(layouts):
        records = np.empty(len(alike), _row_type(layout, rows.shape[1]))
        records["layout"], records["base"] = layout, bases[alike]
        if layout & _PLANES:
            rest = distances.take(alike, axis=0)
            if layout & _LOW_BYTES:
                records["low"], rest = rest, rest >> 8
            planes = np.packbits(rest.astype(np.uint8) & _BITS[: layout % 8, None, None])
            records["planes"] = planes.reshape(layout % 8, len(alike), -1).swapaxes(0, 1)
        elif layout % 8:
            records["distances"] = distances.take(alike, axis=0)
        packed[alike] = _as_bytes(records)
    found: list[bytes] = packed.tolist()
    return found


def _reduced(rows: NDArray[Any], layouts_by_width: NDArray[np.intp]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return each row's layout, its base and its distances."""
    bases = _by_row(np.minimum, rows)
    widths = _by_row(np.maximum, rows).astype(np.uint64) - bases.astype(np.uint64)
    # In a type that holds the distances, the lowest bits of a value and of its base are enough to give them.
    narrow = np.min_scalar_type(widths.max(initial=1000))
    distances = rows.astype(narrow)
    distances -= bases.astype(narrow)[:, None]
    scaled = np.zeros(len(rows), np.bool_)
    if rows.dtype == np.int64:
        thousands = distances // 1000
        scaled = _by_row(np.logical_and, thousands * 1000 == distances) & (bases % 1000 == 0)
        if scaled.all():
            distances, bases, widths = thousands, bases // 1000, widths // 1000
        elif scaled.any():
            distances[scaled] = thousands[scaled]
            bases[scaled] //= 1000
            widths[scaled] //= 1000
    layouts = (
        layouts_by_width[_WIDTH_LIMITS.searchsorted(widths, side="right")]
        + 8 * _BASE_LIMITS.searchsorted(np.abs(bases), side="right")
        + _THOUSANDS * scaled
    )
    return layouts, bases, distances


def _distances(records: NDArray[np.void], layout: int) -> NDArray[Any]:
    if not layout % 8:
        return np.zeros((len(records), 1), np.uint8)
    if not layout & _PLANES:
        return records["distances"]
    lowest, *higher = np.unpackbits(records["planes"].swapaxes(0, 1)).reshape(layout % 8, len(records), -1)
    for plane, bit in zip(higher, _BITS[1:], strict=False):
        lowest += plane * bit
    found: NDArray[Any] = lowest * np.uint16(256) + records["low"] if layout & _LOW_BYTES else lowest
    return found


def _each_alone(stamps: ValueStamps) -> NDArray[np.object_]:
    """Return each stamp as it is packed for a day that has no other."""
    short, long = np.empty(len(stamps), _SHORT_STAMP), np.empty(len(stamps), _stamps_type(1))
    short["seconds"], short["arrival"] = stamps[:, :ARRIVAL] // _MICROSECONDS_PER_SECOND, stamps[:, ARRIVAL]
    long["stamps"] = stamps[:, None]
    fits = (short["seconds"].astype(np.int64) * _MICROSECONDS_PER_SECOND == stamps[:, :ARRIVAL]).all(axis=1)
    return np.where(fits, _as_bytes(short), _as_bytes(long))


@cache
def _row_type(layout: int, length: int) -> np.dtype[np.void]:
    if layout & (_PLANES + _LOW_BYTES + 7) not in {*_IN_BYTES.tolist(), *_IN_BITS.tolist()}:
        raise ValueError("a stored row has an unknown layout")
    fields: list[tuple[Any, ...]] = [("layout", "u1"), ("base", _BASE_TYPES[layout % _LOW_BYTES // 8])]
    if layout & _LOW_BYTES:
        fields.append(("low", "u1", (length,)))
    if layout & _PLANES:
        fields.append(("planes", "u1", (layout % 8, length // 8)))
    elif layout % 8:
        fields.append(("distances", _DISTANCE_TYPES[layout % 8], (length,)))
    return np.dtype(fields)


@cache
def _stamps_type(count: int) -> np.dtype[np.void]:
    head = [("stamps", "<i8", (count, 3))]
    return np.dtype(head if count == 1 else [*head, ("which", "u1", (QUARTERS_PER_DAY,))])


def _by_row(operation: np.ufunc, rows: NDArray[Any]) -> NDArray[Any]:
    """Reduce each row. For short rows this takes half the time of `reduce` along an axis."""
    return operation.reduceat(rows.ravel(), np.arange(0, rows.size, rows.shape[1]))


def _groups(labels: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    for label in np.bincount(labels).nonzero()[0].tolist():
        yield label, (labels == label).nonzero()[0]


def _as_bytes(records: NDArray[np.void]) -> NDArray[np.object_]:
    return records.view(f"V{records.itemsize}").astype(object)


def _as_records(packed: Sequence[bytes], which: NDArray[np.intp], kind: np.dtype[np.void]) -> NDArray[np.void]:
    joined = b"".join([packed[index] for index in which.tolist()])
    if len(joined) != len(which) * kind.itemsize:
        raise ValueError("a stored row does not have the length of its layout")
    return np.frombuffer(joined, kind)

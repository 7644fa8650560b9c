"""Many figures at once, for every format's fast path. What is not plain is left to `fields.energy`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kvart.domain import limits
from kvart.domain.energy import Energies, Mask
from kvart.formats import fields

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.intp]

WIDEST_NUMBER = 16

# No more digits than this can overflow 64 bits once they are scaled to micro-kWh.
_WHOLE_DIGITS = 12
_DIGITS_IN_32_BITS = 9
_SCALES = 10 ** np.arange(fields.KWH, -1, -1, dtype=np.int64)


def read_numbers(data: Bytes, offsets: Offsets, lengths: Offsets, marks: str = ".") -> tuple[Energies, Mask]:
    """Read kWh a column of characters at a time. Also tell which are plain: exact in micro-kWh and within the limit.

    `data` must go on for `WIDEST_NUMBER` bytes after the last offset.
    """
    widths = np.minimum(lengths, WIDEST_NUMBER + 1).astype(np.uint8)
    columns = min(int(widths.max(initial=0)), WIDEST_NUMBER)
    mantissas: NDArray[Any] = np.zeros(len(offsets), np.int32 if columns <= _DIGITS_IN_32_BITS else np.int64)
    digits, decimals, mark_count = np.zeros((3, len(offsets)), np.uint8)
    for column in range(columns):
        characters, is_inside = data[column:].take(offsets), widths > column
        values = characters - np.uint8(ord("0"))
        is_digit = (values < 10) & is_inside
        mantissas *= 1 + 9 * is_digit.view(np.uint8)
        mantissas += values * is_digit
        digits += is_digit
        decimals += is_digit & (mark_count > 0)
        for mark in marks:
            mark_count += (characters == ord(mark)) & is_inside
    is_negative = data.take(offsets) == ord("-")
    micro_kwh = mantissas * _SCALES.take(decimals, mode="clip")
    is_plain = (digits + mark_count + is_negative == widths) & (digits > 0) & (mark_count <= 1)
    is_plain &= (decimals <= fields.KWH) & (digits - decimals <= _WHOLE_DIGITS)
    is_plain &= micro_kwh <= limits.MICRO_KWH_PER_QUARTER
    np.negative(micro_kwh, out=micro_kwh, where=is_negative)
    return micro_kwh, is_plain


def split_at(text: bytes, separator: bytes) -> tuple[Bytes, Offsets, Offsets]:
    """Return what `read_numbers` needs for figures with one byte between them."""
    data = np.frombuffer(separator.join((b"", text, bytes(WIDEST_NUMBER))), np.uint8)
    edges = np.flatnonzero(data == ord(separator))
    return data, edges[:-1] + 1, np.diff(edges) - 1


def windows(data: Bytes, offsets: Offsets, width: int) -> NDArray[np.void]:
    """Return so many bytes from each offset. `data` must go on for that long after the last."""
    return np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))[offsets]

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
# After so many digits, the next needs a wider type.
_WIDER = {2: np.uint16, 4: np.uint32, 9: np.int64}
_SCALES = 10 ** np.arange(fields.KWH, -1, -1, dtype=np.int64)


def read_numbers(data: Bytes, offsets: Offsets, lengths: Offsets, marks: str = ".") -> tuple[Energies, Mask]:
    """Read kWh a column of characters at a time. Also tell which are plain: exact in micro-kWh and within the limit.

    `data` must go on for `WIDEST_NUMBER` bytes after the last offset.
    """
    widths = np.minimum(lengths, WIDEST_NUMBER + 1).astype(np.uint8)
    columns = min(int(widths.max(initial=0)), WIDEST_NUMBER)
    mantissas: NDArray[Any] = np.zeros(len(offsets), np.uint8)
    digits, decimals, mark_count = np.zeros((3, len(offsets)), np.uint8)
    is_negative = data.take(offsets) == ord("-")
    for column in range(columns):
        if column in _WIDER:
            mantissas = mantissas.astype(_WIDER[column])
        # What lies past a figure's end becomes NUL, which is neither a digit nor a mark.
        characters = data[column:].take(offsets, mode="wrap") * _ones(widths > column)
        values = characters - np.uint8(ord("0"))
        is_digit = _ones(values < 10)
        mantissas *= 1 + 9 * is_digit
        mantissas += values * is_digit
        digits += is_digit
        decimals += is_digit * mark_count
        for mark in marks:
            mark_count += _ones(characters == ord(mark))
    micro_kwh = _SCALES.take(decimals, mode="clip")
    micro_kwh *= mantissas
    is_plain = (digits + mark_count + is_negative == widths) & (digits > 0) & (mark_count <= 1)
    is_plain &= (decimals <= fields.KWH) & (digits - decimals <= _WHOLE_DIGITS)
    is_plain &= micro_kwh <= limits.MICRO_KWH_PER_QUARTER
    if is_negative.any():
        np.negative(micro_kwh, out=micro_kwh, where=is_negative)
    return micro_kwh, is_plain


def _ones(mask: Mask) -> Bytes:
    """Return a mask as ones and zeros, which spares each sum a conversion."""
    return mask.view(np.uint8)


def split_at(text: bytes, separator: bytes) -> tuple[Bytes, Offsets, Offsets]:
    """Return what `read_numbers` needs for figures with one byte between them."""
    data = np.frombuffer(separator.join((b"", text, bytes(WIDEST_NUMBER))), np.uint8)
    edges = np.flatnonzero(data == ord(separator))
    return data, edges[:-1] + 1, np.diff(edges) - 1


def windows(data: Bytes, offsets: Offsets, width: int) -> NDArray[np.void]:
    """Return so many bytes from each offset. `data` must go on for that long after the last."""
    return np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))[offsets]

"""A sent UTILTS as its text without the observations, and their values as integers.

What was sent must come back byte for byte, so neither this layout nor the text that `written` gives may ever change.
That is why it shares no code with the writer. Another way to write observations needs another `MARK`.

In order, and little-endian:

- `MARK`, and `_HEADER`;
- the text in Latin-1, with a `GAP` for each run of observations;
- each run's first number and length, in 32 bits;
- the values, as their distances in units from the smallest: every value's lowest byte, then every value's next;
- the qualities, a byte each.

Like bytes thus lie together, and zstd brings them near their entropy.
"""

import struct
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import Energies, Qualities

# No message begins with a control character, and no segment holds one.
MARK = b"\x00\x01"
GAP = "\x00"

# The sizes of the whole message and of the text, the smallest value in units, micro-kWh a unit, and bytes a value.
_HEADER = struct.Struct("<IIqIB")
_UNITS = (1_000_000, 1000, 1)
_MISSING, _MEASURED = 0, 1
_STATUS = np.array(["STS+8+46'", "", "STS+8+56'", "STS+8+113'", "STS+8+21'"], object)
# Nearly every quarter has fewer Wh than this.
_COMMON_WH = 10_000


def in_units(micro_kwh: Energies) -> tuple[Energies, int]:
    """Return values as whole kWh, Wh or micro-kWh, whichever is the largest that loses nothing, and that unit."""
    for unit in _UNITS[:-1]:
        if not int(micro_kwh[0]) % unit and np.array_equal((units := micro_kwh // unit) * unit, micro_kwh):
            return units, unit
    return micro_kwh, 1


def pack(
    text: bytes, runs: Sequence[tuple[int, int]], units: Energies, unit: int, quality: Qualities, size: int
) -> list[bytes]:
    """Return the layout in sections that compress best apart. `size` is that of the whole message."""
    if text.count(GAP.encode()) != len(runs) or not sum(count for _, count in runs) == len(units) == len(quality):
        raise ValueError("the values do not fit the gaps in the message")
    base = int(units.min())
    width = ((int(units.max()) - base).bit_length() + 7) // 8
    distances = (units - base).astype("<i8", copy=False).view(np.uint8)
    return [
        MARK + _HEADER.pack(size, len(text), base, unit, width) + text + np.array(runs, "<u4").tobytes(),
        *(distances[plane::8].tobytes() for plane in range(width)),
        quality.tobytes(),
    ]


def written(packed: bytes) -> bytes:
    """Return the message. Raises ValueError if it does not come to the size that it was sent with."""
    size, text_size, base, unit, width = _HEADER.unpack_from(packed, len(MARK))
    start = len(MARK) + _HEADER.size
    *texts, closing = packed[start : start + text_size].decode("latin-1").split(GAP)
    runs = np.frombuffer(packed, "<u4", 2 * len(texts), start + text_size).reshape(-1, 2)
    planes = np.frombuffer(packed, np.uint8, offset=start + text_size + runs.nbytes).reshape(width + 1, -1)
    distances = np.zeros((planes.shape[1], 8), np.uint8)
    for plane in range(width):
        distances[:, plane] = planes[plane]
    figures = _figures((distances.view("<i8")[:, 0] + base) * unit, planes[width])
    pieces: list[str] = []
    first = 0
    for text, (first_number, count) in zip(texts, runs.tolist(), strict=True):
        run = _openings(first_number, count).copy()
        run[1::2] = figures[first : first + count]
        pieces += text, "".join(run)
        first += count
    body = "".join([*pieces, closing]).encode("latin-1")
    if len(body) != size:
        raise ValueError(f"a stored message of {size} bytes comes back as {len(body)}")
    return body


@lru_cache(100)
def _openings(first_number: int, count: int) -> list[str]:
    """Return what stands before each figure of a run, with room for the figures in between."""
    return [piece for number in range(first_number, first_number + count) for piece in (f"SEQ++{number}'QTY+136:", "")]


def _figures(micro_kwh: Energies, quality: Qualities) -> list[str]:
    """Return each observation from its figure on."""
    wh = micro_kwh // 1000
    figures = _common_figures().take(wh, mode="clip")
    rare = np.flatnonzero((wh < 0) | (wh >= _COMMON_WH) | (wh * 1000 != micro_kwh))
    figures[rare] = np.array([_figure(each) for each in micro_kwh[rare].tolist()], object)
    figures[quality == _MISSING] = "NULL'"
    marked = np.flatnonzero(quality != _MEASURED)
    figures[marked] += _STATUS[quality[marked]]
    texts: list[str] = figures.tolist()
    return texts


@cache
def _common_figures() -> NDArray[np.object_]:
    return np.array([_figure(1000 * wh) for wh in range(_COMMON_WH)], object)


def _figure(micro_kwh: int) -> str:
    digits = str(abs(micro_kwh)).zfill(7)
    return f"{'-' if micro_kwh < 0 else ''}{digits[:-6]}.{digits[-6:]}".rstrip("0").removesuffix(".") + "'"

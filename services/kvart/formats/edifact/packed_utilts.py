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
from functools import cache
from itertools import pairwise
from typing import NamedTuple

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
# Nearly every quarter has fewer Wh than this.
COMMON_WH = 100_000
# The length of an opening whose number has two digits.
_TAIL = 16

Integers = NDArray[np.int64]


class _Pieces(NamedTuple):
    """Some texts, padded to one width, and their sizes without the padding."""

    texts: NDArray[np.bytes_]
    sizes: Integers

    @classmethod
    def of(cls, texts: NDArray[np.bytes_]) -> "_Pieces":
        return cls(texts, np.strings.str_len(texts).astype(np.int64))


class _Openings(NamedTuple):
    """The first and the last `_TAIL` bytes of some openings, and their whole sizes."""

    heads: NDArray[np.bytes_]
    tails: NDArray[np.bytes_]
    sizes: Integers


_STATUSES = _Pieces.of(np.array([b"STS+8+46'", b"", b"STS+8+56'", b"STS+8+113'", b"STS+8+21'"]))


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


def text_of(content: bytes) -> bytes:
    """Return a message that may be packed."""
    return written(content) if content.startswith(MARK) else content


def written(packed: bytes) -> bytes:
    """Return the message. Raises ValueError if it does not come to the size that it was sent with."""
    size, text_size, base, unit, width = _HEADER.unpack_from(packed, len(MARK))
    start = len(MARK) + _HEADER.size
    texts = packed[start : start + text_size].split(GAP.encode())
    runs = np.frombuffer(packed, "<u4", 2 * (len(texts) - 1), start + text_size).reshape(-1, 2)
    planes = np.frombuffer(packed, np.uint8, offset=start + text_size + runs.nbytes).reshape(width + 1, -1)
    units = np.full(planes.shape[1], base)
    for plane in range(width):
        units += np.left_shift(planes[plane], 8 * plane, dtype=np.int64)
    first_numbers, counts = runs.T.astype(np.int64)
    firsts = counts.cumsum() - counts
    numbers = np.arange(len(units)) + (first_numbers - firsts).repeat(counts)
    observations, starts = _observations(numbers, units, unit, planes[width])
    pieces: list[bytes | memoryview] = [b""] * (2 * len(texts) - 1)
    pieces[::2] = texts
    pieces[1::2] = [observations[begin:end] for begin, end in pairwise([*starts[firsts].tolist(), starts[-1]])]
    body = b"".join(pieces)
    if len(body) != size:
        raise ValueError(f"a stored message of {size} bytes comes back as {len(body)}")
    return body


def _observations(numbers: Integers, units: Energies, unit: int, quality: Qualities) -> tuple[memoryview, Integers]:
    """Return observations one after the other, and where each starts and the last one ends.

    An observation is an opening, a figure and perhaps a status. Figures and statuses are put in place padded to one
    width, and the padding is then written over, since an opening is longer than it.
    """
    marked = np.flatnonzero(quality != _MEASURED)
    missing = marked[quality[marked] == _MISSING]
    # A value that is no whole number of Wh becomes -1. Read as unsigned, negative ones are large, and so rare too.
    wh = np.where(units % 1000, -1, units // 1000) if unit == 1 else units * (unit // 1000)
    is_rare = wh.view(np.uint64) >= COMMON_WH
    is_rare[missing], wh[missing] = False, COMMON_WH
    rare = np.flatnonzero(is_rare)
    rare_figures = list(map(_figure, (units[rare] * unit).tolist()))

    figures, openings = _common_figures(), _openings(int(numbers.max()).bit_length())
    figure_sizes, status_sizes = figures.sizes.take(wh, mode="clip"), _STATUSES.sizes[quality[marked]]
    figure_sizes[rare] = list(map(len, rare_figures))
    opening_sizes = openings.sizes.take(numbers)
    sizes = opening_sizes + figure_sizes
    sizes[marked] += status_sizes
    # A short opening is put in place with the apostrophe before it, so the first needs room for one.
    starts = np.concatenate(([1], sizes)).cumsum()
    figure_starts = starts[:-1] + opening_sizes

    text = np.empty(starts[-1] + _TAIL, np.uint8)
    view = text.data
    _put(text, figure_starts, figures.texts.take(wh, mode="clip"))
    for start, figure in zip(figure_starts[rare].tolist(), rare_figures, strict=True):
        view[start : start + len(figure)] = figure
    _put(text, starts[marked + 1] - status_sizes, _STATUSES.texts[quality[marked]])
    _put(text, figure_starts - _TAIL, openings.tails.take(numbers))
    long = np.flatnonzero(opening_sizes > _TAIL)
    _put(text, starts[long], openings.heads[numbers[long]])
    return view, starts


def _put(text: NDArray[np.uint8], starts: Integers, pieces: NDArray[np.bytes_]) -> None:
    """Put pieces of one width in a text. They must not overlap each other."""
    np.ndarray(len(text) - pieces.itemsize + 1, pieces.dtype, text.data, strides=(1,))[starts] = pieces


@cache
def _openings(bits: int) -> _Openings:
    """Return what stands before the figure, for each number of so many bits."""
    texts = [b"SEQ++%d'QTY+136:" % number for number in range(2**bits)]
    tails = [(b"'" + text)[-_TAIL:] for text in texts]
    return _Openings(np.array(texts, f"S{_TAIL}"), np.array(tails), np.array(list(map(len, texts))))


@cache
def _common_figures() -> _Pieces:
    """Return the figure for each common number of Wh, and last that of a missing value."""
    wholes = np.array([b"%d" % kwh for kwh in range(COMMON_WH // 1000)])
    decimals = np.array([_figure(1000 * wh).removeprefix(b"0") for wh in range(1000)])
    return _Pieces.of(np.append(np.strings.add(wholes[:, None], decimals), b"NULL'").astype("S8"))


def _figure(micro_kwh: int) -> bytes:
    figure = b"%d.%06d" % divmod(abs(micro_kwh), 1_000_000)
    return (b"-" if micro_kwh < 0 else b"") + figure.rstrip(b"0").removesuffix(b".") + b"'"

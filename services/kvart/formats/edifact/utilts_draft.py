"""A UTILTS that is being filled. Its values stay integers, and become text only when the message is read."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import MEASURED, MISSING, Energies, Qualities
from kvart.domain.integers import Quarter
from kvart.formats.edifact import packed_utilts
from kvart.formats.edifact.conformance.routine_fast import unusual_points
from kvart.formats.edifact.sent_points import points_in
from kvart.formats.edifact.utilts_writing import (
    MOST_BYTES,
    MOST_TRANSACTIONS,
    PointRows,
    UtiltsForm,
    observations,
    point_segment,
    write_utilts,
)
from kvart.formats.edifact.writing import Letterhead

# The envelope, the header and 999 IDE segments fit in what is left.
_TRANSACTION_BYTES = MOST_BYTES - 30_000

# What each quality adds to an observation with the figure 0, and how many of three decimals are written.
_QUALITY_BYTES = np.array(
    [len("".join(observations([0], [each]))) - len("".join(observations([0], [MEASURED]))) for each in range(5)],
    np.uint8,
)
_DECIMALS = np.array([len(f"{thousandths:03}".rstrip("0")) for thousandths in range(1000)], np.uint8)


class PackedUtilts(NamedTuple):
    """A finished UTILTS, whose text `packed_utilts.written` gives."""

    sections: Sequence[bytes]
    # A short interchange with every heading and every sort of observation. If it keeps the field rules, so does this.
    specimen: bytes
    # As `points_in` would find them.
    points: list[tuple[str, Quarter, Quarter]]

    def written(self) -> bytes:
        return packed_utilts.written(b"".join(self.sections))


class SizedRows(NamedTuple):
    """Rows of values, and the bytes that each takes as observations."""

    micro_kwh: Energies
    quality: Qualities
    first_number: int
    sizes: list[int]


def sized_rows(micro_kwh: Energies, quality: Qualities, first_number: int = 1) -> SizedRows:
    """Copy a matrix of values, and work out how long each row's text is."""
    if micro_kwh.shape != quality.shape:
        raise ValueError("the values and their qualities differ in number")
    micro_kwh, quality = micro_kwh.astype(np.int64, order="C"), quality.astype(np.uint8, order="C")
    lengths = _observation_lengths(micro_kwh.ravel(), quality.ravel()).reshape(quality.shape)
    sizes = lengths.sum(axis=1, dtype=np.uint32) + _size_without_figures(first_number, quality.shape[1])
    return SizedRows(micro_kwh, quality, first_number, sizes.tolist())


def _observation_lengths(micro_kwh: Energies, quality: Qualities) -> NDArray[np.uint8]:
    """Return the bytes that each figure and its quality take. A missing figure is set to 0."""
    marked = (quality != MEASURED).nonzero()[0]
    micro_kwh[marked[quality[marked] == MISSING]] = 0
    wh = (micro_kwh.view(np.uint64) // 1000).view(np.int64)
    lengths = _common_lengths().take(wh, mode="clip")
    if len(rare := ((wh >= packed_utilts.COMMON_WH) | (wh * 1000 != micro_kwh)).nonzero()[0]):
        lengths[rare] = _figure_lengths(micro_kwh[rare])
    lengths[marked] += _QUALITY_BYTES[quality[marked]]
    return lengths


@cache
def _common_lengths() -> NDArray[np.uint8]:
    return _figure_lengths(np.arange(packed_utilts.COMMON_WH) * 1000)


def _figure_lengths(micro_kwh: Energies) -> NDArray[np.uint8]:
    magnitude = np.abs(micro_kwh).view(np.uint64)
    wh = magnitude // 1000
    kwh = wh // 1000
    decimals = _DECIMALS.take((wh - kwh * 1000).view(np.int64))
    if (rest := magnitude - wh * 1000).any():
        decimals = np.where(rest, 3 + _DECIMALS.take(rest.view(np.int64)), decimals)
    lengths: NDArray[np.uint8] = 1 + decimals + (decimals > 0) + (micro_kwh < 0)
    for power in range(1, len(str(kwh.max()))):
        lengths += kwh >= 10**power
    return lengths


@lru_cache(100)
def _size_without_figures(first_number: int, count: int) -> int:
    return sum(map(len, observations([0] * count, [MEASURED] * count, first_number))) - count


class UtiltsDraft:
    """Takes transactions for as long as the guide's limits allow. An empty draft takes one of any size."""

    def __init__(self, form: UtiltsForm) -> None:
        self.form = form
        # Each transaction from after its IDE, with a gap in place of its values.
        self._texts: list[str] = []
        self._size = 0
        self._segments = 0
        self._runs: list[tuple[int, int]] = []
        self._micro_kwh: list[Energies] = []
        self._quality: list[Qualities] = []
        self._points: list[tuple[str, Quarter, Quarter]] = []
        # What the field check must see, and whether values follow it.
        self._to_check: list[tuple[Sequence[str], bool]] = []
        self._headings: dict[tuple[str, ...], str] = {}

    def __len__(self) -> int:
        return len(self._texts)

    def take(self, segments: Sequence[str], values: SizedRows | None) -> bool:
        """Add a transaction that may end with a row of values, and tell whether there was room."""
        text = "".join(segments)
        size = len(text) + (values.sizes[0] if values else 0)
        if not self._has_room(size):
            return False
        self._texts.append(text + packed_utilts.GAP if values else text)
        self._size += size
        self._segments += len(segments)
        self._points += points_in(f"'{text}".encode("latin-1"))
        self._to_check.append((segments, values is not None))
        if values:
            self._keep(values, slice(1))
        return True

    def take_points(self, rows: PointRows, values: SizedRows, first: int, start: Quarter, stop: Quarter) -> int:
        """Add the rows from `first` on that there is room for, and return the first that is left."""
        row = first
        while row < len(rows.points):
            point, heading = point_segment(rows.points[row]), rows.headings[row]
            known = self._headings.get(heading)
            rest = known or "".join(heading)
            size = len(point) + len(rest) + values.sizes[row]
            if not self._has_room(size):
                break
            if not known:
                self._headings[heading] = rest
                self._to_check.append(((point, *heading), True))
            self._texts.append(f"{point}{rest}{packed_utilts.GAP}")
            self._size += size
            self._segments += 1 + len(heading)
            row += 1
        if points := rows.points[first:row]:
            self._points += [(point, start, stop) for point in points]
            self._to_check += [
                ((point_segment(points[place]), *rows.headings[first + place]), True)
                for place in unusual_points(points)
            ]
            self._keep(values, slice(first, row))
        return row

    def finished(self, head: Letterhead) -> bytes | PackedUtilts:
        """Return the message, as plain text if it has no values to pack."""
        if not self._runs:
            return self._text(head, self._segments)
        quality = np.concatenate(self._quality, axis=None)
        units, unit = packed_utilts.in_units(np.concatenate(self._micro_kwh, axis=None))
        marked = quality[quality != MEASURED]
        text = self._text(head, self._segments + 2 * len(units) + len(marked))
        size = len(text) - sum(map(len, self._texts)) + self._size
        sections = packed_utilts.pack(text, self._runs, units, unit, quality, size)
        # The extremes, a figure with as many decimals as any can have, and each quality.
        qualities = np.flatnonzero(np.bincount(marked)).tolist()
        figures = [int(units.min()) * unit, int(units.max()) * unit, unit]
        sorts = observations(figures + [unit] * len(qualities), [MEASURED] * len(figures) + qualities)
        to_check = ([*segments, *sorts] if has_values else segments for segments, has_values in self._to_check)
        return PackedUtilts(sections, write_utilts(head, self.form, to_check), list(dict.fromkeys(self._points)))

    def _has_room(self, size: int) -> bool:
        return not self._texts or (len(self._texts) < MOST_TRANSACTIONS and self._size + size <= _TRANSACTION_BYTES)

    def _keep(self, values: SizedRows, rows: slice) -> None:
        micro_kwh = values.micro_kwh[rows]
        self._runs += [(values.first_number, micro_kwh.shape[1])] * len(micro_kwh)
        self._micro_kwh.append(micro_kwh)
        self._quality.append(values.quality[rows])

    def _text(self, head: Letterhead, segments: int) -> bytes:
        return write_utilts(head, self.form, zip(self._texts), more_segments=segments - len(self._texts))

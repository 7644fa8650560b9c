"""Plain rows of a CSV file by columns, with NumPy and no Python object per cell.

Plain means that every line has the header's number of cells, and that quotes stand only around a whole cell. This
module refuses nothing: any other file is read by the `csv` module, and tests hold the two equal.
"""

import codecs
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from kvart.formats.numbers_fast import Bytes, Offsets
from kvart.formats.tables.cells import Block, Cell, NotPlainError

# A block's arrays should fit the processor's cache.
BLOCK_BYTES = 1 << 20
LARGEST_BLOCK_BYTES = 1 << 21
WIDEST_CELL = 96
# Cells that are remembered from block to block.
KNOWN_CELLS = 1 << 16

_CELL_ENCODINGS = {"utf-8": "utf-8", "utf-8-sig": "utf-8", "cp1252": "cp1252"}
_MASKS = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_LINE_FEED, _RETURN, _QUOTE = b'\n\r"'


@dataclass(frozen=True, slots=True)
class PlainText:
    """A CSV file, to be read a block of rows at a time."""

    body: bytes
    encoding: str
    separator: str

    def blocks(self, header_row: int, width: int, used: Sequence[int]) -> Iterator[Block]:
        """Yield the rows below the header. Raises NotPlainError."""
        body = self.body
        if self.encoding not in _CELL_ENCODINGS or b"\0" in body:
            raise NotPlainError
        read = lru_cache(KNOWN_CELLS)(self._cell)
        start, end = self._after(header_row), len(body)
        number = header_row + 1
        while end > start and body[end - 1] in b"\r\n" and len(body) - end < WIDEST_CELL:
            end -= 1
        while start < end:
            stop = body.find(b"\n", min(start + BLOCK_BYTES, end), end)
            stop = end if stop < 0 else stop
            if stop - start > LARGEST_BLOCK_BYTES:
                raise NotPlainError
            data = np.frombuffer(body[start:stop] + b"\n" + bytes(WIDEST_CELL), np.uint8)
            starts, stops = self._cells(data, width)
            columns = [distinct(data, starts[:, place], stops[:, place], read) for place in used]
            yield Block(np.arange(number, number + len(starts)), columns)
            start = stop + 1
            number += len(starts)

    def _after(self, header_row: int) -> int:
        """Return where the next row starts, if the rows so far are a line each."""
        start = len(codecs.BOM_UTF8) if self.encoding == "utf-8-sig" else 0
        for _ in range(header_row):
            if (stop := self.body.find(b"\n", start)) < 0:
                raise NotPlainError
            line = self.body[start:stop].removesuffix(b"\r")
            quoted = (cell for cell in line.split(self.separator.encode()) if _QUOTE in cell)
            if _RETURN in line or any(cell.count(_QUOTE) != 2 or cell[0] != _QUOTE for cell in quoted):
                raise NotPlainError
            start = stop + 1
        return start

    def _cells(self, data: Bytes, width: int) -> tuple[Offsets, Offsets]:
        """Return where each cell starts and stops, by row and column."""
        is_break = data == _LINE_FEED
        ends = np.flatnonzero(is_break | (data == ord(self.separator)))
        rows = int(np.count_nonzero(is_break))
        if width < 2 or len(ends) != rows * width or not is_break[ends[width - 1 :: width]].all():
            raise NotPlainError
        starts, stops = np.append(0, ends[:-1] + 1).reshape(rows, width), ends.reshape(rows, width)
        has_return = data[stops[:, -1] - 1] == _RETURN
        stops[:, -1] -= has_return
        if np.count_nonzero(data == _RETURN) != has_return.sum() or (stops - starts).max() > WIDEST_CELL:
            raise NotPlainError
        if quotes := np.count_nonzero(data == _QUOTE):
            is_quoted = (data[starts] == _QUOTE) & (data[stops - 1] == _QUOTE) & (stops - starts > 1)
            if quotes != 2 * is_quoted.sum():
                raise NotPlainError
        return starts, stops

    def _cell(self, written: bytes) -> Cell:
        text = written.decode(_CELL_ENCODINGS[self.encoding])
        return text[1:-1] if text.startswith('"') else text.lstrip(" ")


def distinct(data: Bytes, starts: Offsets, stops: Offsets, read: Callable[[bytes], Cell]) -> tuple[list[Cell], Offsets]:
    """Return a column's distinct cells in the order that they are met, and each row's place among them.

    `data` has no zero bytes, but for at least `WIDEST_CELL` at its end.
    """
    lengths = stops - starts
    windows = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
    skips = range(0, max(int(lengths.max()), 1), 8)
    words = [windows[starts + skip] & _MASKS.take(lengths - skip, mode="clip") for skip in skips]
    # A cell is mostly the same as the one above it.
    is_new = np.append(True, np.any([word[1:] != word[:-1] for word in words], axis=0))
    words = [word[is_new] for word in words]
    keys = words[0]
    for word in words[1:]:
        keys = (keys ^ (keys >> np.uint64(29))) * _MIXER + word
    firsts, codes = _in_order_met(keys)
    if any((word[firsts][codes] != word).any() for word in words):
        raise NotPlainError
    texts = np.stack([word[firsts] for word in words], axis=1).astype("<u8").view(f"S{8 * len(words)}")
    return list(map(read, cast(list[bytes], texts.ravel().tolist()))), codes[np.cumsum(is_new) - 1]


def _in_order_met(keys: NDArray[np.uint64]) -> tuple[Offsets, Offsets]:
    kinds, codes = np.unique(keys, return_inverse=True)
    firsts = np.full(len(kinds), len(keys))
    np.minimum.at(firsts, codes, np.arange(len(keys)))
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[codes]

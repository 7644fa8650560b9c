"""Plain rows of a worksheet by columns, with NumPy and no Python object per cell.

Plain means written as the first row below the header is: the same tags in the same order, and the same bytes in them
but for the row's number and the values. The XML parser checks the sheet with only that row left in. This module
refuses nothing: any other sheet is read an element at a time, and tests hold the two equal.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from kvart.domain.energy import MICRO_PER_KWH
from kvart.formats.numbers_fast import Bytes, Offsets, read_numbers, windows
from kvart.formats.tables.cells import Block, Cell, NotPlainError, Rows
from kvart.formats.tables.csv_fast import KNOWN_CELLS, LARGEST_BLOCK_BYTES, WIDEST_CELL, distinct

BLOCK_BYTES = 1 << 20

_ATTRIBUTES = rb'(?: (?!r=)[\w:]+="[\w:.]*")*'
_CELL = re.compile(rb'<c r="([A-Z]{1,3})([0-9]+)"(?: s="([0-9]+)")?(?: t="([ns])")?><v>([^<]+)</v></c>')
_ROW = re.compile(rb'<row r="([0-9]+)"%b>(?:%b)+</row>' % (_ATTRIBUTES, _CELL.pattern))
_NUMBER = re.compile(rb"[0-9.Ee+-]+")
_LONGEST_ROW = 20_000
_ROW_DIGITS = 7
_MOST_ABOVE = 1000


@dataclass(frozen=True, slots=True)
class PlainSheet:
    """A worksheet, to be read a block of rows at a time."""

    unpack: Callable[[], bytes]
    # How the workbook reads a sheet's text, and a cell's value with its attributes.
    rows_of: Callable[[bytes], Rows]
    cell_of: Callable[[str, dict[str, str]], Cell]

    def blocks(self, header_row: int, width: int, used: Sequence[int]) -> Iterator[Block]:
        """Yield the rows below the header. Raises NotPlainError."""
        text = self.unpack()
        start, end = text.find(b'<row r="%d"' % (header_row + 1)), text.rfind(b"</row>") + len(b"</row>")
        if start < 0 or not (first := _ROW.match(text, start, start + _LONGEST_ROW)):
            raise NotPlainError
        cells = list(_CELL.finditer(text, start, first.end()))
        if len(cells) != width or b"\0" in text:
            raise NotPlainError
        self._check_the_rest(text[: first.end()] + text[end:], header_row, cells)
        # What varies: the row's number, and in each cell that number again and the value.
        slots = [first.span(1), *(cell.span(group) for cell in cells for group in (2, 5))]
        edges = [(start, start), *slots, (first.end(), first.end())]
        literals = [text[before[1] : after[0]] for before, after in pairwise(edges)]
        readers = [lru_cache(KNOWN_CELLS // width)(partial(self._cell, _attributes(cell))) for cell in cells]
        while start < end:
            stop = text.find(b"<row ", min(start + BLOCK_BYTES, end), end)
            stop = end if stop < 0 else stop
            if stop - start > LARGEST_BLOCK_BYTES:
                raise NotPlainError
            data = np.frombuffer(text[start:stop] + bytes(_LONGEST_ROW), np.uint8)
            numbers, values = _values(data, stop - start, literals)
            # The columns that are not used are read too, as a faulty cell anywhere rejects the workbook.
            columns = [distinct(data, *value, read) for value, read in zip(values, readers, strict=True)]
            yield Block(numbers, [columns[place] for place in used])
            start = stop

    def _check_the_rest(self, text: bytes, header_row: int, cells: list[re.Match[bytes]]) -> None:
        """The parser must find the row right after the header, last, and with a cell in each column."""
        before = text[: cells[0].start()]
        expected = [self._cell(_attributes(cell), cell[5]) for cell in cells]
        if b"<!" in before or before.count(b"<?") > before.startswith(b"<?xml ") or b"?>" in text[len(before) :]:
            raise NotPlainError
        if not before[: before.rfind(b"<row ")].endswith(b"</row>") or text.count(b"<row ") > _MOST_ABOVE:
            raise NotPlainError
        rows = list(self.rows_of(text))
        if [number for number, _ in rows if number >= header_row] != [header_row, header_row + 1]:
            raise NotPlainError
        if rows[-1] != (header_row + 1, expected) or rows[-2][0] != header_row:
            raise NotPlainError

    def _cell(self, attributes: dict[str, str], written: bytes) -> Cell:
        try:
            if _NUMBER.fullmatch(written) and (cell := self.cell_of(written.decode(), attributes)):
                return cell
        except (LookupError, ValueError):
            pass
        raise NotPlainError


def _attributes(cell: re.Match[bytes]) -> dict[str, str]:
    return {name: value.decode() for name, value in (("s", cell[3]), ("t", cell[4])) if value}


def _values(data: Bytes, size: int, literals: list[bytes]) -> tuple[Offsets, list[tuple[Offsets, Offsets]]]:
    """Walk through all rows at once. Return their numbers, and by column where the values start and stop."""
    tags = np.flatnonzero(data == ord("<"))
    tags_per_row = b"".join(literals).count(b"<")
    if len(tags) % tags_per_row or tags[0]:
        raise NotPlainError
    by_row = tags.reshape(-1, tags_per_row)
    offsets = _after(data, by_row[:, 0], literals[0])
    digits = (windows(data, offsets, _ROW_DIGITS + 1).view(np.uint8).reshape(len(offsets), -1) == ord('"')).argmax(1)
    millionths, is_plain = read_numbers(data, offsets, digits, "")
    if not (is_plain & (millionths > 0)).all():
        raise NotPlainError
    offsets, values = offsets + digits, []
    for column, (opening, middle) in enumerate(zip(literals[1:-1:2], literals[2::2], strict=True)):
        offsets = _after(data, offsets, opening)
        for place in range(int(digits.max())):
            if ((data[place:].take(offsets) - np.uint8(ord("0")) > 9) & (digits > place)).any():
                raise NotPlainError
        # After <row, each cell has the tags <c, <v, </v and </c.
        starts, offsets = _after(data, offsets + digits, middle), by_row[:, 3 + 4 * column]
        if not (0 < (offsets - starts).min() <= (offsets - starts).max() <= WIDEST_CELL):
            raise NotPlainError
        values.append((starts, offsets))
    if (_after(data, offsets, literals[-1]) != np.append(by_row[1:, 0], size)).any():
        raise NotPlainError
    return millionths // MICRO_PER_KWH, values


def _after(data: Bytes, offsets: Offsets, literal: bytes) -> Offsets:
    if windows(data, offsets, len(literal)).tobytes() != literal * len(offsets):
        raise NotPlainError
    return offsets + len(literal)

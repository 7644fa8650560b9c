"""Values that are written alike, read with NumPy and taken out of the text before the parser sees it.

Twins are neighbouring values that are the same byte for byte, but for the digits of their position and figure. The
first stays in the text, marked, and stands for them all. So it is still the parser that judges names, namespaces and
well-formedness, and a mark that it never meets was in a comment or the like. This module refuses nothing: on any doubt
the whole document is read plainly, and tests hold the two ways equal.
"""

import re
import secrets
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kvart.domain.energy import MICRO_PER_KWH, Energies, Mask
from kvart.formats.numbers_fast import WIDEST_NUMBER, Offsets, read_numbers, windows

# An attribute that no sender can know.
MARK = f"twins-{secrets.token_hex(8)}"

# A batch's arrays should fit the processor's cache.
BATCH_BYTES = 1 << 20
_LONGEST_VALUE = 1000
_MOST_SHAPES = 16
_POSITION_DIGITS = 6
_PREFIX = rb"<(?:[A-Za-z0-9_]{1,20}:)?"
_DIGITS = rb"([0-9.]{1,%d})" % WIDEST_NUMBER
_NOT_AN_ELEMENT = re.compile(rb"<[!?]|\0")


class PlainReaderNeeded(Exception):
    """Something is faulty or unusual, and only the plain reader can say what and where."""


class Twins(NamedTuple):
    """The places and figures of the values that one marked value stands for."""

    # From 0.
    places: Offsets
    # Millionths of the series' unit. None where the values have no figure that varies.
    figures: Energies | None


class _Shape(NamedTuple):
    """The bytes before the position, after it, and after the figure if there is one."""

    head: bytes
    middle: bytes
    tail: bytes | None


def without_twins(body: bytes, value: str, position: str, figures: tuple[str, ...]) -> tuple[bytes, list[Twins]]:
    """Return a text with the same line numbers, and the twins by the number in their mark."""
    if not (first := re.search(rb"%b%b(?=[ >])" % (_PREFIX, value.encode()), body[:BATCH_BYTES])):
        return body, []
    slot = rb'%b %b="([0-9]+)"' % (first[0], position[1:].encode()) if position.startswith("@") else b""
    lifter = _Lifter(
        first[0],
        re.compile(slot or rb"%b%b>([0-9]+)</" % (_PREFIX, position.encode())),
        re.compile(rb'%b(?:%b)(?: [\w:]+="[^<>"]*")*>-?%b</' % (_PREFIX, "|".join(figures).encode(), _DIGITS)),
    )
    pieces = (lifter.lifted(body[start : start + BATCH_BYTES]) for start in range(0, len(body), BATCH_BYTES))
    return b"".join(map(b"".join, pieces)), lifter.twins


class _Batch:
    def __init__(self, text: bytes) -> None:
        # Padded, so that reading a fixed width from the last value stays inside.
        self.bytes = np.frombuffer(text + bytes(2 * _LONGEST_VALUE), np.uint8)

    def hold(self, offsets: Offsets, content: bytes) -> Mask:
        width = len(content)
        found = windows(self.bytes, offsets, width)
        if found.tobytes() == content * len(offsets):
            return np.ones(len(offsets), np.bool_)
        same: Mask = found.view(f"S{width}") == content
        return same

    def find(self, opening: bytes) -> Offsets:
        offsets = np.flatnonzero(self.bytes == opening[0])
        for place in (len(opening) - 1, len(opening) // 2):
            offsets = offsets[self.bytes[place:].take(offsets) == opening[place]]
        return offsets[self.hold(offsets, opening)]

    def number(self, offsets: Offsets, end: int, marks: str) -> tuple[Energies, Mask, Offsets]:
        """Read the unsigned numbers that go on to the byte `end`. Also tell which are plain, and where they stop."""
        characters = windows(self.bytes, offsets, WIDEST_NUMBER).view(np.uint8).reshape(-1, WIDEST_NUMBER)
        lengths = (characters == end).argmax(axis=1)
        millionths, is_plain = read_numbers(self.bytes, offsets, lengths, marks)
        return millionths, is_plain & (characters[:, 0] != ord("-")), offsets + lengths


class _Lifter:
    """Takes twins out of a text a batch at a time, and collects them."""

    def __init__(self, opening: bytes, position: re.Pattern[bytes], figure: re.Pattern[bytes]) -> None:
        self._opening, self._closing = opening, b"</%b>" % opening[1:]
        self._position, self._figure = position, figure
        self.twins: list[Twins] = []

    def lifted(self, text: bytes) -> Iterator[bytes]:
        batch = _Batch(text)
        starts = batch.find(self._opening)
        shapes, kinds, stops, places, figures = self._matched(text, batch, starts)
        if not len(known := np.flatnonzero(kinds >= 0)):
            yield text
            return
        starts, kinds, stops = starts[known], kinds[known], stops[known]
        gap, follows = _gap(text, batch, starts, stops)
        runs = np.append(0, np.cumsum(~follows))
        # By run, and within a run by shape.
        order = np.argsort(groups := runs * _MOST_SHAPES + kinds, kind="stable")
        edges = np.flatnonzero(np.diff(groups[order], prepend=-1))
        places, figures = places[known[order]], figures[known[order]]
        firsts, ends = order[edges], np.append(edges[1:], len(order))
        # What goes after a first is all up to the next first or the end of the run, so every line stays where it was.
        by_place = np.argsort(firsts)
        firsts, edges, ends = firsts[by_place], edges[by_place], ends[by_place]
        lasts = np.append(firsts[1:], len(starts)) - 1
        lines = np.cumsum(np.array([(gap + b"".join(filter(None, shape))).count(b"\n") for shape in shapes])[kinds])
        columns = starts[firsts], stops[firsts], stops[lasts], lines[lasts] - lines[firsts], kinds[firsts], edges, ends
        done = 0
        for start, stop, resume, breaks, kind, edge, end in zip(*(column.tolist() for column in columns), strict=True):
            name_end = start + len(self._opening)
            mark = b' %b="%d"' % (MARK.encode(), len(self.twins))
            yield from (text[done:name_end], mark, text[name_end:stop], b"\n" * breaks)
            self.twins.append(Twins(places[edge:end], figures[edge:end] if shapes[kind].tail else None))
            done = resume
        yield text[done:]

    def _matched(
        self, text: bytes, batch: _Batch, starts: Offsets
    ) -> tuple[list[_Shape], Offsets, Offsets, Offsets, Energies]:
        """Return the shapes, and each value's shape (or -1), end, place and figure."""
        shapes: list[_Shape] = []
        kinds = np.full(len(starts), -1)
        stops, places, figures = np.zeros((3, len(starts)), np.int64)
        left = np.arange(len(starts))
        for _ in range(_MOST_SHAPES):
            if not len(left):
                break
            if shape := self._shape_at(text, int(starts[left[0]])):
                offsets = starts[left]
                fits = batch.hold(offsets, shape.head)
                positions, is_plain, offsets = batch.number(offsets + len(shape.head), shape.middle[0], "")
                fits &= is_plain & (positions > 0) & (offsets - starts[left] - len(shape.head) <= _POSITION_DIGITS)
                fits &= batch.hold(offsets, shape.middle)
                offsets += len(shape.middle)
                if shape.tail:
                    figures[left], is_plain, offsets = batch.number(offsets, shape.tail[0], ".")
                    fits &= is_plain & batch.hold(offsets, shape.tail)
                    offsets += len(shape.tail)
                    if shape.middle.endswith(b"-"):
                        # Elhub allows -0 where it allows no other negative figure.
                        figures[left] *= -1
                        fits &= figures[left] != 0
                stops[left], places[left] = offsets, positions // MICRO_PER_KWH - 1
                kinds[left[fits]] = len(shapes)
                shapes.append(shape)
            left = left[1:][kinds[left[1:]] < 0]
        return shapes, kinds, stops, places, figures

    def _shape_at(self, text: bytes, start: int) -> _Shape | None:
        inside, closing, _ = text[start : start + _LONGEST_VALUE].partition(self._closing)
        value = inside + closing
        if not closing or value[len(self._opening)] not in b" >" or _NOT_AN_ELEMENT.search(value):
            return None
        if value.count(self._opening) > 1 or not (position := self._position.search(value)):
            return None
        head, rest = value[: position.start(1)], value[position.end(1) :]
        if figure := self._figure.search(rest):
            return _Shape(head, rest[: figure.start(1)], rest[figure.end(1) :])
        return _Shape(head, rest, None)


def _gap(text: bytes, batch: _Batch, starts: Offsets, stops: Offsets) -> tuple[bytes, Mask]:
    """Return the usual white space between two values, and tell which values have just that before the next."""
    widths = np.minimum(starts[1:] - stops[:-1], _LONGEST_VALUE)
    width = int(np.bincount(widths, minlength=1).argmax())
    follows: Mask = widths == width
    if not width:
        return b"", follows
    start = int(stops[follows.argmax()])
    gap = text[start : start + width]
    if width == _LONGEST_VALUE or gap.strip(b" \t\r\n"):
        return b"", np.zeros_like(follows)
    return gap, follows & batch.hold(stops[:-1], gap)

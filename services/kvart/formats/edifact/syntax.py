"""EDIFACT syntax: from bytes with any separators and layout to segments.

`normalised` rewrites an interchange once, with control characters as separators and every release resolved. After
that a plain search or split is always right, so nothing else needs to know about UNA, line breaks or escaping.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
import stringzilla

from kvart.domain.facts import Defect, Problem
from kvart.formats import fields
from kvart.formats.edifact.places import segment_place
from kvart.text import decode

END = b"\x1c"
ELEMENT = b"\x1d"
COMPONENT = b"\x1f"
_RELEASE = b"\x1b"
_OURS = COMPONENT + ELEMENT + _RELEASE + END

# Several times the longest segment of the directories in use.
SEGMENT_BYTES = 4096

_UNA_BYTES = 9
_PIECE_BYTES = 1 << 16
_NUMPY_PAYS_BYTES = 10_000
_INDENT = re.compile(END + rb"[ \t]+")
# What editors and old transfer programs leave at the end of a file, Ctrl-Z among it.
_PADDING = b" \t\x00\x1a"

T = TypeVar("T")


class SegmentError(Exception):
    """A fault and its place, both meant for the sender."""

    def __init__(
        self, where: str, reason: str, defect: Defect | None = None, *, missing_segment: str | None = None
    ) -> None:
        super().__init__(f"{where}: {reason}")
        self.problem = Problem(where, reason, defect=defect, missing_segment=missing_segment)


@dataclass(slots=True)
class Segment:
    """A parsed segment: its tag, and each element's components."""

    # Counted from 1 at UNB.
    number: int
    tag: str
    elements: list[list[str]]

    def get(self, element: int, component: int = 1) -> str:
        """Return a component, or "" if it is absent. Both count from 1, as in the guides."""
        try:
            return self.elements[element - 1][component - 1]
        except IndexError:
            return ""

    @property
    def where(self) -> str:
        is_tag = len(self.tag) == 3 and self.tag.isalnum()
        # Anything else may be the rest of a customer's name, after an apostrophe that was not released.
        return segment_place(self.number, self.tag if is_tag else "no tag")

    def fault(self, reason: str, defect: Defect | None = None) -> SegmentError:
        return SegmentError(self.where, reason, defect)

    def read(self, parse: Callable[[str], T], element: int, component: int = 1) -> T:
        """Parse a component, and blame this segment for a ValueError."""
        try:
            return parse(self.get(element, component))
        except fields.DefectError as error:
            raise self.fault(str(error), error.defect) from None
        except ValueError as error:
            raise self.fault(str(error)) from None

    def identifier(self, name: str, element: int, component: int = 1) -> str:
        try:
            return fields.identifier(self.get(element, component))
        except ValueError as error:
            raise self.fault(f"the {name} {error}") from None


@dataclass(frozen=True, slots=True)
class Text:
    """A normalised interchange, in which every segment has an `END` before it and after it."""

    data: bytes
    encoding: str
    decimal_marks: str

    def find(self, wanted: bytes, start: int, stop: int) -> int:
        """Return the offset at which something first stands between two offsets, or `stop` if it does not."""
        found: int = stringzilla.find(self.data, wanted, start, stop)
        return stop if found < 0 else found

    def number(self, written: str) -> str:
        """Return an EDIFACT number with a point as its decimal mark. Raises ValueError."""
        number = written.replace(",", ".")
        if not number.removeprefix("-").replace(".", "", 1).isdecimal():
            raise ValueError(f"{fields.quoted(written)} is not a number")
        # The other mark could be a thousands separator.
        if any(mark in written for mark in ".," if mark not in self.decimal_marks):
            raise ValueError(f"{fields.quoted(written)} does not use the decimal mark of UNA, {self.decimal_marks!r}")
        return number


@dataclass(frozen=True, slots=True)
class Stretch:
    """Whole segments in a row, still unparsed. `start` and `stop` are the offsets of the `END` on either side."""

    text: Text
    start: int
    stop: int
    # Of the first segment.
    number: int

    def __iter__(self) -> Iterator[Segment]:
        data, start, number = self.text.data, self.start, self.number
        while start < self.stop:
            stop = data.index(END, start + 1)
            if stop - start > SEGMENT_BYTES:
                raise SegmentError(segment_place(number), f"it is longer than {SEGMENT_BYTES} bytes")
            tag, *elements = data[start + 1 : stop].decode(self.text.encoding).split("\x1d")
            yield Segment(number, tag, [element.split("\x1f") for element in elements])
            start, number = stop, number + 1

    def count(self, opening: bytes = b"") -> int:
        """Count the segments that start in a certain way."""
        if opening:
            return int(stringzilla.count(self.text.data, END + opening, self.start, self.stop))
        if self.stop - self.start > _NUMPY_PAYS_BYTES:
            data = np.frombuffer(self.text.data, np.uint8)[self.start : self.stop]
            return int(np.count_nonzero(data == ord(END)))
        return self.text.data.count(END, self.start, self.stop)

    def split_at(self, opening: bytes, skip_bytes: int = 0) -> "tuple[Stretch, Stretch]":
        """Split before the first segment that starts in a certain way. With none, the second part is empty."""
        found = self.text.find(END + opening, self.start + skip_bytes, self.stop)
        before = Stretch(self.text, self.start, found, self.number)
        return before, Stretch(self.text, before.stop, self.stop, self.number + before.count())

    def split(self, opening: bytes, least_bytes: int = 1) -> "Iterator[Stretch]":
        """Split before every segment that starts in a certain way, into parts of at least some size."""
        part = Stretch(self.text, self.start, self.start, self.number)
        while part.stop < self.stop:
            stop = self.text.find(END + opening, part.stop + least_bytes, self.stop)
            part = Stretch(self.text, part.stop, stop, part.number + part.count())
            yield part

    def __bool__(self) -> bool:
        return self.start < self.stop


def normalised(body: bytes) -> Text:
    """Rewrite an interchange with our own separators, and without releases, line breaks or indents.

    Raises SegmentError for an unusable UNA. A cut-off last segment stays, without an `END` after it.
    """
    body = body.removeprefix(codecs.BOM_UTF8).lstrip()
    una = body[:_UNA_BYTES] if body.startswith(b"UNA") else b""
    separators, decimal_marks = _service_characters(una) if una else (b":+?'", ".,")
    line_breaks = bytes(byte for byte in b"\r\n" if byte not in separators and byte in body)
    table = _translation(separators)
    # StringZilla is twenty times as fast, but cannot delete.
    translated = body.translate(table, line_breaks) if line_breaks else stringzilla.translate(body, table)
    start = len(una.translate(None, line_breaks))
    data = b"".join((END, *_released(translated, start, separators))).rstrip(_PADDING)
    del translated
    if b" " in data or b"\t" in data:
        data = b"".join(_unindented(data))
    return Text(data, _encoding(data), decimal_marks)


@lru_cache(maxsize=16)
def _translation(separators: bytes) -> bytes:
    # The same four in a sender's data must not pass for separators, so they become NUL, which no field accepts.
    table = bytearray(bytes.maketrans(_OURS, bytes(len(_OURS))))
    for theirs, own in zip(separators, _OURS, strict=True):
        if theirs != ord(" "):
            table[theirs] = own
    return bytes(table)


@lru_cache(maxsize=16)
def _service_characters(una: bytes) -> tuple[bytes, str]:
    """Return the component separator, element separator, release character and terminator; and the decimal mark."""
    if len(una) < _UNA_BYTES:
        raise SegmentError("UNA", "the interchange is cut off")
    separators = una[3:5] + una[6:7] + una[8:9]
    mark = chr(una[5])
    # A space in the place of the release character says that there is none.
    is_usable = separators.isascii() and b" " not in una[3:5] + una[8:9] and not re.search(rb"[\w-]", separators)
    if not is_usable or mark not in ".," or len({*separators, una[5]}) < 5:
        shown = fields.quoted(una.decode("latin-1"))
        raise SegmentError("UNA", f"{shown} does not give distinct separators and a decimal mark, as UNA:+.? ' does")
    return separators, mark


def _released(data: bytes, start: int, theirs: bytes) -> tuple[bytes | memoryview, ...]:
    """Return the text from `start` in pieces, with each released character as the sender meant it."""
    view, first, last = memoryview(data), data.find(_RELEASE, start), data.rfind(_RELEASE, start)
    if first < 0:
        return (view[start:],)
    # A large message seldom has any release past its header.
    part = data[first : last + 2].replace(_RELEASE * 2, bytes([theirs[_OURS.index(_RELEASE)]]))
    for own, original in zip(_OURS, theirs, strict=True):
        part = part.replace(_RELEASE + bytes([own]), bytes([original]))
    return view[start:first], part.replace(_RELEASE, b""), view[last + 2 :]


def _unindented(data: bytes) -> Iterator[bytes]:
    """Take indents out a piece at a time, because a substitution keeps an object for every match until it is done."""
    start = 0
    while start < len(data):
        found = data.find(END, start + _PIECE_BYTES)
        stop = len(data) if found < 0 else found
        yield _INDENT.sub(END, data[start:stop])
        start = stop


def _encoding(data: bytes) -> str:
    # Ediel is Latin-1, but an editor may have saved it as UTF-8, which Nordic text in Latin-1 never passes for.
    # ASCII is not decoded at all, which spares a copy of a large interchange.
    return "utf-8" if data.isascii() else decode(data, "utf-8", "latin-1").encoding

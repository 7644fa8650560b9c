"""A long JSON text, parsed a window at a time. As one tree it could take fifteen times its bytes.

The standard library parses every value and words every fault. This module only walks the lists and objects that are
too long for a window. All of the text is checked first, and a list's entries are parsed again when they are wanted.
"""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from kvart.formats.json_message.scalars import REPEATED

WINDOW = 1 << 20
# More than any object may have, and than the faults that are listed.
MOST_KEYS = 200
# Deeper than any field lies. Each level can cost a window that is parsed in vain.
_DEEPEST = 8
_SPACE = re.compile(r"[ \t\n\r]*")
# It has no hooks to call. Whole numbers are floats here, because Python refuses an integer of very many digits.
_CHECKER = json.JSONDecoder(parse_int=float)


@dataclass(frozen=True, slots=True)
class LongList:
    """A list that has been checked, and whose entries are parsed when they are wanted."""

    source: "LongText"
    depth: int
    size: int
    # Where each run of entries starts and stops. An entry too long for a window is a run of its own, with no stop.
    spans: list[tuple[int, int | None]]

    def __len__(self) -> int:
        return self.size

    def runs(self) -> Iterator[list[Any]]:
        return (self.source.entries(start, stop, self.depth + 1) for start, stop in self.spans)


class LongText:
    """Parses a text like `json.loads`, but leaves its lists as `LongList`s."""

    def __init__(self, text: str, decoder: json.JSONDecoder, keys: Collection[str]) -> None:
        """`keys` are all that mean something. Of the others, a long object keeps the first few, without values."""
        self._text, self._decoder, self._keys = text, decoder, keys
        self._window, self._window_start = "", 0

    def content(self) -> Any:
        """Check the whole text and return its value. Raises what `json.loads` would."""
        content, end = self._walked(self._skip(0), 0)
        if (end := self._skip(end)) < len(self._text):
            raise json.JSONDecodeError("Extra data", self._text, end)
        return content

    def entries(self, start: int, stop: int | None, depth: int) -> list[Any]:
        if stop is None:
            return [self._walked(start, depth)[0]]
        entries: list[Any] = self._decoder.decode(f"[{self._text[start:stop]}]")
        return entries

    def _walked(self, start: int, depth: int) -> tuple[Any, int]:
        if depth < _DEEPEST and self._text.startswith("[", start):
            return self._list(start, depth)
        if depth < _DEEPEST and self._text.startswith("{", start):
            return self._object(start, depth)
        return self._decoder.raw_decode(self._text, start)

    def _short(self, start: int, decoder: json.JSONDecoder) -> tuple[Any, int] | None:
        """Return a value and its end, or None for a list or object that is faulty or too long for a window."""
        if not self._text.startswith(("[", "{"), start):
            return decoder.raw_decode(self._text, start)
        if not 0 <= start - self._window_start < len(self._window):
            self._window, self._window_start = self._text[start : start + WINDOW], start
        try:
            value, end = decoder.raw_decode(self._window, start - self._window_start)
        except json.JSONDecodeError:
            if start == self._window_start:
                return None
        else:
            return value, self._window_start + end
        self._window = ""
        return self._short(start, decoder)

    def _object(self, start: int, depth: int) -> tuple[dict[str, Any], int]:
        text = self._text
        content: dict[str, Any] = {}
        # To word a fault: where the last member ends, and what stands in for all before that.
        end, opening = start + 1, "{"
        place = self._skip(end)
        if text.startswith("}", place):
            return content, place + 1
        while True:
            if not text.startswith('"', place):
                self._fail(opening, end, place)
            key, place = self._decoder.raw_decode(text, place)
            if not text.startswith(":", place := self._skip(place)):
                self._fail(opening, end, place)
            place = self._skip(place + 1)
            short = None if text.startswith("[", place) else self._short(place, self._decoder)
            value, end = short or self._walked(place, depth + 1)
            if key in content:
                content[key] = REPEATED
            elif key in self._keys:
                content[key] = value
            elif len(content) < MOST_KEYS:
                content[key] = None
            opening = '{"":null'
            place = self._skip(end)
            if text.startswith("}", place):
                return content, place + 1
            if not text.startswith(",", place):
                self._fail(opening, end, place)
            place = self._skip(place + 1)

    def _list(self, start: int, depth: int) -> tuple[LongList, int]:
        text = self._text
        spans: list[tuple[int, int | None]] = []
        size = 0
        first = place = tried = self._skip(start + 1)
        if text.startswith("]", place):
            return LongList(self, depth, 0, []), place + 1
        while True:
            count = 0
            if place >= tried and not text.startswith(("[", "{"), place):
                count, end = self._several(place)
                tried = end
            if not count and (short := self._short(place, _CHECKER)):
                count, end = 1, short[1]
            if not count:
                count, end = 1, self._walked(place, depth + 1)[1]
                spans.append((place, None))
            elif spans and spans[-1][1] is not None and end - first <= WINDOW:
                spans[-1] = (first, end)
            else:
                spans.append((first := place, end))
            size += count
            place = self._skip(end)
            if text.startswith("]", place):
                return LongList(self, depth, size, spans), place + 1
            if not text.startswith(",", place) or text.startswith("]", place := self._skip(place + 1)):
                self._fail("[null", end, place)

    def _several(self, start: int) -> tuple[int, int]:
        """Check the entries up to a comma at once, and return their number and end. With none, that is the comma."""
        # A part of a window, since the list may end long before it.
        stop = max(self._text.rfind(",", start, start + WINDOW // 256), start)
        with suppress(json.JSONDecodeError):
            # This fails if the comma is inside an entry.
            entries, end = _CHECKER.raw_decode(f"[{self._text[start:stop]}]")
            return len(entries), start + end - len("[]")
        return 0, stop

    def _skip(self, place: int) -> int:
        space = _SPACE.match(self._text, place)
        return space.end() if space else place

    def _fail(self, opening: str, start: int, place: int) -> NoReturn:
        """Have the library word the fault at `place`, with `opening` in place of all that came before `start`."""
        try:
            _CHECKER.decode(opening + self._text[start : place + 1])
        except json.JSONDecodeError as error:
            raise json.JSONDecodeError(error.msg, self._text, start + error.pos - len(opening)) from None
        raise AssertionError("the library finds no fault")

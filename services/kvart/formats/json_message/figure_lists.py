"""Lists of kWh, kept as one text each while the JSON is parsed, and read with NumPy many lists at a time.

This module refuses nothing. A list with anything but plain numbers and nulls is read a value at a time by its entry.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from kvart.domain import limits
from kvart.domain.energy import Energies, Mask
from kvart.formats.numbers_fast import read_numbers, split_at

# A batch's arrays should fit the processor's cache.
BATCH_BYTES = 1 << 17
_BATCH_ENTRIES = 1000
_NULL = b"null"


class Joined(NamedTuple):
    """Figures with commas between. An object for each would take ten times the memory."""

    text: bytes
    size: int

    def as_list(self) -> list[bytes | None]:
        return [None if figure == _NULL else figure for figure in self.text.split(b",")]


class Figures(NamedTuple):
    """A list of kWh that has been read."""

    micro_kwh: Energies
    is_null: Mask


def joined(figures: list[Any]) -> Joined | list[Any]:
    """Return a list as one text, or the list itself if it could not be had back from that."""
    if len(figures) > limits.QUARTERS_PER_SERIES:
        return figures
    nulls = 0
    try:
        text = _text(figures)
    except (TypeError, UnicodeError):
        nulls = figures.count(None)
        null = "null" if str in map(type, figures) else _NULL
        try:
            text = _text([null if figure is None else figure for figure in figures])
        except (TypeError, UnicodeError):
            return figures
    is_unambiguous = text.count(b",") == len(figures) - 1 and text.count(_NULL) == nulls
    return Joined(text, len(figures)) if is_unambiguous else figures


def _text(figures: list[Any]) -> bytes:
    return ",".join(figures).encode() if figures and isinstance(figures[0], str) else b",".join(figures)


def with_figures(entries: Iterator[Any]) -> Iterator[tuple[Any, Figures | None]]:
    """Yield each entry with its `kwh` as a list again, and with its figures if they are all plain."""
    batch: list[Any] = []
    lists: list[Joined] = []
    size = 0
    for entry in entries:
        batch.append(entry)
        if found := _joined_of(entry):
            lists.append(found)
            size += len(found.text)
        if size >= BATCH_BYTES or len(batch) == _BATCH_ENTRIES:
            yield from _paired(batch, _read(lists))
            batch, lists, size = [], [], 0
    yield from _paired(batch, _read(lists))


def _joined_of(entry: object) -> Joined | None:
    found = entry.get("kwh") if isinstance(entry, dict) else None
    return found if isinstance(found, Joined) else None


def _paired(batch: list[Any], figures: Iterator[Figures | None]) -> Iterator[tuple[Any, Figures | None]]:
    for entry in batch:
        if found := _joined_of(entry):
            yield entry | {"kwh": found.as_list()}, next(figures)
        else:
            yield entry, None


def _read(lists: list[Joined]) -> Iterator[Figures | None]:
    data, starts, lengths = split_at(b",".join(figures.text for figures in lists), b",")
    micro_kwh, is_plain = read_numbers(data, starts, lengths)
    is_null = lengths == len(_NULL)
    for place, letter in enumerate(_NULL):
        is_null &= data[place:].take(starts) == letter
    is_plain |= is_null
    all_plain = is_plain.all()
    first = 0
    for figures in lists:
        own = slice(first, first + figures.size)
        first = own.stop
        yield Figures(micro_kwh[own], is_null[own]) if all_plain or is_plain[own].all() else None

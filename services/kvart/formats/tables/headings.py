"""What a row of headings says: which kind of table follows, and what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from kvart.formats.json_message.entries import LISTS
from kvart.formats.tables import words
from kvart.formats.tables.cells import Cell, text_of, word_of

VALUES, PRICES, POINTS = "values", "spot_prices", "points"
DIRECTIONS = {"consumption": "out", "production": "in"}

_OTHER_LISTS = ("areas", "supplies", "readings", "profile_prices", "fees", "reference_rates", "exchange_rates")
_TIMES = {"start", "date", "time"}
_NOTE = re.compile(r"(.*?) ?[(\[](.*)[)\]]|(.*?),? ((?:\S+/)?[kmg]?wh|utc)")
_DATE = re.compile(r"\d{4}-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_ELHUB = re.compile(r"kwh (15|60) (forbruk|produksjon)")
_ELLEVIO = re.compile(r"ts ([0-9]+)\.(cons|prod)")


@dataclass(frozen=True, slots=True)
class Heading:
    """A column's heading, and what it says of the cells below."""

    text: str
    # Empty for a column that kvart does not know.
    role: str = ""
    # What stands in brackets: a unit or a time zone.
    note: str = ""
    point: str | None = None
    direction: str | None = None
    resolution: str | None = None
    zone: str | None = None


class Header(NamedTuple):
    """A row of headings, and the kind of table that it begins."""

    kind: str
    headings: list[Heading]


def header_of(row: Sequence[Cell]) -> Header | None:
    """Return a row as a header, if it has the headings that some kind of table needs."""
    # A title such as `Point; 735999000000000013; Period; 2026-09` is no header.
    if any(_DATE.match(text_of(cell)) for cell in row):
        return None
    headings = [series_heading(cell) for cell in row]
    roles = {heading.role for heading in headings}
    if roles & _TIMES and roles & {"energy", "price"}:
        return Header(VALUES if "energy" in roles else PRICES, headings)
    for kind in (*_OTHER_LISTS, POINTS):
        headings = [_entry_heading(cell, kind) for cell in row]
        if _fit_list(headings, kind):
            return Header(kind, headings)
    return None


def _fit_list(headings: Sequence[Heading], kind: str) -> bool:
    """Tell whether the headings are those of a list's entries. Only a table of points may have unknown columns."""
    roles = {heading.role for heading in headings} - {""}
    required = {name for name, is_required in _fields(kind).items() if is_required}
    if not roles >= required:
        return False
    all_known = all(heading.role or not heading.text for heading in headings)
    return kind == POINTS or (all_known and bool(roles - {"id", "valid_from", "valid_to"}))


def lack_of(row: Sequence[Cell]) -> str | None:
    """Say what keeps a row with some known heading from being a header."""
    roles = {series_heading(cell).role for cell in row}
    if roles & _TIMES:
        return "it has no column of figures: name it `kwh` or `per_mwh`"
    if roles & {"energy", "price"}:
        return "it has no column of times: name it `start`"
    if "point" in roles:
        return "values need the columns `start` and `kwh`, and points need `valid_from`"
    return None


def series_heading(cell: Cell) -> Heading:
    """Read a cell as a heading in a table of values or prices."""
    text, name = text_of(cell), _plain(cell)
    if found := _ELHUB.fullmatch(name):
        direction = DIRECTIONS[words.KINDS[found[2]]]
        return Heading(text, "energy", "kwh", direction=direction, resolution=f"pt{found[1]}m")
    if found := _ELLEVIO.fullmatch(name):
        return Heading(text, "energy", point=found[1], direction="out" if found[2] == "cons" else "in")
    if name.startswith("bzn|"):
        return Heading(text, "unused", zone=text[4:].strip())
    if name in words.ENERGY_UNITS or name in words.PRICE_UNITS:
        return Heading(text, "energy" if name in words.ENERGY_UNITS else "price", name)
    note = ""
    if found := _NOTE.fullmatch(name):
        name, note = (found[1], found[2]) if found[1] is not None else (found[3], found[4])
    if re.fullmatch("[0-9]{18}", name):
        return Heading(text, "energy", note, point=name)
    role = words.SERIES_HEADINGS.get(name, "")
    if role in DIRECTIONS:
        return Heading(text, "energy", note, direction=DIRECTIONS[role])
    return Heading(text, role, note)


def _entry_heading(cell: Cell, kind: str) -> Heading:
    name = " ".join(re.sub(r"[()\[\]]", " ", _plain(cell)).split())
    role = words.ENTRY_HEADINGS.get(name, name.replace(" ", "_"))
    role = "id" if (role, kind) == ("point", POINTS) else role
    return Heading(text_of(cell), role if role in _fields(kind) else "")


@cache
def _fields(kind: str) -> dict[str, bool]:
    """Return a list's fields that fit a cell, and whether each is required."""
    flat = ((name, field) for name, field in LISTS[kind].model_fields.items() if name not in ("document", "attributes"))
    return {field.alias or name: field.is_required() for name, field in flat}


def _plain(cell: Cell) -> str:
    name = word_of(cell).lstrip("\ufeff")
    # A hyphen before a digit is the sign of an offset.
    return " ".join(re.sub(r"_|-(?![0-9])", " ", name).split())

"""Rows of text with a separator between the cells."""

import csv
import io
from collections.abc import Iterator
from typing import cast

from kvart.formats.tables.cells import Cell, Rows, TableError
from kvart.text import WIDE_MARKS, decode

SEPARATORS = ";\t,|"

_LONGEST_LINE = 100_000


def encoding_of(body: bytes) -> str:
    """Return the codec that reads a table. Raises TableError."""
    try:
        return decode(body, *allowed_encodings(body)).encoding
    except UnicodeDecodeError as error:
        reason = f"the format is unknown: byte {error.start} is not text in UTF-8, UTF-16 or Windows-1252"
        raise TableError("message", reason) from None


def allowed_encodings(body: bytes) -> tuple[str, ...]:
    """Return what a table may be in. UTF-16 without a mark shows by the zero bytes of its first four letters."""
    if body.startswith(WIDE_MARKS):
        return ("utf-16",)
    if body[1:8:2] == bytes(4):
        return ("utf-16-le",)
    if body[0:8:2] == bytes(4):
        return ("utf-16-be",)
    return "utf-8", "cp1252"


def text_rows(body: bytes, encoding: str, separator: str) -> Rows:
    """Yield the rows, numbered from 1. Raises TableError."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        text = io.TextIOWrapper(io.BytesIO(body), encoding, newline="")
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise csv.Error(f"it has {_LONGEST_LINE} characters or more")
            yield line
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            # Only an open quote makes the reader look past the last line, and it has swallowed all that followed.
            if ended:
                raise TableError(f"row {number}", "a quote is never closed: the file may be cut off")
            yield number, cast(list[Cell], row)
    except csv.Error as error:
        raise TableError(f"row {number + 1}", f"not a row of a table: {error}") from None

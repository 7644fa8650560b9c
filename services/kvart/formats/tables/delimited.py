"""Rows of text with a separator between the cells."""

import codecs
import csv
import io
from collections.abc import Iterator
from typing import cast

from kvart.formats.tables.cells import Cell, Rows, TableError

SEPARATORS = ";\t,|"

_LONGEST_LINE = 100_000


def encoding_of(body: bytes) -> str:
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        candidates = ["utf-16"]
    elif body.startswith(codecs.BOM_UTF8):
        candidates = ["utf-8-sig"]
    elif body[1:8:2] == bytes(4):
        candidates = ["utf-16-le"]
    elif body[0:8:2] == bytes(4):
        candidates = ["utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        try:
            body.decode(encoding)
        except UnicodeDecodeError as error:
            place = error.start
        else:
            return encoding
    raise TableError("message", f"the format is unknown: byte {place} is not text in UTF-8, UTF-16 or Windows-1252")


def text_rows(body: bytes, encoding: str, separator: str) -> Rows:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        text = io.TextIOWrapper(io.BytesIO(body), encoding, newline="")
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise csv.Error(f"it has {_LONGEST_LINE} characters or more")
            yield line
        ended = True

    reader, number = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 0
    try:
        for number, row in enumerate(reader, 1):
            # Only an open quote makes the reader look past the last line, and it has swallowed all that followed.
            if ended:
                raise TableError(f"row {number}", "a quote is never closed: the file may be cut off")
            yield number, cast(list[Cell], row)
    except csv.Error as error:
        raise TableError(f"row {number + 1}", f"not a row of a table: {error}") from None

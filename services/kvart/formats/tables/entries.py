"""A table of points, or of another list of the JSON message: an entry per row, held to the same rules."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from kvart.formats.json_message.entries import LISTS
from kvart.formats.tables import ids, words
from kvart.formats.tables.cells import Cell, text_of, word_of
from kvart.formats.tables.numbers import Numbers
from kvart.formats.tables.table import Column, Table
from kvart.formats.tables.times import Times

_LEFT_OUT = object()
_WORDS = {"kind": words.KINDS, "settlement": words.SETTLEMENTS}


def read_entries(table: Table) -> None:
    """Add each row to the document as an entry. A faulty one is refused alone."""
    kind = table.source.header.kind
    schemas = _schemas(kind)
    dated = [column for column in table.columns if schemas[column.heading.role].get("format")]
    times = Times(table, dated)
    meanings = []
    for column in table.columns:
        role = column.heading.role
        table.column(role)
        parse = _parser(table, column, schemas[role], times)
        meanings.append((role, table.parsed(column, _unless_empty(parse), _LEFT_OUT), column.codes))
    for row in np.flatnonzero(table.live).tolist():
        entry = {role: value for role, values, codes in meanings if (value := values[codes[row]]) is not _LEFT_OUT}
        where = table.place(row)
        try:
            LISTS[kind].model_validate(entry).add_to(table.document, where, table.builder)
        except ValidationError as error:
            faults = (
                ": ".join([*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
                for fault in error.errors()
            )
            table.builder.refuse(table.document, where, "; ".join(faults))
        except ValueError as error:
            table.builder.refuse(table.document, where, str(error))


@cache
def _schemas(kind: str) -> dict[str, dict[str, Any]]:
    """Return what each field is when it is not null."""
    properties = LISTS[kind].model_json_schema()["properties"]
    return {name: schema.get("anyOf", [schema])[0] for name, schema in properties.items()}


def _unless_empty(parse: Callable[[Cell], object]) -> Callable[[Cell], object]:
    def meaning(cell: Cell) -> object:
        if not text_of(cell):
            return _LEFT_OUT
        return None if word_of(cell) == "null" else parse(cell)

    return meaning


def _parser(table: Table, column: Column, schema: dict[str, Any], times: Times) -> Callable[[Cell], object]:
    if schema.get("format") == "date-time":
        return lambda cell: times.instant(cell).isoformat()
    if schema.get("format") == "date":
        return lambda cell: times.written(text_of(cell)).date().isoformat()
    if schema.get("type") == "boolean":
        return lambda cell: words.meaning(cell, words.BOOLEANS, "true or false")
    if "number" in schema.get("type", ()):
        return Numbers(table, column).text
    if "enum" in schema:
        choices = {choice.casefold(): choice for choice in schema["enum"]} | _WORDS.get(column.heading.role, {})
        return lambda cell: choices.get(word_of(cell), text_of(cell))
    known = ids.Ids(column.cells, ids.given_point(table))
    if column.heading.role != "customer_id":
        return known.text

    def personal(cell: Cell) -> str:
        # A fault ends up in receipts and logs.
        if known.is_ruined(cell):
            raise ValueError("Excel has turned it into a number: format the column as text")
        return ids.written(cell)

    return personal

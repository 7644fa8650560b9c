"""Which rows an SQLite statement can read or write, as far as its text and parameters show.

It errs on one side only: whatever it does not recognise may reach all of a table.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, product
from json import loads
from typing import Any, NamedTuple

from sqlalchemy import Table

from kvart.operations.verification.slices import Key, key_of
from kvart.store.tables import metadata

Parameters = Sequence[Any]
# The first and the last key of some rows, or as much of the keys' beginnings as is known.
Span = tuple[Key, Key]
EVERYTHING: Span = (), ()

_TEXT = re.compile(r"'[^']*'")
_JSON_LIST = re.compile(r"\(SELECT [\w.]*value FROM json_each\(\?(\d+)\)(?: AS \w+)?\)")
_INNERMOST = re.compile(r"\(([^()]*)\)")
_NAMES_OR_PARAMETERS = re.compile(r"[\w.?]+(, ?[\w.?]+)*")
_TABLE = re.compile(rf"(?<![\w.])({'|'.join(metadata.tables)})(?![\w.])(?: AS (\w+))?")
_INSERT = re.compile(r"INSERT (?:OR \w+ )?INTO (\w+) ?\[([^]]*)\] VALUES ((?:\[[?\d, ]+\](?:, ?)?)+)(?: |$)")
_COMPOUND = re.compile(r" (?:UNION ALL|UNION|EXCEPT|INTERSECT) ")
_WHERE = re.compile(r" WHERE (.*?)(?: GROUP BY | ORDER BY | LIMIT | RETURNING |$)")
# Terms are parted by AND, but BETWEEN has one of its own.
_TERM = re.compile(r"((?:BETWEEN \S+ AND |.)+?)(?: AND |$)")
_BETWEEN = re.compile(r"([\w.]+) BETWEEN \?(\d+) AND \?(\d+)")
_COMPARISON = re.compile(r"([\w.]+) (=|<|>|<=|>=|IN) \[?(\?|list)(\d+)\]?")
_ROW_COMPARISON = re.compile(r"\[([^]]+)\] = \[([^]]+)\]")


class Condition(NamedTuple):
    """A column against the parameter with some number."""

    column: str
    operator: str
    parameter: int


class Use(NamedTuple):
    """One place where a statement names a table, and conditions that all the rows that matter there fulfil."""

    table: Table
    conditions: tuple[Condition, ...] = ()

    def values(self, parameters: Parameters) -> dict[str, Sequence[Any]]:
        """Return the values that it allows, of each column for which it lists them."""
        return {
            column: loads(parameters[number]) if operator == "IN" else [parameters[number]]
            for column, operator, number in self.conditions
            if operator in ("=", "IN")
        }

    def spans(self, runs: Sequence[Parameters]) -> list[Span]:
        """Return spans of keys that hold all the rows that it reaches, when it is run with each set of parameters."""
        equal = {column: number for column, operator, number in self.conditions if operator == "="}
        numbers = [equal.get(column.name) for column in key_of(self.table)]
        if None not in numbers:
            keys = zip(*([run[number] for run in runs] for number in numbers if number is not None), strict=True)
            return [(key, key) for key in keys if None not in key]
        return [span for run in runs for span in self._spans(run)]

    def _spans(self, parameters: Parameters) -> list[Span]:
        values = self.values(parameters)
        listed: list[list[Any]] = []
        for column in key_of(self.table):
            if column.name not in values:
                own = (one for one in self.conditions if one.column == column.name)
                bounds = {operator[0]: parameters[number] for _, operator, number in own}
                first, last = (() if bounds.get(side) is None else (bounds[side],) for side in "><")
                return [(start + first, start + last) for start in product(*listed)]
            listed.append([value for value in values[column.name] if value is not None])
        return [(key, key) for key in product(*listed)]


@lru_cache(2000)
def uses_in(statement: str) -> list[Use]:
    """Return each use of one of kvart's tables."""
    text = _TEXT.sub("text", " ".join(statement.replace('"', "").split()))
    if re.search(r"\?\d", text):
        return [Use(metadata.tables[name]) for name, _ in _TABLE.findall(text)]
    numbers = count()
    text = _JSON_LIST.sub(r"list\1", re.sub(r"\?", lambda _: f"?{next(numbers)}", text))
    return [use for level in _levels(text) for query in _COMPOUND.split(level) for use in _uses(query)]


def _levels(text: str) -> list[str]:
    """Take a statement apart at its brackets. A plain list stays where it is, in square ones, and the rest is a `#`."""
    levels = []

    def take_out(inner: re.Match[str]) -> str:
        if _NAMES_OR_PARAMETERS.fullmatch(inner[1]):
            return f"[{inner[1]}]"
        levels.append(inner[1])
        return "#"

    while _INNERMOST.search(text):
        text = _INNERMOST.sub(take_out, text)
    return [*levels, text]


def _uses(query: str) -> Iterator[Use]:
    if insert := _INSERT.match(query):
        table, columns = metadata.tables.get(insert[1]), re.split(", ?", insert[2])
        # A new serial number must follow all the others.
        if table is not None and (table.autoincrement_column is None or table.autoincrement_column.name in columns):
            for row in re.findall(r"\[([^]]*)\]", insert[3]):
                yield Use(table, tuple(_equalities(columns, re.split(", ?", row))))
            return
    # An UPDATE may move a row to any key.
    conditions = list(_conditions(query)) if query.startswith(("SELECT ", "DELETE ", "WITH ")) else []
    for name, alias in _TABLE.findall(query):
        table = metadata.tables[name]
        own = [
            one._replace(column=column)
            for one in conditions
            if (column := one.column.removeprefix(f"{alias or name}.")) in table.c
        ]
        yield Use(table, tuple(own))


def _conditions(query: str) -> Iterator[Condition]:
    """Yield those comparisons with parameters that must all hold."""
    where = _WHERE.search(query)
    if where is None or re.search(r"\b(OR|CASE)\b", where[1], re.IGNORECASE):
        return
    for term in _TERM.findall(where[1]):
        if between := _BETWEEN.fullmatch(term):
            yield Condition(between[1], ">=", int(between[2]))
            yield Condition(between[1], "<=", int(between[3]))
        elif comparison := _COMPARISON.fullmatch(term):
            column, operator, kind, number = comparison.groups()
            yield Condition(column, "=" if (operator, kind) == ("IN", "?") else operator, int(number))
        elif row := _ROW_COMPARISON.fullmatch(term):
            yield from _equalities(row[1].split(", "), row[2].split(", "))


def _equalities(columns: Sequence[str], values: Sequence[str]) -> Iterator[Condition]:
    for column, value in zip(columns, values, strict=True):
        if value.startswith("?"):
            yield Condition(column, "=", int(value[1:]))

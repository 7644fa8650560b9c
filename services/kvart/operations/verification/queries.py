"""The SQL of verification, above all that of reading one table from two databases side by side."""

import sqlite3
from collections.abc import Generator
from datetime import datetime
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Select, Table, func, or_, select, tuple_

from kvart.domain.calendar import instant_from_microseconds
from kvart.domain.integers import Day
from kvart.store.tables import journal, series_days

ROWS_AT_ONCE = 2000
_SQLITE_TYPES = {int: "integer", str: "text", bytes: "blob"}

TableKey = tuple[Any, ...]
# By column name. None where a database lacks the row.
Cells = dict[str, Any] | None
_Row = tuple[Any, ...]


def first_entry_at(connection: Connection) -> datetime | None:
    at = connection.scalar(select(journal.c.at).order_by(journal.c.position).limit(1))
    return None if at is None else instant_from_microseconds(at)


def archived_bytes(connection: Connection) -> int:
    return connection.scalar(select(func.sum(func.length(journal.c.archive)))) or 0


def days_with_series(connection: Connection, area: str) -> list[Day]:
    return list(connection.scalars(select(series_days.c.day).where(series_days.c.area == area).distinct()))


def key_at(connection: Connection, table: Table, number: int, *where: ColumnElement[bool]) -> TableKey | None:
    """Return the key that follows so many rows, if there is one."""
    query = select(*table.primary_key).where(*where).order_by(*table.primary_key).offset(number).limit(1)
    row = connection.execute(query).first()
    return None if row is None else tuple(row)


def has_cell_of_wrong_type(connection: Connection, table: Table) -> bool:
    """Tell whether a table without nulls has such a cell, which only SQLite allows."""
    if connection.dialect.name != "sqlite":
        return False
    wrong = (func.typeof(column) != _SQLITE_TYPES[column.type.python_type] for column in table.columns)
    return connection.execute(select(table).where(or_(*wrong)).limit(1)).first() is not None


def differing_rows(
    table: Table, left: Connection, right: Connection, *where: ColumnElement[bool]
) -> Generator[tuple[TableKey, Cells, Cells], None, None]:
    """Walk both in the order of the table's key, and yield each key whose rows differ, with what each side holds."""
    keys, others = _columns_of(table)
    size, names = len(keys), [column.name for column in others]
    first = select(*keys, *others).where(*where).order_by(*keys).limit(ROWS_AT_ONCE).execution_options(binary_rows=True)

    def cells(row: _Row | None) -> Cells:
        return None if row is None else dict(zip(names, row[size:], strict=True))

    query = first
    while True:
        pages = _page(left, query), _page(right, query)
        # Both sides are known as far as the full page that ends first.
        last = min((page[-1][:size] for page in pages if len(page) == ROWS_AT_ONCE), default=None)
        if pages[0] != pages[1]:
            left_rows, right_rows = ({row[:size]: row for row in page} for page in pages)
            for key in sorted(left_rows | right_rows):
                if left_rows.get(key) != right_rows.get(key) and (last is None or key <= last):
                    yield key, cells(left_rows.get(key)), cells(right_rows.get(key))
        if last is None:
            return
        query = first.where(tuple_(*keys) > last)


def _columns_of(table: Table) -> tuple[list[Column[Any]], list[Column[Any]]]:
    """Return a table's key and its other columns. A serial number is neither, since a rollback skips some."""
    keys = [table.c.id] if table.autoincrement_column is not None else list(table.primary_key)
    key_names = {key.name for key in keys}
    return keys, [column for column in table.columns if not column.primary_key and column.name not in key_names]


def _page(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[_Row]:
    with connection.execute(query) as result:
        # The driver's own rows, since SQLAlchemy's would cost as much again.
        try:
            return list(result.cursor.fetchall())
        except sqlite3.OperationalError as error:
            # The driver has no error of its own for this.
            if str(error).startswith("Could not decode"):
                raise UnicodeError from None
            raise

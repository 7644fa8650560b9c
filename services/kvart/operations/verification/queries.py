"""Reading one table from two databases side by side."""

from collections.abc import Generator
from functools import cache
from typing import Any

from sqlalchemy import Connection, Select, Table, select

_ROWS_AT_ONCE = 2000

TableKey = tuple[Any, ...]
# By column name. None where a database lacks the row.
Cells = dict[str, Any] | None


@cache
def _in_order_of_key(table: Table) -> tuple[Select[*tuple[Any, ...]], int]:
    """Return the query for a table's rows, and how many of its first columns are the key."""
    keys = [table.c.id] if table.autoincrement_column is not None else list(table.primary_key)
    key_names = {key.name for key in keys}
    others = [column for column in table.columns if not column.primary_key and column.name not in key_names]
    return select(*keys, *others).order_by(*keys).execution_options(yield_per=_ROWS_AT_ONCE), len(keys)


def differing_rows(
    table: Table, left: Connection, right: Connection
) -> Generator[tuple[TableKey, Cells, Cells], None, None]:
    """Walk both in the order of the table's key, and yield each key whose rows differ, with what each side holds."""
    query, size = _in_order_of_key(table)

    def cells(row: Any) -> Cells:
        return dict(zip(row._fields[size:], row[size:], strict=True))

    with left.execute(query) as left_rows, right.execute(query) as right_rows:
        left_row, right_row = next(left_rows, None), next(right_rows, None)
        while left_row is not None and right_row is not None:
            if left_row[:size] < right_row[:size]:
                yield left_row[:size], cells(left_row), None
                left_row = next(left_rows, None)
            elif right_row[:size] < left_row[:size]:
                yield right_row[:size], None, cells(right_row)
                right_row = next(right_rows, None)
            else:
                if left_row != right_row:
                    yield left_row[:size], cells(left_row), cells(right_row)
                left_row, right_row = next(left_rows, None), next(right_rows, None)
        while left_row is not None:
            yield left_row[:size], cells(left_row), None
            left_row = next(left_rows, None)
        while right_row is not None:
            yield right_row[:size], None, cells(right_row)
            right_row = next(right_rows, None)

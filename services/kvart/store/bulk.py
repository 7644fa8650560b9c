"""Statements over many rows, with no SQLAlchemy work per row. The two databases differ here and nowhere else."""

import json
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, Literal

from sqlalchemy import ARRAY, Column, ColumnElement, Connection, Table, any_, bindparam, func, select

OnConflict = Literal["fail", "keep", "replace", "add"]

_POSTGRESQL_ARRAYS = {str: "text[]", int: "bigint[]", bytes: "bytea[]"}


def compact_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def one_of(connection: Connection, column: ColumnElement[Any], values: Collection[Any]) -> ColumnElement[bool]:
    """Return `column IN values`, sent as one parameter however many they are."""
    if len(values) == 1:
        return column.in_(list(values))
    if connection.dialect.name == "sqlite":
        return column.in_(select(func.json_each(compact_json(list(values))).table_valued("value")))
    return column == any_(bindparam(None, list(values), type_=ARRAY(column.type)))


def write(
    connection: Connection,
    table: Table,
    rows: Sequence[tuple[Any, ...]],
    on_conflict: OnConflict = "fail",
    *,
    key: str | None = None,
) -> None:
    """Insert rows of all the table's columns but a serial one. `key` names a unique column to find conflicts by."""
    if not rows:
        return
    dialect = connection.dialect.name
    statement = _insert(dialect, table, on_conflict, key)
    if dialect == "sqlite":
        connection.exec_driver_sql(statement, list(rows))
    else:
        connection.exec_driver_sql(statement, tuple(map(list, zip(*rows, strict=True))))


def lock(connection: Connection, table: Table, ids: Collection[str]) -> dict[str, str]:
    """Lock the rows of a table of `id` and `state`, and return each state. A missing row is made, with no state.

    One statement makes or locks each row in sorted order, so two callers cannot wait for each other. SQLite has one
    writer at a time and needs no lock.
    """
    if not ids:
        return {}
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} SELECT unnest(%b::text[]), '' "
            "ON CONFLICT (id) DO UPDATE SET state = '' WHERE false",
            (sorted(ids),),
        )
    found: dict[str, str] = dict(connection.execute(select(table).where(one_of(connection, table.c.id, ids))).all())
    missing = [(each, "") for each in ids if each not in found]
    write(connection, table, missing)
    return found | dict(missing)


@cache
def _insert(dialect: str, table: Table, on_conflict: OnConflict, key: str | None) -> str:
    columns = [column for column in table.columns if column is not table.autoincrement_column]
    names = ", ".join(f'"{column.name}"' for column in columns)
    if dialect == "sqlite":
        source = f"VALUES ({', '.join('?' for _ in columns)})"
    else:
        source = f"SELECT * FROM unnest({', '.join(map(_array_parameter, columns))})"
    statement = f"INSERT INTO {table.name} ({names}) {source}"
    if on_conflict == "fail":
        return statement
    if on_conflict == "keep":
        return f"{statement} ON CONFLICT DO NOTHING"
    keys = [key] if key else [column.name for column in table.primary_key]
    target = ", ".join(f'"{name}"' for name in keys)
    change = '"{0}" = excluded."{0}"' + (f' + {table.name}."{{0}}"' if on_conflict == "add" else "")
    changes = ", ".join(change.format(column.name) for column in columns if column.name not in keys)
    return f"{statement} ON CONFLICT ({target}) DO UPDATE SET {changes}"


def _array_parameter(column: Column[Any]) -> str:
    # The driver cannot send an array of only nulls in binary, since it has no type.
    return f"{'%s' if column.nullable else '%b'}::{_POSTGRESQL_ARRAYS[column.type.python_type]}"

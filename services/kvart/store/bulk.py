"""Statements over many rows, with no SQLAlchemy work per row. The two databases differ here and nowhere else."""

import json
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, Literal

from sqlalchemy import Column, ColumnElement, Connection, Table, any_, bindparam, func, select
from sqlalchemy.types import UserDefinedType

from kvart.store import arrays, partitions

OnConflict = Literal["fail", "keep", "replace", "add"]


class _AsItIs(UserDefinedType[Any]):
    """A parameter that SQLAlchemy neither converts nor casts."""

    cache_ok = True


_AS_IT_IS = _AsItIs()


def compact_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def one_of(connection: Connection, column: ColumnElement[Any], values: Collection[Any]) -> ColumnElement[bool]:
    """Return `column IN values`, sent as one parameter however many they are."""
    if len(values) == 1:
        return column.in_(list(values))
    if connection.dialect.name == "sqlite":
        return column.in_(select(func.json_each(compact_json(list(values))).table_valued("value")))
    return column == any_(bindparam(None, _array_of(column)(values), type_=_AS_IT_IS))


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
        columns = dict(zip(_given(table), zip(*rows, strict=True), strict=True))
        if partitioned := partitions.KEYS.get(table.name):
            partitions.provide(connection, table.name, columns[table.c[partitioned.column]])
        connection.exec_driver_sql(statement, tuple(_array_of(column)(values) for column, values in columns.items()))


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
            (_array_of(table.c.id)(sorted(ids)),),
        )
    found: dict[str, str] = dict(connection.execute(select(table).where(one_of(connection, table.c.id, ids))).all())
    missing = [(each, "") for each in ids if each not in found]
    write(connection, table, missing)
    return found | dict(missing)


@cache
def _insert(dialect: str, table: Table, on_conflict: OnConflict, key: str | None) -> str:
    columns = _given(table)
    names = ", ".join(f'"{column.name}"' for column in columns)
    if dialect == "sqlite":
        source = f"VALUES ({', '.join('?' for _ in columns)})"
    else:
        source = f"SELECT * FROM unnest({', '.join(f'%b::{_array_of(column).sql}' for column in columns)})"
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


@cache
def _given(table: Table) -> list[Column[Any]]:
    return [column for column in table.columns if column is not table.autoincrement_column]


def _array_of(column: ColumnElement[Any]) -> type[arrays.Array]:
    return arrays.OF_TYPE[column.type.python_type]

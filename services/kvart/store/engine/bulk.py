"""Statements over many rows, with no SQLAlchemy work per row. Each is written for SQLite and for PostgreSQL."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, TypeVar, cast

from sqlalchemy import (
    BindParameter,
    Column,
    ColumnElement,
    Connection,
    Row,
    Select,
    Table,
    any_,
    bindparam,
    delete,
    false,
    func,
    literal_column,
    select,
    true,
    type_coerce,
)
from sqlalchemy.sql.operators import custom_op
from sqlalchemy.types import UserDefinedType

from kvart.store.engine import partitions, pg_arrays, pg_row_locks
from kvart.store.engine.pg_copy import copy_data

OnConflict = Literal["fail", "keep", "replace", "add"]
Keys = Mapping[Column[Any], Collection[Any]]
S = TypeVar("S", bound=Select[*tuple[Any, ...]])


class _AsItIs(UserDefinedType[Any]):
    """A parameter that SQLAlchemy neither converts nor casts."""

    cache_ok = True


class _JsonList(UserDefinedType[Any]):
    """A JSON list that SQLite reads as rows. The subquery is built when a statement is compiled, not each time."""

    cache_ok = True

    def bind_expression(self, bindvalue: BindParameter[Any]) -> ColumnElement[Any]:
        text = type_coerce(bindvalue, _AS_IT_IS)
        return select(func.json_each(text).table_valued("value")).scalar_subquery()


_AS_IT_IS = _AsItIs()
_JSON_LIST = _JsonList()
_IN: custom_op[bool] = custom_op("IN", precedence=5, is_comparison=True)


class Adjacent(list[str]):
    """Keys with so few others between them that `fetch` and `among` read their range, and do not probe for each."""


def part_of(keys: Collection[str], some: Iterable[str]) -> list[str]:
    """Return some of the keys. Most of those that are `Adjacent` still are."""
    part = list(some)
    return Adjacent(part) if isinstance(keys, Adjacent) and 2 * len(part) > len(keys) else part


def compact_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def one_of(connection: Connection, column: ColumnElement[Any], values: Collection[Any]) -> ColumnElement[bool]:
    """Return `column IN values`, sent as one parameter however many they are.

    It suits a column that leads an index. For one further in, use `look_up`.
    """
    if len(values) == 1:
        return column == bindparam(None, next(iter(values)), type_=column.type)
    if connection.dialect.name == "sqlite":
        return column.operate(_IN, bindparam(None, compact_json(list(values)), type_=_JSON_LIST))
    return column == any_(bindparam(None, _array_of(column)(values), type_=_AS_IT_IS))


def look_up(connection: Connection, query: S, keys: Keys) -> S:
    """Narrow a query to every combination of some columns' values, and probe the index once for each.

    Given `one_of`, PostgreSQL before version 17 uses only the columns of the index that come before it, and sifts the
    rest, if it believes that those leave few rows. So it does of any day that is newer than its statistics.
    The query must neither group nor sort, since it is run per combination.
    """
    if not all(keys.values()):
        return query.where(false())
    several = [] if connection.dialect.name == "sqlite" else [column for column in keys if len(keys[column]) > 1]
    query = query.where(*(one_of(connection, column, keys[column]) for column in keys if column not in several))
    for column in several:
        if column.name == "day":
            # With these, the partitions of other years are neither planned for nor locked.
            query = query.where(column.between(min(keys[column]), max(keys[column])))
    return _probing(query, [{column: sorted(set(keys[column]))} for column in several]) if several else query


def among(connection: Connection, column: Column[str], keys: Collection[str], *where: ColumnElement[bool]) -> set[str]:
    """Return those of some keys that have a row. The column leads its table's index."""
    if not keys:
        return set()
    query = select(column).where(*where)
    if isinstance(keys, Adjacent):
        query = query.where(column >= min(keys), column <= max(keys))
    else:
        query = look_up(connection, query, {column: keys})
    found = set(connection.scalars(query).all())
    return found.intersection(keys) if found else found


def fetch(connection: Connection, table: Table, keys: Keys) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return whole rows as `look_up` finds them, without the millisecond that it takes to build the query."""
    if not all(keys.values()):
        return []
    rows = (_fetch_on_sqlite if connection.dialect.name == "sqlite" else _fetch_on_postgresql)(connection, table, keys)
    for column, values in keys.items():
        if isinstance(values, Adjacent):
            place, wanted = table.columns.keys().index(column.name), set(values)
            rows = [row for row in rows if row[place] in wanted]
    return rows


def _fetch_on_sqlite(connection: Connection, table: Table, keys: Keys) -> Sequence[Row[*tuple[Any, ...]]]:
    conditions = []
    given: list[str] = []
    for column, values in keys.items():
        if isinstance(values, Adjacent):
            conditions.append(f'"{column.name}" BETWEEN ? AND ?')
            given += min(values), max(values)
        else:
            conditions.append(f'"{column.name}" IN (SELECT value FROM json_each(?))')
            given.append(compact_json(list(values)))
    return connection.exec_driver_sql(f"{_select_all(table)} WHERE {' AND '.join(conditions)}", tuple(given)).all()


def _fetch_on_postgresql(connection: Connection, table: Table, keys: Keys) -> Sequence[Row[*tuple[Any, ...]]]:
    sources, conditions, order = [], [], ""
    given: dict[str, object] = {}
    for column, values in keys.items():
        name = column.name
        if isinstance(values, Adjacent):
            conditions.append(f'"{name}" BETWEEN %(first_{name})s AND %(last_{name})s')
            given |= {f"first_{name}": min(values), f"last_{name}": max(values)}
            # A range may be read in the order of the disk, and a probe gives that of the index.
            order = "ORDER BY " + ", ".join(f'"{key.name}"' for key in table.primary_key)
        elif len(ordered := sorted(set(values))) == 1:
            conditions.append(f'"{name}" = %({name})s')
            given[name] = ordered[0]
        else:
            sources.append(f"unnest(%({name})b) key_{name}, ")
            conditions.append(f'"{name}" = key_{name}')
            given[name] = _array_of(column)(ordered)
            if name == "day":
                conditions.append(f"day BETWEEN {ordered[0]:d} AND {ordered[-1]:d}")
    probe = f"{_select_all(table)} WHERE {' AND '.join(conditions)} {order} OFFSET 0"
    query = f"SELECT found.* FROM {''.join(sources)}LATERAL ({probe}) found"
    return connection.exec_driver_sql(query, given, execution_options={"binary_rows": True}).all()


def look_up_rows(
    connection: Connection, query: S, columns: Sequence[Column[Any]], rows: Collection[tuple[Any, ...]]
) -> S:
    """As `look_up`, for some combinations only. SQLite may find the others too."""
    keys = {column: {row[place] for row in rows} for place, column in enumerate(columns)}
    if connection.dialect.name == "sqlite" or len(rows) < 2:
        return look_up(connection, query, keys)
    return _probing(query, [dict(zip(columns, zip(*sorted(set(rows)), strict=True), strict=True))])


def remove(connection: Connection, table: Table, keys: Keys) -> None:
    """Delete what `look_up` finds in a table that has no partitions, and that the caller's locks keep still."""
    if connection.dialect.name == "sqlite":
        connection.execute(
            delete(table).where(*(one_of(connection, column, values) for column, values in keys.items()))
        )
        return
    address: ColumnElement[Any] = literal_column("ctid")
    found = look_up(connection, select(address).select_from(table), keys).correlate(None)
    connection.execute(delete(table).where(address == any_(func.array(found.scalar_subquery()))))


def _probing(query: S, lists: Sequence[Mapping[Column[Any], Sequence[Any]]]) -> S:
    """Run a query for each combination of a row from every list."""
    source: Any = None
    for number, columns in enumerate(lists):
        given = (bindparam(None, _array_of(column)(values), type_=_AS_IT_IS) for column, values in columns.items())
        wanted = func.unnest(*given).table_valued(*(column.name for column in columns)).render_derived(f"key{number}")
        source = wanted if source is None else source.join(wanted, true())
        query = query.where(*(column == wanted.c[column.name] for column in columns)).correlate(wanted)
    # The offset keeps the planner from turning it into a join of its own choice.
    found = query.offset(literal_column("0")).lateral()
    return cast(S, select(found).select_from(source.join(found, true())))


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
        columns = _by_column(connection, table, rows)
        connection.exec_driver_sql(statement, tuple(_array_of(column)(values) for column, values in columns.items()))


def append(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """As `write`, for whole rows without nulls or conflicts. PostgreSQL's COPY takes them a page at a time."""
    if not rows or connection.dialect.name == "sqlite":
        write(connection, table, rows)
        return
    columns = _by_column(connection, table, rows)
    names = ", ".join(f'"{column.name}"' for column in columns)
    connection.exec_driver_sql(
        f"COPY {table.name} ({names}) FROM STDIN (FORMAT binary)", execution_options={"copied": copy_data(columns)}
    )


def lock(connection: Connection, table: Table, ids: Collection[str]) -> dict[str, str]:
    """Lock the rows of a table of `id` and `state`, and return each state. A missing row is made, with no state.

    SQLite has one writer at a time and needs no lock.
    """
    if not ids:
        return {}
    if connection.dialect.name == "postgresql":
        return pg_row_locks.lock(connection, table, ids)
    found = {row[0]: row[1] for row in fetch(connection, table, {table.c.id: ids})}
    if len(found) < len(ids):
        missing = [(name, "") for name in ids if name not in found]
        write(connection, table, missing)
        found.update(missing)
    return found


def _by_column(
    connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]
) -> dict[Column[Any], tuple[Any, ...]]:
    """Also see that the rows have their partitions."""
    columns = dict(zip(_given(table), zip(*rows, strict=True), strict=True))
    if partitioned := partitions.KEYS.get(table.name):
        partitions.provide(connection, table.name, columns[table.c[partitioned.column]])
    return columns


@cache
def _select_all(table: Table) -> str:
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    return f"SELECT {names} FROM {table.name}"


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


def _array_of(column: ColumnElement[Any]) -> type[pg_arrays.Array]:
    return pg_arrays.OF_TYPE[column.type.python_type]

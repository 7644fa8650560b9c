"""Every row of a database, out and in again. It goes by the tables that are there, so any known schema will do."""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, MetaData, Table, delete, func, insert, inspect, select, text

from kvart.store import point_search
from kvart.store.engine import partitions
from kvart.store.tables import metadata

# Their rows can have tens of megabytes each.
_WITH_LARGE_ROWS = ("checkpoint_slices", "journal", "outbox", "outbound")
_ROWS_AT_ONCE = 2000
_LARGE_ROWS_AT_ONCE = 16
_BYTES_AT_ONCE = 8 * 2**20
# All that a database holds is in these, or follows from them.
_SOURCES = ("journal", "tokens", "audit")


def tables_in(connection: Connection) -> dict[str, Table]:
    """Return kvart's tables as the database has them. Others' tables beside them are left alone."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: name in metadata.tables)
    return dict(sorted(found.tables.items()))


def is_used(connection: Connection) -> bool:
    """Return whether the database holds anything that a restore would destroy."""
    there = (name for name in _SOURCES if inspect(connection).has_table(name))
    return any(connection.scalar(text(f"SELECT 1 FROM {name} LIMIT 1")) for name in there)


def drop_tables(connection: Connection) -> None:
    for name in (*tables_in(connection), "alembic_version"):
        connection.exec_driver_sql(f"DROP TABLE {name}")
    point_search.drop(connection)
    if partitions.are_used(connection):
        connection.exec_driver_sql(f"DROP TABLE {partitions.LIST}")


def rows_of(connection: Connection, table: Table) -> Iterator[list[Any]]:
    """Yield a table's rows as JSON can hold them, with bytes in Base64."""
    at_once = _LARGE_ROWS_AT_ONCE if table.name in _WITH_LARGE_ROWS else _ROWS_AT_ONCE
    with connection.execute(select(table).execution_options(yield_per=at_once)) as rows:
        for row in rows:
            yield [b64encode(cell).decode() if isinstance(cell, bytes) else cell for cell in row]


def load(connection: Connection, table: Table, rows: Iterable[list[Any]]) -> None:
    """Replace a table's rows with ones that `rows_of` gave."""
    connection.execute(delete(table))
    binary = [column.type.python_type is bytes for column in table.columns]
    batch: list[tuple[Any, ...]] = []
    size = 0
    for row in rows:
        cells = zip(row, binary, strict=True)
        batch.append(tuple(b64decode(cell) if is_binary and cell is not None else cell for cell, is_binary in cells))
        size += sum(len(cell) for cell in row if isinstance(cell, str))
        if len(batch) == _ROWS_AT_ONCE or size > _BYTES_AT_ONCE:
            _insert(connection, table, batch)
            batch, size = [], 0
    _insert(connection, table, batch)


def last_numbers(connection: Connection, tables: Iterable[str]) -> dict[str, int]:
    """Return the last number that each table has drawn. Its row may be gone, as in the outbox."""
    serial = {
        name: column.name for name in tables if (column := metadata.tables[name].autoincrement_column) is not None
    }
    if connection.dialect.name == "sqlite":
        drawn: dict[str, int] = dict(connection.exec_driver_sql("SELECT name, seq FROM sqlite_sequence").all())
        return {name: drawn.get(name, 0) for name in serial}
    sequences = {name: connection.scalar(select(func.pg_get_serial_sequence(name, serial[name]))) for name in serial}
    return {
        name: connection.exec_driver_sql(f"SELECT last_value FROM {sequence}").scalar_one()
        for name, sequence in sequences.items()
    }


def set_last_numbers(connection: Connection, numbers: Mapping[str, int]) -> None:
    for name, number in numbers.items():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("DELETE FROM sqlite_sequence WHERE name = ?", (name,))
            connection.exec_driver_sql("INSERT INTO sqlite_sequence VALUES (?, ?)", (name, number))
        else:
            [column] = metadata.tables[name].primary_key
            connection.execute(select(func.setval(func.pg_get_serial_sequence(name, column.name), number)))


def analyze(connection: Connection) -> None:
    """Give PostgreSQL's planner the statistics of tables that have just been filled."""
    connection.exec_driver_sql(f"ANALYZE {', '.join(tables_in(connection))}")


def _insert(connection: Connection, table: Table, rows: list[tuple[Any, ...]]) -> None:
    if rows:
        names = table.columns.keys()
        if (key := partitions.KEYS.get(table.name)) and partitions.are_used(connection):
            place = names.index(key.column)
            partitions.provide(connection, table.name, (row[place] for row in rows), is_alone=True)
        connection.execute(insert(table), [dict(zip(names, row, strict=True)) for row in rows])

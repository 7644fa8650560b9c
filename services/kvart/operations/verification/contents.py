"""The rows of a range of keys as one string of bytes, which the database joins, and which is the same from both.

Each column is one part, with its cells joined. A column of bytes is two: the cells' lengths, and the cells.
"""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    Table,
    and_,
    func,
    literal_column,
    select,
    true,
    tuple_,
    union_all,
)

from kvart.operations.verification.slices import PERIOD, PERIOD_BITS, Key, KeyRange, bytes_per_slice, key_of
from kvart.store.tables import readings

Rows = Select[*tuple[Any, ...]]

# Neither occurs in UTF-8.
_BETWEEN, _NULL = b"\xff", b"\xfe"
_LENGTH_BYTES = 8
_BYTES_PER_NUMBER = 8
_KEYS_AT_ONCE = 5000
# No slice has so many. It bounds the memory that it takes to find that a range has grown.
_MOST_ROWS = 50_000


def within(keys: KeyRange, columns: Sequence[ColumnElement[Any]] | None = None) -> ColumnElement[bool]:
    """Return the condition that a row lies in a range. `columns` may stand in for those of the table's key."""
    columns, start, stop = list(columns or key_of(keys.table)), keys.start, keys.stop
    conditions: list[ColumnElement[bool]] = [columns[0].is_not(None)] if key_of(keys.table)[0].nullable else []
    if keys.table is readings:
        conditions += [readings.c.second >= start[0] << PERIOD_BITS] if start else []
        conditions += [readings.c.second < (stop[0] + (len(stop) > 1)) << PERIOD_BITS] if stop else []
        start, stop = start[1:], stop and stop[1:]
    # PostgreSQL ends a scan, and passes over partitions, only by plain conditions on the first column that varies.
    while stop and start and start[0] == stop[0]:
        conditions.append(columns.pop(0) == start[0])
        start, stop = start[1:], stop[1:]
    if start:
        conditions += [tuple_(*columns) >= start, columns[0] >= start[0]]
    if stop:
        conditions += [tuple_(*columns) < stop, columns[0] <= stop[0]]
    return and_(true(), *conditions)


def rows_in(keys: KeyRange) -> Rows:
    return select(keys.table).where(within(keys))


def contents_of(connection: Connection, table: Table, *sources: Rows) -> bytes:
    """Join the rows that some queries give, in the order of the table's key."""
    order = [literal_column(f'"{column.name}"') for column in key_of(table)]  # type: ignore[var-annotated]
    rows = (sources[0] if len(sources) == 1 else union_all(*sources)).order_by(*order).limit(_MOST_ROWS).subquery()
    query = select(*_parts(table, connection.dialect.name)).select_from(rows)
    count, *joined = connection.execute(query.execution_options(binary_rows=True)).one()
    parts = [b"%d" % count, *(part or b"" for part in joined)]
    return b"".join(piece for part in parts for piece in (len(part).to_bytes(_LENGTH_BYTES), part))


def rows_from(table: Table, contents: bytes) -> list[tuple[Any, ...]]:
    """Return the rows that `contents_of` has joined."""
    parts = _split(contents)
    if not int(next(parts)):
        return []
    columns = []
    for column in table.columns:
        kind = column.type.python_type
        cells = _texts(next(parts)) if kind is str else _numbers(next(parts))
        columns.append(_pieces(next(parts), cells) if kind is bytes else cells)
    return list(zip(*columns, strict=True))


def divided(connection: Connection, keys: KeyRange) -> list[KeyRange]:
    """Divide a range into slices of the table's size. The last may be half as large again, so that none is tiny."""
    if keys.table is not readings:
        return _divided_by_size(connection, keys)
    periods = connection.scalars(select(PERIOD).where(within(keys)).distinct()).all()
    edges = sorted({(edge,) for period in periods for edge in (period, period + 1)})
    starts = [keys.start, *(edge for edge in edges if keys.start < edge and (keys.stop is None or edge < keys.stop))]
    parts = []
    for part in _from_starts(keys, starts):
        has_rows = bool(part.start) and part.start[0] in periods
        parts += _divided_by_size(connection, part, part.start[:1]) if has_rows else [part]
    return parts


def _divided_by_size(connection: Connection, keys: KeyRange, period: Key = ()) -> list[KeyRange]:
    key, size = key_of(keys.table), bytes_per_slice(keys.table)
    query = select(_size_of_row(keys.table), *key).where(within(keys)).order_by(*key)
    starts: list[Key] = [keys.start]
    filled = 0
    with connection.execute(query.execution_options(yield_per=_KEYS_AT_ONCE)) as result:
        for rows in result.partitions():
            for row in rows:
                if filled >= size:
                    starts.append(period + row[1:])
                    filled = 0
                filled += row[0]
    if len(starts) > 1 and filled < size / 2:
        starts.pop()
    return _from_starts(keys, starts)


def _from_starts(keys: KeyRange, starts: Sequence[Key]) -> list[KeyRange]:
    return [KeyRange(keys.table, start, stop) for start, stop in zip(starts, [*starts[1:], keys.stop], strict=True)]


@cache
def _parts(table: Table, dialect: str) -> list[ColumnElement[Any]]:
    parts = []
    for column in table.columns:
        name, kind = f'"{column.name}"', column.type.python_type
        join = _joined_texts if kind is str else _joined_numbers
        parts.append(join(f"length({name})" if kind is bytes else name, dialect, nullable=column.nullable))
        if kind is bytes:
            parts.append(
                f"CAST(group_concat({name}, '') AS BLOB)" if dialect == "sqlite" else f"string_agg({name}, '')"
            )
    return [func.count(), *map(literal_column, parts)]


def _joined_texts(cell: str, dialect: str, *, nullable: bool | None) -> str:
    if dialect == "sqlite":
        cell = f"coalesce({cell}, x'{_NULL.hex()}')" if nullable else cell
        return f"CAST(group_concat({cell}, x'{_BETWEEN.hex()}') AS BLOB)"
    cell = f"coalesce(textsend({cell}), decode('{_NULL.hex()}', 'hex'))" if nullable else f"textsend({cell})"
    return f"string_agg({cell}, decode('{_BETWEEN.hex()}', 'hex'))"


def _joined_numbers(cell: str, dialect: str, *, nullable: bool | None) -> str:
    """Join them as in a list of JSON. Both databases do that faster than with a byte between."""
    cell = cell if dialect == "sqlite" else f"{cell}::text"
    cell = f"coalesce({cell}, 'null')" if nullable else cell
    return f"CAST(group_concat({cell}) AS BLOB)" if dialect == "sqlite" else f"textsend(string_agg({cell}, ','))"


@cache
def _size_of_row(table: Table) -> ColumnElement[int]:
    size: ColumnElement[int] = literal_column(str(_BYTES_PER_NUMBER * len(table.columns)))
    for column in table.columns:
        if column.type.python_type is not int:
            size += func.coalesce(func.length(column), 0) if column.nullable else func.length(column)
    return size


def _split(contents: bytes) -> Iterator[bytes]:
    stop = 0
    while stop < len(contents):
        start = stop + _LENGTH_BYTES
        stop = start + int.from_bytes(contents[stop:start])
        yield contents[start:stop]


def _texts(part: bytes) -> list[Any]:
    return [None if cell == _NULL else cell.decode() for cell in part.split(_BETWEEN)]


def _numbers(part: bytes) -> list[Any]:
    return list(json.loads(b"[%b]" % part))


def _pieces(part: bytes, lengths: Sequence[int | None]) -> list[bytes | None]:
    places = pairwise(accumulate((length or 0 for length in lengths), initial=0))
    return [None if length is None else part[start:stop] for length, (start, stop) in zip(lengths, places, strict=True)]

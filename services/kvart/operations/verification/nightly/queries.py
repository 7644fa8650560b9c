"""The SQL of the checkpoint's slices."""

from collections.abc import Iterable, Iterator

from more_itertools import chunked
from sqlalchemy import Connection, Table, bindparam, delete, select

from kvart.operations.verification.slices import Key, KeyRange, Slice, decoded, encoded
from kvart.store.engine import bulk
from kvart.store.tables import checkpoint_slices

_READ_AT_ONCE = 2000
_WRITTEN_AT_ONCE = 100

_SLICE = checkpoint_slices.c
_OF_TABLE = _SLICE.table_name == bindparam("table")
_STARTS = select(_SLICE.start).where(_OF_TABLE).limit(1)
_AROUND = select(
    _STARTS.where(_SLICE.start <= bindparam("key")).order_by(_SLICE.start.desc()).scalar_subquery(),
    _STARTS.where(_SLICE.start > bindparam("key")).order_by(_SLICE.start).scalar_subquery(),
)
_ONE = (
    select(checkpoint_slices).where(_OF_TABLE, _SLICE.start == bindparam("start")).execution_options(binary_rows=True)
)


def digests(connection: Connection) -> Iterator[Slice]:
    """Yield all slices in order, without their rows."""
    query = select(*checkpoint_slices.c["table_name", "start", "digest"]).order_by(*checkpoint_slices.primary_key)
    with connection.execute(query.execution_options(yield_per=_READ_AT_ONCE)) as rows:
        yield from (Slice(*row) for row in rows)


def range_around(connection: Connection, table: Table, key: Key) -> KeyRange:
    """Return the range of the slice that a key lies in."""
    start, stop = connection.execute(_AROUND, {"table": table.name, "key": encoded(key)}).one()
    return KeyRange(table, decoded(start), stop and decoded(stop))


def starts(connection: Connection, table: Table) -> Iterator[Key]:
    return map(decoded, connection.scalars(select(_SLICE.start).where(_OF_TABLE), {"table": table.name}))


def slice_of(connection: Connection, keys: KeyRange) -> Slice:
    return Slice(*connection.execute(_ONE, {"table": keys.table.name, "start": encoded(keys.start)}).one())


def save(connection: Connection, slices: Iterable[Slice]) -> None:
    for some in chunked(slices, _WRITTEN_AT_ONCE):
        bulk.write(connection, checkpoint_slices, [tuple(one) for one in some], "replace")


def remove_all(connection: Connection) -> None:
    connection.execute(delete(checkpoint_slices))

"""Rows in the binary format of PostgreSQL's COPY, built a column at a time."""

from collections.abc import Collection, Mapping, Sequence
from struct import pack
from typing import Any

from sqlalchemy import BigInteger, Column

from kvart.store.engine.pg_arrays import interleaved, with_lengths

# The signature, no flags and no extension.
_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = pack(">h", -1)


def copy_data(columns: Mapping[Column[Any], Sequence[Any]]) -> bytes:
    count = len(next(iter(columns.values())))
    parts: list[Collection[bytes]] = []
    # What all rows have alike up to the next field that differs. It is spelled once.
    common = pack(">h", len(columns))
    for column, values in columns.items():
        if values[0] == values[-1] and values.count(values[0]) == count:
            common += interleaved(_parts(column, values[:1]))
        else:
            parts += [[common] * count, *_parts(column, values)] if common else _parts(column, values)
            common = b""
    return b"".join((_HEADER, interleaved([*parts, [common] * count]), _TRAILER))


def send(cursor: Any, statement: str, _parameters: object, context: Any) -> bool:
    """Run a statement that has the option `copied`. Done from SQLAlchemy's event, its errors are like any other's."""
    if context is None or (data := context.execution_options.get("copied")) is None:
        return False
    with cursor.copy(statement) as copy:
        copy.write(data)
    return True


def _parts(column: Column[Any], values: Sequence[Any]) -> list[Collection[bytes]]:
    if column.type.python_type is not int:
        return with_lengths(list(map(str.encode, values)) if column.type.python_type is str else values)
    # COPY casts nothing, so the width must be the column's.
    layout, width = (">iq", 8) if isinstance(column.type, BigInteger) else (">ii", 4)
    spelled = {value: pack(layout, width, value) for value in set(values)}
    return [list(map(spelled.__getitem__, values))]

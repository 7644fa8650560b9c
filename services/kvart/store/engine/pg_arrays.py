"""Arrays in PostgreSQL's binary format. The driver's own way costs several Python calls per element."""

from collections.abc import Collection, Sequence
from functools import cached_property
from struct import Struct, pack
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from psycopg import Connection

# Dimensions, whether any element is null, the elements' type, their number, and the first index.
_HEADER = Struct(">iiIii")
_length = Struct(">i").pack
_NULL = _length(-1)


def with_lengths(values: Collection[bytes]) -> list[Collection[bytes]]:
    """Return the two parts of each field: its length, then its bytes."""
    lengths = list(map(len, values))
    spelled = {length: _length(length) for length in set(lengths)}
    return [list(map(spelled.__getitem__, lengths)), values]


def interleaved(parts: Sequence[Collection[bytes]]) -> bytes:
    """Join the first of each, then the second of each, and so on."""
    pieces = [b""] * (len(parts) * len(parts[0]))
    for place, part in enumerate(parts):
        pieces[place :: len(parts)] = part
    return b"".join(pieces)


class Array:
    """A parameter for a connection that has been through `teach`."""

    sql: ClassVar[str]
    element_oid: ClassVar[int]

    def __init__(self, values: Collection[Any]) -> None:
        self._values = values

    @cached_property
    def binary(self) -> bytes:
        values = self._values
        has_null = None in values
        if has_null:
            elements = b"".join([_NULL if value is None else self._elements([value]) for value in values])
        else:
            elements = self._elements(values)
        return _HEADER.pack(1, has_null, self.element_oid, len(values), 1) + elements

    def _elements(self, values: Collection[Any]) -> bytes:
        return interleaved(with_lengths(values))


class _Binaries(Array):
    sql, element_oid = "bytea[]", 17


class _Texts(Array):
    sql, element_oid = "text[]", 25

    def _elements(self, values: Collection[str]) -> bytes:
        return super()._elements(list(map(str.encode, values)))


class _Integers(Array):
    sql, element_oid = "bigint[]", 20

    def _elements(self, values: Collection[int]) -> bytes:
        fields = [8] * (2 * len(values))
        fields[1::2] = values
        return pack(">" + "iq" * len(values), *fields)


OF_TYPE: dict[type, type[Array]] = {bytes: _Binaries, str: _Texts, int: _Integers}


def teach(connection: "Connection[Any]") -> None:
    from psycopg.adapt import Dumper
    from psycopg.pq import Format

    class ArrayDumper(Dumper):
        format = Format.BINARY

        def __init__(self, cls: type[Array], context: Any = None) -> None:
            super().__init__(cls, context)
            self.oid = connection.adapters.types[cls.element_oid].array_oid

        def dump(self, obj: Array) -> bytes:
            return obj.binary

    for kind in OF_TYPE.values():
        connection.adapters.register_dumper(kind, ArrayDumper)

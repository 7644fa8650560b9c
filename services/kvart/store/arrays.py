"""Arrays in PostgreSQL's binary format. The driver's own way costs several Python calls per element."""

from collections.abc import Collection
from itertools import chain
from struct import Struct, pack
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from psycopg import Connection

# Dimensions, whether any element is null, the elements' type, their number, and the first index.
_HEADER = Struct(">iiIii")
_length = Struct(">i").pack
_NULL = _length(-1)


class Array:
    """A parameter for a connection that has been through `teach`."""

    sql: ClassVar[str]
    element_oid: ClassVar[int]

    def __init__(self, values: Collection[Any]) -> None:
        self._values = values

    def __bytes__(self) -> bytes:
        values = self._values
        has_null = None in values
        if has_null:
            elements = b"".join([_NULL if value is None else self._elements([value]) for value in values])
        else:
            elements = self._elements(values)
        return _HEADER.pack(1, has_null, self.element_oid, len(values), 1) + elements

    def _elements(self, values: Collection[Any]) -> bytes:
        """Each is its length, then its bytes."""
        return b"".join(chain.from_iterable(zip(map(_length, map(len, values)), values, strict=True)))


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
            return bytes(obj)

    for kind in OF_TYPE.values():
        connection.adapters.register_dumper(kind, ArrayDumper)

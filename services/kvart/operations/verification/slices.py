"""A table in slices, each a range of its key. Together they cover every key that a row could have."""

import zlib
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Column, Table, literal_column

from kvart.operations.verification.comparing import derived_tables
from kvart.store import tables

# So many runs recheck all slices.
TURNS = 28

# A row's key, or its first parts. Keys sort in Python as they do in both databases.
Key = tuple[Any, ...]

# The checkpoint has only the digests of these, since their sealed rows can be told from the stored ones by position.
ONLY_DIGESTED = (tables.blocks, tables.superseded_blocks, tables.documents, tables.journal, tables.seals)

# Each meter gets a reading a day, so readings' keys have a period of 24 days put first. No slice has rows of two.
PERIOD_BITS = 21
PERIOD = tables.readings.c.second.bitwise_rshift(literal_column(str(PERIOD_BITS)))

# A replay adds to these, and never reads what is in them.
NEVER_READ = (tables.seals, tables.outbox)

# A slice that has its rows in the checkpoint is written anew when one of them changes, so it is smaller.
PACKED_BYTES = 2**17
DIGESTED_BYTES = 2**20

_NUMBER, _TEXT, _BYTES = b"n", b"t", b"x"
_END = b"\0"
_LEAST = -(2**63)


class KeyRange(NamedTuple):
    """A table's rows from one key up to another. The first range starts at `()`, and the last stops at None."""

    table: Table
    start: Key = ()
    stop: Key | None = None

    def __str__(self) -> str:
        start = f" from {self.start}" if self.start else ""
        return f"{self.table.name}{start}" + (f" up to {self.stop}" if self.stop else "")


class Slice(NamedTuple):
    """A row of the checkpoint. `start` is an encoded key, and the slice stops where the table's next one starts."""

    table_name: str
    start: bytes
    digest: bytes
    # Empty in a table that is only digested.
    packed: bytes = b""

    @property
    def turn(self) -> int:
        """Which run in a round rechecks it."""
        return zlib.crc32(self.table_name.encode() + self.start) % TURNS


def sliced_tables() -> list[Table]:
    """Return the tables that a checkpoint has, in its order."""
    left_out = tables.checkpoint_slices, tables.verifications, tables.outbox
    return [table for _, table in sorted(tables.metadata.tables.items()) if table not in left_out]


@cache
def checked_tables() -> list[Table]:
    """Return the journal, its hash chain, and the tables that follow from it."""
    return [*derived_tables(), tables.journal, tables.seals]


@cache
def key_of(table: Table) -> Sequence[Column[Any]]:
    """Return the columns that a table is sliced by."""
    if table is tables.documents:
        # So that a day's documents lie together, whatever their ids.
        return [table.c.position, *table.primary_key]
    if table is tables.seals:
        return [table.c.number]
    # A replay draws serial numbers of its own.
    if table in (tables.corrections, tables.cases):
        return [table.c.id]
    return list(table.primary_key)


def bytes_per_slice(table: Table) -> int:
    return DIGESTED_BYTES if table in ONLY_DIGESTED else PACKED_BYTES


def encoded(key: Key) -> bytes:
    """Return bytes that sort as the key does."""
    parts = []
    for part in key:
        if isinstance(part, int):
            parts.append(_NUMBER + b"%016x" % (part - _LEAST))
        elif isinstance(part, str):
            parts.append(_TEXT + part.encode(errors="surrogatepass"))
        else:
            parts.append(_BYTES + part.hex().encode())
    return b"".join(part + _END for part in parts)


def decoded(start: bytes) -> Key:
    key: list[int | str | bytes] = []
    for part in start.split(_END)[:-1]:
        kind, text = part[:1], part[1:].decode()
        key.append(int(text, 16) + _LEAST if kind == _NUMBER else text if kind == _TEXT else bytes.fromhex(text))
    return tuple(key)

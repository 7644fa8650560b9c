"""Digests of the stored blocks, which are nearly all that there is to compare.

They are taken while the replay runs. Afterwards only the copy is left to read, and the checkpoint needs no more.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

from more_itertools import chunked, divide
from sqlalchemy import Connection, Table

from kvart.operations.verification import queries
from kvart.operations.verification.comparing import BLOCK_TABLES
from kvart.operations.verification.contents import contents_of, rows_in, within
from kvart.operations.verification.slices import Key, KeyRange, bytes_per_slice
from kvart.settlement.ledger.transaction import Ledger

# A guess, since counting rows is far quicker than measuring them.
_BYTES_PER_BLOCK = 300
_RANGES_AT_ONCE = 100


class BlockDigests:
    """Ranges that cover every key, each with the digest of its stored rows. They are many, so they wait in files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._counts: dict[Table, int] = {}

    def __contains__(self, table: Table) -> bool:
        return table in self._counts

    def take(self, stored: Connection, meanwhile: Callable[[], None]) -> None:
        for table in BLOCK_TABLES:
            # A digest would not tell a text from the same bytes. Such a table is compared row by row.
            if queries.has_cell_of_wrong_type(stored, table):
                continue
            self._counts[table] = 0
            with (self._folder / table.name).open("wb") as file:
                for keys in _ranges(stored, table):
                    pickle.dump((keys.start, keys.stop, _digest(stored, keys)), file)
                    self._counts[table] += 1
                    meanwhile()

    def of(self, table: Table) -> Iterator[tuple[KeyRange, bytes]]:
        with (self._folder / table.name).open("rb") as file:
            for _ in range(self._counts[table]):
                start, stop, digest = pickle.load(file)
                yield KeyRange(table, start, stop), digest

    def differing(self, table: Table, copy: Ledger, threads: int) -> Iterator[KeyRange]:
        """Yield the ranges that have another digest in the copy. SQLite does the work, so threads can share it."""

        def among(some: Iterable[tuple[KeyRange, bytes]]) -> list[KeyRange]:
            with copy.reading() as rebuilt:
                return [keys for keys, digest in some if _digest(rebuilt, keys) != digest]

        with ThreadPoolExecutor(threads) as pool:
            for some in chunked(self.of(table), _RANGES_AT_ONCE):
                yield from chain.from_iterable(pool.map(among, divide(threads, some)))


def _ranges(connection: Connection, table: Table) -> Iterator[KeyRange]:
    rows = max(1, bytes_per_slice(table) // _BYTES_PER_BLOCK)
    start: Key | None = ()
    while start is not None:
        stop = queries.key_at(connection, table, rows, within(KeyRange(table, start)))
        yield KeyRange(table, start, stop)
        start = stop


def _digest(connection: Connection, keys: KeyRange) -> bytes:
    return hashlib.sha256(contents_of(connection, keys.table, rows_in(keys))).digest()

"""The checkpoint: every table as the last verification found it, in slices, under one digest that the journal has."""

import hashlib
import heapq
import pickle
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import IO

import zstandard
from more_itertools import unique_justseen
from sqlalchemy import Connection

from kvart.domain.errors import RefusalError
from kvart.domain.integers import Position
from kvart.operations.verification.block_digests import BlockDigests
from kvart.operations.verification.contents import contents_of, divided, rows_in
from kvart.operations.verification.nightly import queries
from kvart.operations.verification.nightly.runs import latest_runs
from kvart.operations.verification.nightly.seal import VERIFICATION, Extent, SealedPositions
from kvart.operations.verification.nightly.sealed_rows import SealedRows
from kvart.operations.verification.slices import (
    ONLY_DIGESTED,
    TURNS,
    KeyRange,
    Slice,
    checked_tables,
    decoded,
    encoded,
    sliced_tables,
)
from kvart.settlement.ledger.hash_chain import ERASURE, ChainHead
from kvart.store import chain_links, journal
from kvart.store.schema import REVISION

# A checkpoint of another version is not used. The last figure is for how slices are cut and packed.
VERSION = f"{REVISION}.{journal.CURRENT_RULES}.2"

_DAMAGED = "the checkpoint is not the one that was sealed"


class NoCheckpointError(Exception):
    """There is nothing to go on from, so all must be verified. The text says why."""


class ChangedSinceSealError(Exception):
    """Sealed rows that the verification needs are no longer as they were."""


class Checkpoint:
    """The stored checkpoint, once it has been found to be the sealed one."""

    def __init__(self, connection: Connection) -> None:
        """Raises NoCheckpointError."""
        self._connection = connection
        arguments = journal.entry_at(connection, _last_seal(connection)).arguments
        if arguments.get("version") != VERSION:
            raise NoCheckpointError("kvart has been upgraded since the last verification")
        self.extent = Extent(ChainHead.parse(arguments["head"]), arguments["through"], arguments["unlinked"])
        self.new_positions = self.extent.later_positions(connection)
        if chain_links.of_kind(connection, self.new_positions, ERASURE):
            raise NoCheckpointError("an erasure has rewritten the journal since the last verification")
        if digest_of_slices(queries.digests(connection)) != arguments["checkpoint"]:
            raise NoCheckpointError(_DAMAGED)
        self.turn: int = (arguments["turn"] + 1) % TURNS
        late = [position for position in self.new_positions if position <= self.extent.through]
        self.positions = SealedPositions(self.extent.through, late)
        self.sealed_rows = SealedRows(connection, self.positions, self.extent.head.number)
        # Those of the share.
        self._digests: dict[KeyRange, bytes] = {}

    def contents(self, keys: KeyRange) -> bytes:
        """Return a slice's rows as they were sealed. Raises NoCheckpointError or ChangedSinceSealError."""
        sealed = queries.slice_of(self._connection, keys)
        if keys.table in ONLY_DIGESTED:
            try:
                contents = self.sealed_rows.contents(keys)
            # A retracted document is read from the archive, where a fault can be anything.
            except (RefusalError, zstandard.ZstdError, ValueError, LookupError, TypeError, OverflowError):
                contents = b""
            if _digest(contents) != sealed.digest:
                raise ChangedSinceSealError(changed(keys))
            return contents
        try:
            contents = zstandard.ZstdDecompressor().decompressobj().decompress(sealed.packed)
        except (zstandard.ZstdError, TypeError):
            contents = b""
        if _digest(contents) != sealed.digest:
            raise NoCheckpointError(_DAMAGED)
        return contents

    def share(self) -> list[KeyRange]:
        """Return the slices whose turn it is, and each table's last one, where new rows mostly belong."""
        checked = {table.name: table for table in checked_tables()}
        share = []
        for one, following in pairwise(chain(queries.digests(self._connection), [Slice("", b"", b"")])):
            is_last = following.table_name != one.table_name
            if one.table_name in checked and (is_last or one.turn == self.turn):
                keys = KeyRange(
                    checked[one.table_name], decoded(one.start), None if is_last else decoded(following.start)
                )
                share.append(keys)
                self._digests[keys] = one.digest
        return share

    def is_unchanged(self, keys: KeyRange, connection: Connection) -> bool:
        """Tell whether the rows that a database has in a slice's range are those that were sealed."""
        sealed = self._digests.get(keys) or queries.slice_of(self._connection, keys).digest
        return _digest(contents_of(connection, keys.table, rows_in(keys))) == sealed


class NewSlices:
    """Slices that are to be sealed. They wait in a temporary file, and are added in the checkpoint's order."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0

    def add_all(self, stored: Connection, rebuilt: Connection, digests: BlockDigests) -> None:
        """Slice a whole ledger that has been found right."""
        for table in sliced_tables():
            if table in digests:
                for keys, digest in digests.of(table):
                    self._put(Slice(table.name, encoded(keys.start), digest))
            else:
                self.add(KeyRange(table), stored, rebuilt)

    def add(self, keys: KeyRange, stored: Connection, rebuilt: Connection) -> None:
        """Slice a range that has been found right."""
        table = keys.table
        # Of the tables that are not compared, a later replay needs what this one wrote.
        source = stored if table in checked_tables() else rebuilt
        for part in divided(source, keys):
            contents = contents_of(source, table, rows_in(part))
            packed = b"" if table in ONLY_DIGESTED else zstandard.compress(contents)
            self._put(Slice(table.name, encoded(part.start), _digest(contents), packed))

    def _put(self, one: Slice) -> None:
        pickle.dump(one, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[Slice]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def digest_with(self, old: Iterable[Slice]) -> str:
        """Return the checkpoint's digest once these have replaced the old slices that start where they do."""
        return digest_of_slices(unique_justseen(heapq.merge(self, old, key=_place), key=_place))


def changed(keys: KeyRange) -> str:
    return f"{keys}: a row has been altered, added or removed since it was verified, and `kvart verify` tells which"


def digest_of_slices(slices: Iterable[Slice]) -> str:
    digest = hashlib.sha256()
    for one in slices:
        digest.update(repr(one[:3]).encode())
    return digest.hexdigest()


def _last_seal(connection: Connection) -> Position:
    """Return the entry that seals the last verification that passed, if the next may go on from it."""
    passed = latest_runs(connection, only_passed=True)
    if not passed or passed[0].sealed_at is None:
        raise NoCheckpointError("no verification has been sealed")
    # What that found may lie outside the next share.
    failed = latest_runs(connection, latest_runs(connection)[0].number - passed[0].number)
    if any(run.is_whole for run in failed):
        raise NoCheckpointError("the last verification of everything found differences")
    position = passed[0].sealed_at
    seal = chain_links.get(connection, position)
    if not chain_links.of_kind(connection, [position], VERIFICATION) or not seal:
        raise NoCheckpointError("the journal lacks the seal of the last verification")
    if seal.digest != chain_links.stored_digest(connection, position):
        raise NoCheckpointError("the seal of the last verification has been altered")
    return position


def _digest(contents: bytes) -> bytes:
    return hashlib.sha256(contents).digest()


def _place(one: Slice) -> tuple[str, bytes]:
    return one.table_name, one.start

"""The rows that the largest tables had at a seal, told from those that they have now. Nothing in them is lost."""

from collections.abc import Collection
from functools import cached_property

from sqlalchemy import Connection, case, select

from kvart.domain.integers import Arrival, Position
from kvart.operations.retraction.archive import documents_at
from kvart.operations.verification.contents import Rows, contents_of, rows_in, within
from kvart.operations.verification.nightly.seal import SealedPositions
from kvart.operations.verification.slices import KeyRange, key_of
from kvart.store.engine import bulk
from kvart.store.tables import blocks, documents, journal, retractions, seals, superseded_blocks


class SealedRows:
    """Reads the tables that the checkpoint has only digests of. The caller holds the result against those."""

    def __init__(self, connection: Connection, positions: SealedPositions, last_link: int) -> None:
        self._connection, self._is_sealed, self._last_link = connection, positions.hold, last_link
        self._retracted_since = self._is_sealed(retractions.c.position) & ~self._is_sealed(retractions.c.retracted)

    def contents(self, keys: KeyRange) -> bytes:
        return contents_of(self._connection, keys.table, *self._sources(keys))

    def positions_of_documents(self, senders: Collection[str], ids: Collection[str]) -> set[Position]:
        """Return the sealed entries that have accepted a document with one of these senders and ids."""
        query = select(documents.c.position).where(self._is_sealed(documents.c.position))
        query = bulk.look_up(self._connection, query, {documents.c.sender: senders, documents.c.id: ids})
        return {*self._connection.scalars(query), *self._with_retractions}

    def _sources(self, keys: KeyRange) -> list[Rows]:
        table, rows = keys.table, rows_in(keys)
        if table is seals:
            return [rows.where(seals.c.number <= self._last_link)]
        if table is superseded_blocks:
            return [rows.where(self._is_sealed(table.c.until))]
        rows = rows.where(self._is_sealed(table.c.position))
        if table is blocks:
            return [rows, self._superseded_since(keys)]
        return [rows] if table is journal or not self._digests else [rows, self._retracted(keys)]

    def _superseded_since(self, keys: KeyRange) -> Rows:
        old = superseded_blocks.c
        return select(*(old[column.name] for column in blocks.columns)).where(
            within(keys, [old[column.name] for column in key_of(blocks)]),
            self._is_sealed(old.position),
            ~self._is_sealed(old.until),
        )

    def _retracted(self, keys: KeyRange) -> Rows:
        digest = case(self._digests, value=retractions.c.arrival)
        columns = (digest if column.name == "digest" else retractions.c[column.name] for column in documents.columns)
        key = [retractions.c[column.name] for column in key_of(documents)]
        return select(*columns).where(within(keys, key), self._retracted_since)

    @cached_property
    def _with_retractions(self) -> set[Position]:
        """The sealed entries that have had a document retracted since."""
        return set(self._connection.scalars(select(retractions.c.position).where(self._retracted_since)))

    @cached_property
    def _digests(self) -> dict[Arrival, bytes]:
        """Those documents' digests by arrival. Their rows are gone, so the messages are read again."""
        found = (one for position in self._with_retractions for one in documents_at(self._connection, position))
        return {one.submission.arrival: one.submission.document.digest for one in found if one.accepted.retracted}

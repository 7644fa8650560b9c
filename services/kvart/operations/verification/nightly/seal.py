"""The journal entry that seals a verification into the hash chain, and which entries that verification took in."""

from typing import NamedTuple, Self

from sqlalchemy import ColumnElement, Connection, func, select, union

from kvart.domain.integers import Position
from kvart.settlement.ledger.hash_chain import ChainHead, head_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import chain_links
from kvart.store.tables import journal, seals

# The kind of journal entry.
VERIFICATION = "verification"


class Extent(NamedTuple):
    """The entries that a snapshot holds.

    A position alone cannot tell them, since on PostgreSQL a lower one may commit later. Its link is then a later one.
    """

    head: ChainHead
    through: Position
    unlinked: list[Position]

    @classmethod
    def of(cls, connection: Connection) -> Self:
        through = connection.scalar(select(func.max(journal.c.position))) or Position(0)
        return cls(head_of(connection), through, [seal.position for seal in chain_links.unlinked(connection)])

    def later_positions(self, connection: Connection) -> list[Position]:
        """Return the entries that have come since, in order."""
        later = union(
            select(seals.c.position).where(seals.c.number > self.head.number),
            select(seals.c.position).where(seals.c.number.is_(None)),
            select(journal.c.position).where(journal.c.position > self.through),
        )
        return sorted(set(connection.scalars(later)) - set(self.unlinked))


class SealedPositions(NamedTuple):
    """An extent as a later snapshot sees it: all positions through one, but for those that committed late."""

    through: Position
    late: list[Position]

    def hold(self, position: ColumnElement[int]) -> ColumnElement[bool]:
        return (position <= self.through) & position.not_in(self.late) if self.late else position <= self.through


def record_verification(
    transaction: Transaction,
    head: str,
    through: Position,
    unlinked: list[Position],
    checkpoint: str,
    version: str,
    turn: int,
) -> None:
    """Journal how far a verification came, and its checkpoint's digest. A replay does no more than this either."""
    extent = {"head": head, "through": through, "unlinked": unlinked}
    transaction.record(VERIFICATION, extent | {"checkpoint": checkpoint, "version": version, "turn": turn})

"""Playing the journal into a scratch copy of the ledger."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from sqlalchemy import Connection
from zstandard import ZstdError

from kvart.domain.errors import RefusalError
from kvart.domain.integers import Position
from kvart.operations.verification.replay import replay
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import journal


def open_copy(ledger: Ledger, path: Path) -> Ledger:
    """Open a scratch ledger in a file, with another ledger's listeners and settings."""
    copy = Ledger.open(f"sqlite:///{path}", ledger.make_listeners, settings=ledger.settings)
    copy.database.skip_durability()
    return copy


def replay_into(copy: Ledger, stored: Connection, positions: Iterable[Position]) -> Iterator[str]:
    """Replay entries of the stored journal into the copy, and name each that fails."""
    for position in positions:
        try:
            replay(copy, journal.entry_at(stored, position), journal.archived(stored, position))
        # An entry that has been tampered with can hold anything, and is to be named all the same.
        except (RefusalError, ZstdError, ValueError, LookupError, TypeError, OverflowError) as error:
            yield f"journal entry {position} cannot be played again: {error}"

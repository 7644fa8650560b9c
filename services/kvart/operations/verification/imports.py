"""Knowing that an import is unfinished. A seal would then take a position that the import has yet to fill."""

from sqlalchemy import Connection, select

from kvart.domain.integers import Position
from kvart.settlement.ledger.transaction import Ledger
from kvart.store.engine import bulk
from kvart.store.tables import locks

# Its state is the position of the export's last entry.
_LOCK = "import"


def note_import(ledger: Ledger, last: Position) -> None:
    with ledger.database.writing() as connection:
        bulk.write(connection, locks, [(_LOCK, str(last))], "replace")
        connection.commit()


def imports_beyond(connection: Connection, position: Position) -> bool:
    """Tell whether an import has been begun that has entries after a position."""
    return int(connection.scalar(select(locks.c.state).where(locks.c.id == _LOCK)) or 0) > position

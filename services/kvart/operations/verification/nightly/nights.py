"""Letting one worker verify, once each night."""

from kvart.domain.calendar import NORMAL_TIME
from kvart.settlement.ledger.transaction import Ledger
from kvart.store.engine import bulk
from kvart.store.tables import locks

# In normal time. The morning's duties come later.
HOURS = range(1, 5)

# Its state is the date of the last night that has been taken.
_LOCK = "nightly verification"


def take_night(ledger: Ledger) -> bool:
    """Return True if it is night, and no one has been told so tonight."""
    now = ledger.clock().astimezone(NORMAL_TIME)
    return now.hour in HOURS and _swap(ledger, now.date().isoformat()) != now.date().isoformat()


def give_night_back(ledger: Ledger) -> None:
    _swap(ledger, "")


def _swap(ledger: Ledger, night: str) -> str:
    with ledger.database.writing() as connection:
        before = bulk.lock(connection, locks, [_LOCK])[_LOCK]
        bulk.write(connection, locks, [(_LOCK, night)], "replace")
        connection.commit()
    return before

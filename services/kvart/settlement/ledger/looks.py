"""Looking for work to do. Most looks find none, and those can share one snapshot and what it costs to open it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from sqlalchemy import Connection

from kvart.settlement.ledger.open_database import OpenDatabase

T = TypeVar("T")


class _Snapshot:
    """One that stays open from look to look, until a look finds something or fails."""

    def __init__(self, ledger: OpenDatabase) -> None:
        self.ledger = ledger
        self._connection: Connection | None = None
        self._ending = ExitStack()

    def look(self, find: Callable[[Connection], T]) -> T:
        connection, self._connection = self._connection, None
        with self._ending.pop_all() as ending:
            connection = connection or ending.enter_context(self.ledger.reading())
            if not (found := find(connection)):
                self._connection, self._ending = connection, ending.pop_all()
        return found

    def close(self) -> None:
        self._ending.close()


_SHARED: ContextVar[_Snapshot | None] = ContextVar("shared_snapshot", default=None)


def look(ledger: OpenDatabase, find: Callable[[Connection], T]) -> T:
    """Return the work that `find` sees in a snapshot. If that is empty or false, the caller must not write or wait."""
    if (shared := _SHARED.get()) and shared.ledger is ledger:
        return shared.look(find)
    with ledger.reading() as connection:
        return find(connection)


@contextmanager
def sharing_looks(ledger: OpenDatabase) -> Iterator[None]:
    """Let this thread's looks share a snapshot. The one after a find gets a new one, and so sees what was done."""
    snapshot = _Snapshot(ledger)
    token = _SHARED.set(snapshot)
    try:
        yield
    finally:
        _SHARED.reset(token)
        snapshot.close()

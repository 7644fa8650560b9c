"""The part of the ledger that work outside the journal needs, such as keeping tokens. It loads none of the rules."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from typing import Self

from sqlalchemy import Connection

from kvart.settings import Settings
from kvart.store.engine.database import Database
from kvart.store.schema import migrate


class OpenDatabase:
    """A database with a clock and settings. `Ledger` adds the transactions."""

    def __init__(self, database: Database, clock: Callable[[], datetime], settings: Settings) -> None:
        self.database, self.clock, self.settings = database, clock, settings

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def reading(self) -> AbstractContextManager[Connection]:
        """Return a connection that sees one snapshot."""
        return self.database.reading()


def make_ready(database: Database, settings: Settings) -> Database:
    """Set up or upgrade the schema of a new `Database`, which is closed if that fails."""
    database.watch.frozen_seconds = settings.frozen_seconds
    try:
        migrate(database)
    except BaseException:
        database.close()
        raise
    return database


def real_time() -> datetime:
    return datetime.now(UTC)

"""The ledger: a database, a clock, and the transaction in which everything that changes it happens."""

import random
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from functools import cached_property
from time import sleep
from typing import Any, NoReturn, Self, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, IntegrityError

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.structure.areas import Area, Closing
from kvart.settings import Settings
from kvart.store import areas, journal
from kvart.store.engine.database import Database
from kvart.store.schema import migrate

T = TypeVar("T")
Clock = Callable[[], datetime]

OPERATOR = "operator"
CLOCK = "clock"

_ATTEMPTS = 12
# PostgreSQL's codes for a serialisation failure and a deadlock.
_TRY_AGAIN = ("40001", "40P01")


class _LocksOutgrownError(Exception):
    pass


class Transaction:
    """One change: lock points, then areas, then read, and only then draw a position with `record`.

    A position drawn under the locks orders the change against every other one that could affect it, so "known at the
    closing" is simply "at a lower position".
    """

    def __init__(
        self, connection: Connection, clock: Clock, settings: Settings, actor: str, position: int | None
    ) -> None:
        self.connection, self.settings, self.actor = connection, settings, actor
        # A replay sends nothing. History was answered and reported in its day, so it calls for neither now.
        self.is_replay = self.is_history = position is not None
        self.areas: dict[str, Area] = {}
        self.new_areas: set[str] = set()
        self._clock, self._position = clock, position
        self._closings: dict[tuple[Area, int, int], list[Closing]] = {}

    @cached_property
    def now(self) -> datetime:
        return self._clock().astimezone(UTC)

    @property
    def position(self) -> int:
        if self._position is None:
            raise RuntimeError("the change has not been recorded in the journal")
        return self._position

    def lock_areas(self, needed: Callable[[], Collection[str]]) -> None:
        """Lock areas, all in one call. If more are needed once the locks are held, the transaction starts over."""
        self.areas, self.new_areas = areas.lock(self.connection, needed())
        if not self.areas.keys() >= set(needed()):
            raise _LocksOutgrownError

    def start_over(self) -> NoReturn:
        """Give up the locks and begin again, since more points are needed than were locked."""
        raise _LocksOutgrownError

    def lock_area(self, area: str) -> Area:
        self.lock_areas(lambda: [area])
        if self.new_areas:
            raise areas.no_such_area(area)
        return self.areas[area]

    def record(self, kind: str, arguments: Mapping[str, Any], messages: Sequence[journal.Archived] = ()) -> None:
        self._position = journal.append(
            self.connection, self.now, kind, self.actor, arguments, messages, self._position
        )

    def end_entry(self) -> None:
        """Let what follows in this transaction draw a position of its own. A replay has one entry at a time."""
        self._position = None

    def closings(self, area: Area, start: int = BEGINNING, stop: int = FOREVER) -> list[Closing]:
        if area.closed_part(start, stop) is None:
            return []
        if (area, start, stop) not in self._closings:
            self._closings[area, start, stop] = areas.closings_of(self.connection, area.id, start, stop)
        return self._closings[area, start, stop]


class Ledger:
    def __init__(self, database: Database, clock: Clock, settings: Settings) -> None:
        self.database, self.clock, self.settings = database, clock, settings
        self.has_written = False

    @classmethod
    def open(cls, url: str, clock: Clock | None = None, settings: Settings | None = None) -> Self:
        """Connect, and set up or upgrade the schema."""
        database = Database(url)
        try:
            migrate(database)
        except BaseException:
            database.close()
            raise
        return cls(database, clock or (lambda: datetime.now(UTC)), settings or Settings())

    def close(self) -> None:
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def reading(self) -> AbstractContextManager[Connection]:
        return self.database.reading()

    def write(
        self,
        work: Callable[[Transaction], T],
        *,
        actor: str = OPERATOR,
        commit: bool = True,
        replaying: journal.JournalEntry | None = None,
    ) -> T:
        """Run `work` in a transaction, again from the start if it loses a race."""
        clock = self.clock if replaying is None else lambda: replaying.at
        attempt = 0
        while True:
            attempt += 1
            try:
                with self.database.writing() as connection:
                    position = replaying.position if replaying else None
                    result = work(Transaction(connection, clock, self.settings, actor, position))
                    if commit:
                        connection.commit()
                        self.has_written = True
                    return result
            except (_LocksOutgrownError, DBAPIError) as error:
                if attempt == _ATTEMPTS or not _lost_a_race(error):
                    raise
                sleep(random.uniform(0, 0.005 * attempt))


def _lost_a_race(error: Exception) -> bool:
    if isinstance(error, _LocksOutgrownError | IntegrityError):
        return True
    return isinstance(error, DBAPIError) and getattr(error.orig, "sqlstate", None) in _TRY_AGAIN

"""The ledger: a database, a clock, and the transaction in which everything that changes it happens."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from datetime import UTC, datetime
from enum import Enum, auto
from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, IntegrityError
from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_random_exponential

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.errors import ForbiddenError
from kvart.domain.integers import Arrival, Position, Quarter
from kvart.domain.structure.areas import Area, Closing
from kvart.domain.structure.point_state import PointState
from kvart.settings import Settings
from kvart.settlement.ledger.access_log import AccessLog
from kvart.settlement.ledger.listeners import Listener
from kvart.settlement.ledger.locks import LateLocks, Locks, StartOverError
from kvart.settlement.ledger.open_database import OpenDatabase, make_ready, real_time
from kvart.settlement.ledger.route_book import RouteBook
from kvart.store import areas, journal
from kvart.store.engine.database import Database
from kvart.store.engine.metrics import FROZEN

T = TypeVar("T")
Clock = Callable[[], datetime]
MakeListeners = Callable[["Transaction"], Sequence[Listener]]
# It is shown a step that needs four eyes, with the result of its work, before the commit. It can refuse by raising.
Witness = Callable[["Transaction", Any], None]

OPERATOR = "operator"
CLOCK = "clock"

_ATTEMPTS = 12
# PostgreSQL's codes for a serialisation failure and a deadlock.
_TRY_AGAIN = ("40001", "40P01")


class Mode(Enum):
    """Whether a change happens now, or happened before."""

    LIVE = auto()
    # Old messages, which were answered and reported in their day and call for neither now.
    HISTORY = auto()
    # A journal entry that is played again. Nothing is decided, and nothing is sent.
    REPLAY = auto()


class Transaction:
    """One change: lock points, then areas, then read, and only then draw a position with `record`.

    A position drawn under the locks orders the change against every other one that could affect it, so "known at the
    closing" is simply "at a lower position". `locks.py` holds a transaction to that order.
    """

    def __init__(
        self,
        ledger: "Ledger",
        connection: Connection,
        locks: Locks,
        *,
        actor: str,
        mode: Mode,
        replaying: journal.JournalEntry | None,
    ) -> None:
        self.connection, self.settings, self.actor, self.mode = connection, ledger.settings, actor, mode
        # The locked areas, and which of them are unknown and have a row only in order to be locked.
        self.areas: dict[str, Area] = {}
        self.new_areas: set[str] = set()
        # While a document is being retracted: its arrival, and those of all that were retracted before it.
        self.retracted: frozenset[Arrival] = frozenset()
        # Set by a step that takes two people when KVART_FOUR_EYES is on. It can then commit only before a witness.
        self.needs_four_eyes = False
        self._ledger, self._locks, self._replaying = ledger, locks, replaying
        self._position = replaying.position if replaying else None
        self._closings: dict[tuple[Area, Quarter, Quarter], list[Closing]] = {}

    @cached_property
    def now(self) -> datetime:
        """The time of the change, which the journal keeps. Do not ask for it until the locks are held."""
        return (self._replaying.at if self._replaying else self._ledger.clock()).astimezone(UTC)

    @property
    def rules(self) -> int:
        """The version of the rules: today's or, in a replay, the entry's own."""
        return self._replaying.rules if self._replaying else journal.CURRENT_RULES

    @property
    def follows_first_rules(self) -> bool:
        """Whether this replays an entry from before the rules had versions, which must come out as it did then."""
        return self.rules == journal.FIRST_RULES

    @cached_property
    def routes(self) -> RouteBook:
        """The parties' routes. Do not ask for them before the change is written, since it may bring new ones."""
        return RouteBook(self.connection)

    @cached_property
    def listeners(self) -> Sequence[Listener]:
        return self._ledger.make_listeners(self)

    @property
    def position(self) -> Position:
        if self._position is None:
            raise RuntimeError("the change has not been recorded in the journal")
        return self._position

    def lock_points(self, ids: Collection[str]) -> dict[str, PointState]:
        """Lock points, and return their states. A new one after any area makes the transaction start over."""
        return self._locks.lock_points(ids)

    def lock_points_to_write(self, ids: Collection[str]) -> dict[str, PointState]:
        """As `lock_points`, for a caller that itself stores or forgets each unknown point."""
        return self._locks.lock_points_to_write(ids)

    def lock_areas(self, needed: Callable[[], Collection[str]]) -> None:
        """Lock areas, all in one call, and read them anew. If more are then needed, the transaction starts over."""
        found, unknown = self._locks.lock_areas(needed())
        self.areas |= found
        self.new_areas = (self.new_areas - found.keys()) | unknown
        if not self.areas.keys() >= set(needed()):
            self.start_over()

    def lock_area(self, area: str) -> Area:
        """Lock one area, and return it. Raises NotFoundError for an unknown one."""
        self.lock_areas(lambda: [area])
        if area in self.new_areas:
            raise areas.no_such_area(area)
        return self.areas[area]

    def lock_with_areas(self, ids: Collection[str]) -> dict[str, PointState]:
        """Lock points and every area that they have counted in, and return the points' states."""
        states = self.lock_points(ids)
        self.lock_areas(lambda: {area for state in states.values() for area in state.areas})
        return states

    def start_over(self) -> NoReturn:
        """Give up the locks and begin again, since more are needed than were taken."""
        raise StartOverError

    def record(self, kind: str, arguments: Mapping[str, Any], messages: Sequence[journal.Archived] = ()) -> None:
        """Add an entry to the journal, which gives the change its position."""
        if not self.follows_first_rules:
            arguments = {**arguments, journal.RULES: self.rules}
        self._position = journal.append(
            self.connection, self.now, kind, self.actor, arguments, messages, self._position
        )

    def end_entry(self) -> None:
        """Let what follows in this transaction draw a position of its own. A replay has one entry at a time."""
        self._position = None

    def closings(self, area: Area, start: Quarter = BEGINNING, stop: Quarter = FOREVER) -> list[Closing]:
        """Return a locked area's closings that overlap a period."""
        if area.closed_part(start, stop) is None:
            return []
        if (area, start, stop) not in self._closings:
            self._closings[area, start, stop] = areas.closings_of(self.connection, area.id, start, stop)
        return self._closings[area, start, stop]


class Ledger(OpenDatabase):
    """An open database, with the clock, settings and listeners that its transactions use. `kvart.wiring` opens it."""

    def __init__(self, database: Database, clock: Clock, settings: Settings, make_listeners: MakeListeners) -> None:
        super().__init__(database, clock, settings)
        self.make_listeners = make_listeners
        self.has_written = False
        self._witness: Witness | None = None
        self.access_log = AccessLog(database, lambda: self.clock())

    @classmethod
    def open(
        cls, url: str, make_listeners: MakeListeners, clock: Clock | None = None, settings: Settings | None = None
    ) -> Self:
        """Connect, and set up or upgrade the schema."""
        database, settings = Database(url), settings or Settings()
        database.watch.on_frozen = FROZEN.inc
        return cls(make_ready(database, settings), clock or real_time, settings, make_listeners)

    def close(self) -> None:
        self.access_log.close()
        super().close()

    def witnessed_by(self, witness: Witness) -> Self:
        """Return this ledger, such that each step that needs four eyes is shown to a witness within its transaction."""
        witnessed = copy(self)
        witnessed._witness = witness
        return witnessed

    def write(
        self, work: Callable[[Transaction], T], *, actor: str = OPERATOR, commit: bool = True, mode: Mode = Mode.LIVE
    ) -> T:
        """Run `work` in a transaction, again from the start if it loses a race."""
        return self._write(work, actor, mode, None, commit=commit)

    def replay(self, work: Callable[[Transaction], T], entry: journal.JournalEntry) -> T:
        """Run `work` in a transaction with the position, time and actor of a journal entry."""
        return self._write(work, entry.actor, Mode.REPLAY, entry, commit=True)

    def _write(
        self,
        work: Callable[[Transaction], T],
        actor: str,
        mode: Mode,
        replaying: journal.JournalEntry | None,
        *,
        commit: bool,
    ) -> T:
        late = LateLocks()

        def attempt() -> T:
            with self.database.writing() as connection:
                locks = Locks(connection, late)
                transaction = Transaction(self, connection, locks, actor=actor, mode=mode, replaying=replaying)
                result = work(transaction)
                if transaction.needs_four_eyes:
                    self._show_to_witness(transaction, result, commit=commit)
                if commit:
                    locks.remove_blank_rows()
                    connection.commit()
                    self.has_written = True
                return result

        retrying = Retrying(
            retry=retry_if_exception(_lost_a_race),
            stop=stop_after_attempt(_ATTEMPTS),
            wait=wait_random_exponential(multiplier=0.005, max=0.05),
            reraise=True,
        )
        return retrying(attempt)

    def _show_to_witness(self, transaction: Transaction, result: object, *, commit: bool) -> None:
        if self._witness:
            self._witness(transaction, result)
        elif commit and self.settings.four_eyes:
            raise ForbiddenError("KVART_FOUR_EYES is on, so this step must be proposed, and confirmed by another")


def _lost_a_race(error: BaseException) -> bool:
    if isinstance(error, StartOverError | IntegrityError):
        return True
    return isinstance(error, DBAPIError) and getattr(error.orig, "sqlstate", None) in _TRY_AGAIN

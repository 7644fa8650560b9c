"""Doing each area's duties when their time has come.

Every duty does nothing the second time, so a worker can be killed at any point and two can run at once. They share
the areas, so that neither waits for the other's locks or repeats its work.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from functools import partial

import structlog
from sqlalchemy import Connection

from kvart.domain.errors import RefusalError
from kvart.domain.integers import Month
from kvart.domain.structure.areas import Area
from kvart.market.reporting.history import watch_history
from kvart.market.reporting.queries.points import history_ends
from kvart.market.schedule import final_values, queries
from kvart.market.schedule.notes import DutyResult
from kvart.market.schedule.notice_duties import do_notices
from kvart.market.schedule.perform import DutyPerformer
from kvart.market.schedule.progress import duties_of, first_period, open_periods, own_areas, timetable_of
from kvart.market.schedule.rules import CLOSINGS, Duty, DutyPeriod, Timetable, period_name
from kvart.market.schedule.run_checks import Attempted, run_checks
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.store import areas

TRY_AGAIN_AFTER = timedelta(minutes=5)

# Faults in the code or in an area's data. Those of the database are left to the caller.
_FAULTS = (ArithmeticError, LookupError, TypeError, ValueError)

log = structlog.get_logger(__name__)


def do_duties(
    ledger: Ledger, caught_up: Callable[[], bool] = lambda: True, stop: Callable[[], bool] = lambda: False
) -> None:
    """Do all that has come due. `caught_up` says whether the consumers have taken in all that was produced so far."""
    try:
        # First, since the reports depend on the supplies that it starts.
        do_notices(ledger, caught_up, stop)
    except _FAULTS:
        log.exception("the notices failed")
    began = ledger.clock()
    attempted: list[Attempted] = []

    def is_seen_to(one: _Round, *, wait: bool) -> bool:
        done: list[Attempted] | None = []
        with _apart_from_others(one.area.id):
            done = one.run(caught_up, stop, wait=wait)
        attempted.extend(done or ())
        return done is not None

    with_others = [one for one in look(ledger, partial(_rounds_with_work, ledger)) if not is_seen_to(one, wait=False)]
    # What follows the duties counts on their estimates. Waiting also finds out a worker that has died or frozen.
    for one in with_others:
        is_seen_to(one, wait=True)
    try:
        # Last, so that no area's report waits for them.
        run_checks(ledger, attempted, began, stop)
    except _FAULTS:
        log.exception("the checks failed")


def take_on(ledger: Ledger, area: str) -> None:
    """Let an area's duties count from now, as the clock's first round does."""
    ledger.write(lambda transaction: _take_on(transaction, area, transaction.now))


def _take_on(transaction: Transaction, area: str, at: datetime) -> datetime:
    """Return when the duties count from, since another worker may have been first."""
    queries.take_on(transaction.connection, area, at)
    return queries.taken_on(transaction.connection, area) or at


def _rounds_with_work(ledger: Ledger, connection: Connection) -> list["_Round"]:
    found = []
    for area in own_areas(connection):
        with _apart_from_others(area.id):
            if (one := _Round(ledger, connection, area)).has_work(connection):
                found.append(one)
    return found


@contextmanager
def _apart_from_others(area: str) -> Iterator[None]:
    """Keep one area's fault from stopping the others' reports. Its duties show as late."""
    try:
        yield
    except _FAULTS:
        log.exception("the duties of an area failed", area=area)


class _Round:
    """One pass over an area's duties: finds those that wait, has each done, and notes how it went."""

    def __init__(self, ledger: Ledger, connection: Connection, area: Area) -> None:
        self._ledger, self.area = ledger, area
        self._now = ledger.clock()
        self._timetable: Timetable = timetable_of(area, ledger.settings)
        taken_on = queries.taken_on(connection, area.id)
        self._is_new, self._taken_on = taken_on is None, taken_on or self._now
        self._is_to_be_watched = area.market.reports_by_ediel and not history_ends(connection, [area.id])

    def has_work(self, connection: Connection) -> bool:
        if self._is_new or self._is_to_be_watched:
            return True
        return self._next_waiting(connection, iter(duties_of(self.area))) is not None

    def run(self, caught_up: Callable[[], bool], stop: Callable[[], bool], *, wait: bool) -> list[Attempted] | None:
        """Do the duties that wait. If another worker has the area, wait for that or else return None."""
        self._take_on()
        if stop():
            return []
        with self._ledger.database.share(f"duties:{self.area.id}", wait=wait) as is_ours:
            self._now = self._ledger.clock()
            return self._do_waiting(caught_up, stop) if is_ours else None

    def _take_on(self) -> None:
        """Count the duties from now, and have later changes to the time before them reported (7 kap. 9 §)."""
        if self._is_new:
            self._taken_on = self._ledger.write(partial(_take_on, area=self.area.id, at=self._taken_on))
        if self._is_to_be_watched:
            first_day = date.fromordinal(self._timetable.first_due_after("border_values", self._taken_on))
            first_month = Month(self._timetable.first_due_after("monthly_values", self._taken_on))
            watch_history(self._ledger, self.area.id, first_day=first_day, first_month=first_month)
        self._is_new = self._is_to_be_watched = False

    def _do_waiting(self, caught_up: Callable[[], bool], stop: Callable[[], bool]) -> list[Attempted]:
        attempted, backlog_cleared = [], None
        with self._ledger.reading() as connection:
            preliminary = final_values.still_open(connection, self.area.id)
            self.area = areas.get(connection, self.area.id)
            remaining = iter(duties_of(self.area))
            found = self._next_waiting(connection, remaining)
        while found and not stop():
            duty, periods = found
            # A report that waits for the consumers in vain is still better on time. A closing would turn what they
            # have yet to take in into correction records.
            if backlog_cleared is None:
                backlog_cleared = caught_up()
            if duty in CLOSINGS and not backlog_cleared:
                log.warning("a closing waits for the consumers", area=self.area.id, duty=duty)
            else:
                self._attempt(duty, periods)
                attempted.append(Attempted(self.area.id, duty, periods))
            with self._ledger.reading() as connection:
                # The duty may have closed days.
                self.area = areas.get(connection, self.area.id)
                found = self._next_waiting(connection, remaining)
        if attempted:
            final_values.note_done(self._ledger, self.area.id, preliminary)
        return attempted

    def _next_waiting(self, connection: Connection, duties: Iterator[Duty]) -> tuple[Duty, list[DutyPeriod]] | None:
        """Go on to the next duty that has periods waiting, and return both."""
        done = queries.each_last_done(connection, self.area.id)
        for duty in duties:
            if periods := self._waiting(connection, duty, done[duty]):
                return duty, periods
        return None

    def _waiting(self, connection: Connection, duty: Duty, done: DutyPeriod | None) -> list[DutyPeriod]:
        """Return the periods whose time has come and that are not done, or none just after a failed attempt."""
        last = self._timetable.last_started(duty, self._now)
        # So it is in nearly every round. What is closed is told by the area, since a closing can be taken back.
        if done is not None and done >= last and duty not in CLOSINGS:
            return []
        first = first_period(self.area, duty, self._timetable, self._taken_on)
        periods = open_periods(connection, self.area, duty, first, last)
        if not periods:
            return []
        tried = queries.attempts(connection, self.area.id, duty, periods[-1], periods[-1]).get(periods[-1])
        if tried and not tried.done and self._now < tried.at + TRY_AGAIN_AFTER:
            return []
        return periods

    def _attempt(self, duty: Duty, periods: Sequence[DutyPeriod]) -> None:
        performer = DutyPerformer(self._ledger, self.area, self._timetable, now=self._now, taken_on=self._taken_on)
        try:
            results = performer.perform(duty, periods)
        except RefusalError as error:
            results = [DutyResult(periods, done=False, notes=[str(error)])]
        at = self._ledger.clock()

        def note(transaction: Transaction) -> None:
            transaction.lock_area(self.area.id)
            for result in results:
                attempt = queries.Attempt(at, result.done, result.note_under(transaction.settings))
                queries.note(transaction.connection, self.area.id, duty, result.periods, attempt)

        self._ledger.write(note)
        for done, write_log in ((True, log.info), (False, log.warning)):
            if alike := [period for result in results if result.done == done for period in result.periods]:
                write_log("duty", area=self.area.id, duty=duty, through=period_name(duty, max(alike)), done=done)

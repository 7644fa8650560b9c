"""Doing each area's duties when their time has come.

Every duty does nothing the second time, so a worker can be killed at any point and two can run at once. They share
the areas, so that neither waits for the other's locks or repeats its work.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta

import structlog
from sqlalchemy import Connection

from kvart.domain.errors import RefusalError
from kvart.domain.integers import Month
from kvart.domain.structure.areas import Area
from kvart.market.reporting.history import watch_history
from kvart.market.schedule import final_values, queries
from kvart.market.schedule.notes import DutyResult
from kvart.market.schedule.notice_duties import do_notices
from kvart.market.schedule.perform import DutyPerformer
from kvart.market.schedule.progress import duties_of, first_period, is_own, open_periods, timetable_of
from kvart.market.schedule.rules import CLOSINGS, Duty, DutyPeriod, Timetable, period_name
from kvart.market.schedule.run_checks import Attempted, run_checks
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
    with ledger.reading() as connection:
        own = [area.id for area in areas.load(connection).values() if is_own(connection, area)]
    began = ledger.clock()
    attempted: list[Attempted] = []

    def is_seen_to(area: str, *, wait: bool) -> bool:
        try:
            done = _Round(ledger, area, caught_up).run(stop, wait=wait)
        except _FAULTS:
            # One area's fault must not keep the others from reporting. Its duties show as late.
            log.exception("the duties of an area failed", area=area)
            return True
        attempted.extend(done or ())
        return done is not None

    with_others = [area for area in own if not is_seen_to(area, wait=False)]
    # What follows the duties counts on their estimates. Waiting also finds out a worker that has died or frozen.
    for area in with_others:
        is_seen_to(area, wait=True)
    try:
        # Last, so that no area's report waits for them.
        run_checks(ledger, own, attempted, began, stop)
    except _FAULTS:
        log.exception("the checks failed")


def take_on(ledger: Ledger, area: str) -> None:
    """Let an area's duties count from now, as the clock's first round does."""
    ledger.write(lambda transaction: queries.take_on(transaction.connection, area, transaction.now))


class _Round:
    """One pass over an area's duties: finds those that wait, has each done, and notes how it went."""

    def __init__(self, ledger: Ledger, area: str, caught_up: Callable[[], bool]) -> None:
        self._ledger = ledger
        self._caught_up = caught_up
        self._now = ledger.clock()
        with ledger.reading() as connection:
            self._area: Area = areas.get(connection, area)
            taken_on = queries.taken_on(connection, area)
        if taken_on is None:
            ledger.write(lambda transaction: queries.take_on(transaction.connection, area, self._now))
        self._taken_on = taken_on or self._now
        self._timetable: Timetable = timetable_of(self._area, ledger.settings)
        self._backlog_cleared: bool | None = None

    def run(self, stop: Callable[[], bool], *, wait: bool) -> list[Attempted] | None:
        """Do the duties that wait. If another worker has the area, wait for that or else return None."""
        self._watch_history()
        if not self._next_waiting(iter(duties_of(self._area))) or stop():
            return []
        with self._ledger.database.share(f"duties:{self._area.id}", wait=wait) as is_ours:
            self._now = self._ledger.clock()
            return self._do_waiting(stop) if is_ours else None

    def _do_waiting(self, stop: Callable[[], bool]) -> list[Attempted]:
        attempted = []
        with self._ledger.reading() as connection:
            preliminary = final_values.still_open(connection, self._area.id)
        remaining = iter(duties_of(self._area))
        while (found := self._next_waiting(remaining)) and not stop():
            duty, periods = found
            # A report that waits for the consumers in vain is still better on time. A closing would turn what they
            # have yet to take in into correction records.
            if self._backlog_cleared is None:
                self._backlog_cleared = self._caught_up()
            if duty in CLOSINGS and not self._backlog_cleared:
                log.warning("a closing waits for the consumers", area=self._area.id, duty=duty)
                continue
            self._attempt(duty, periods)
            attempted.append(Attempted(self._area.id, duty, periods))
        if attempted:
            final_values.note_done(self._ledger, self._area.id, preliminary)
        return attempted

    def _watch_history(self) -> None:
        """Have later changes to the time before the clock's first day and month reported (7 kap. 9 §)."""
        if self._area.market.reports_by_ediel:
            first_day = date.fromordinal(self._timetable.first_due_after("border_values", self._taken_on))
            first_month = Month(self._timetable.first_due_after("monthly_values", self._taken_on))
            watch_history(self._ledger, self._area.id, first_day=first_day, first_month=first_month)

    def _next_waiting(self, duties: Iterator[Duty]) -> tuple[Duty, list[DutyPeriod]] | None:
        """Go on to the next duty that has periods waiting, and return both."""
        with self._ledger.reading() as connection:
            # An earlier duty of this round may have closed days.
            self._area = areas.get(connection, self._area.id)
            done = queries.each_last_done(connection, self._area.id)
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
        first = first_period(self._area, duty, self._timetable, self._taken_on)
        periods = open_periods(connection, self._area, duty, first, last)
        if not periods:
            return []
        tried = queries.attempts(connection, self._area.id, duty, periods[-1], periods[-1]).get(periods[-1])
        if tried and not tried.done and self._now < tried.at + TRY_AGAIN_AFTER:
            return []
        return periods

    def _attempt(self, duty: Duty, periods: Sequence[DutyPeriod]) -> None:
        performer = DutyPerformer(self._ledger, self._area, self._timetable, now=self._now, taken_on=self._taken_on)
        try:
            results = performer.perform(duty, periods)
        except RefusalError as error:
            results = [DutyResult(periods, done=False, notes=[str(error)])]
        at = self._ledger.clock()

        def note(transaction: Transaction) -> None:
            transaction.lock_area(self._area.id)
            for result in results:
                attempt = queries.Attempt(at, result.done, result.note_under(transaction.settings))
                queries.note(transaction.connection, self._area.id, duty, result.periods, attempt)

        self._ledger.write(note)
        for done, write_log in ((True, log.info), (False, log.warning)):
            if alike := [period for result in results if result.done == done for period in result.periods]:
                write_log("duty", area=self._area.id, duty=duty, through=period_name(duty, max(alike)), done=done)

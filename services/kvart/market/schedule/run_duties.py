"""Doing each area's duties when their time has come.

Every duty does nothing the second time, so a worker can be killed at any point and two can run at once.
"""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Literal

import structlog

from kvart.domain.calendar import NORMAL_TIME, midnight, month_number, month_period, month_text, quarter_containing
from kvart.domain.errors import RefusalError
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import Period
from kvart.market.reporting.point_values import report_days, report_monthly_values
from kvart.market.reporting.queries.points import What
from kvart.market.reporting.series import report_series
from kvart.market.reporting.shares import may_need_correcting, report_shares
from kvart.market.schedule import queries
from kvart.market.schedule.notice_duties import do_notices
from kvart.market.schedule.progress import duties_of, first_period, is_own, open_periods, timetable_of
from kvart.market.schedule.rules import CLOSINGS, Duty, Timetable, period_name
from kvart.settlement import closing
from kvart.settlement.closing import CLOSINGS_MADE
from kvart.settlement.derived_values.before_closing import lock_curve_points
from kvart.settlement.estimation.fill_gaps import estimate
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.series.queries.sums import has_monthly_points
from kvart.store import areas

TRY_AGAIN_AFTER = timedelta(minutes=5)

# A month's final shares are corrected until the same month's preliminary ones are made a year on (9 kap. 7 §).
_MONTHS_OF_CORRECTED_SHARES = 12

log = structlog.get_logger(__name__)


def do_duties(
    ledger: Ledger, caught_up: Callable[[], bool] = lambda: True, stop: Callable[[], bool] = lambda: False
) -> None:
    """Do all that has come due. `caught_up` says whether the consumers have taken in all that was produced so far."""
    try:
        # First, since the reports depend on the supplies that it starts.
        do_notices(ledger, caught_up, stop)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        log.exception("the notices failed")
    with ledger.reading() as connection:
        own = [area.id for area in areas.load(connection).values() if is_own(connection, area)]
    for area in own:
        try:
            _Round(ledger, area, caught_up).run(stop)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            # One area's fault must not keep the others from reporting. Its duties show as late.
            log.exception("the duties of an area failed", area=area)


class _Round:
    def __init__(self, ledger: Ledger, area: str, caught_up: Callable[[], bool]) -> None:
        self._ledger, self._caught_up, self._now = ledger, caught_up, ledger.clock()
        with ledger.reading() as connection:
            self._area: Area = areas.get(connection, area)
            taken_on = queries.taken_on(connection, area)
        if taken_on is None:
            ledger.write(lambda transaction: queries.take_on(transaction.connection, area, self._now))
        self._taken_on = taken_on or self._now
        self._timetable: Timetable = timetable_of(self._area, ledger.settings)
        self._backlog_cleared: bool | None = None

    def run(self, stop: Callable[[], bool]) -> None:
        for duty in duties_of(self._area):
            periods = self._waiting(duty)
            if stop() or not periods:
                continue
            # A report that waits for the consumers in vain is still better on time. A closing cannot be mended.
            if self._backlog_cleared is None:
                self._backlog_cleared = self._caught_up()
            if duty in CLOSINGS and not self._backlog_cleared:
                log.warning("a closing waits for the consumers", area=self._area.id, duty=duty)
                continue
            self._attempt(duty, periods)

    def _waiting(self, duty: Duty) -> list[int]:
        with self._ledger.reading() as connection:
            self._area = areas.get(connection, self._area.id)
            last = self._timetable.last_started(duty, self._now)
            periods = open_periods(connection, self._area, duty, self._first(duty), last)
            tried = queries.attempts(connection, self._area.id, duty, last, last).get(last)
        return [] if tried and not tried.done and self._now < tried.at + TRY_AGAIN_AFTER else periods

    def _attempt(self, duty: Duty, periods: Sequence[int]) -> None:
        try:
            lacking = self._do(duty, periods)
            done = duty in CLOSINGS or not lacking
        except RefusalError as error:
            lacking, done = [str(error)], False
        attempt = queries.Attempt(self._ledger.clock(), done, "; ".join(dict.fromkeys(lacking)))

        def note(transaction: Transaction) -> None:
            transaction.lock_area(self._area.id)
            queries.note(transaction.connection, self._area.id, duty, periods, attempt)

        self._ledger.write(note)
        through = period_name(duty, periods[-1])
        (log.info if done else log.warning)("duty", area=self._area.id, duty=duty, through=through, done=done)

    def _do(self, duty: Duty, periods: Sequence[int]) -> list[str]:
        """Return what is lacking for the duty to be done in full."""
        ledger, area, last = self._ledger, self._area.id, periods[-1]
        match duty:
            case "estimates":
                self._estimate(periods)
                return []
            case "border_values":
                return self._report_days(duty)
            case "point_values":
                lacking = self._report_points()
                self._correct_monthly_values()
                self._correct_final_shares()
                return lacking
            case "series":
                return self._report_series(*_normal_days(self._first(duty), last))
            case "corrected_series":
                # Readings and later days may have brought better grounds.
                self._estimate([day for day in periods if day >= self._first("estimates")])
                # Corrected values are due by the twelfth day too (7 kap. 5 §).
                self._report_points()
                # Days from before the clock took the area on count too, since it is about to close them.
                start, stop = _normal_days(periods[0], last)
                return self._report_series(
                    self._area.closed[1] if self._area.closed else max(start, self._own_start()), stop
                )
            case "monthly_values":
                return report_monthly_values(ledger, area, first_month=self._first(duty), through_month=last).lacking
            case "preliminary_shares":
                return [what for month in periods for what in self._report_shares(month, "preliminary")]
            case "final_shares":
                return [what for month in periods for what in self._report_shares(month, "final")]
            case "close_day":
                self._report_points()
                return ledger.write(lambda transaction: self._close_days(transaction, last), actor=CLOCK)
            case "close_month":
                self._correct_monthly_values()
                return [what for month in periods for what in self._close_month(month)]

    def _first(self, duty: Duty) -> int:
        return first_period(self._area, duty, self._timetable, self._taken_on)

    def _estimate(self, days: Sequence[int]) -> None:
        for day in days:
            estimate(self._ledger, self._area.id, *_normal_days(day, day), actor=CLOCK)

    def _own_start(self) -> int:
        return _normal_days(self._first("series"), self._first("series"))[0]

    def _report_days(self, duty: Literal["border_values", "point_values"]) -> list[str]:
        first, through = map(date.fromordinal, (self._first(duty), self._timetable.last_started(duty, self._now)))
        what: What = "border values" if duty == "border_values" else "point values"
        return report_days(self._ledger, self._area.id, what, first, through).lacking

    def _report_points(self) -> list[str]:
        """Borders that have changed go too, but what they lack is their own duty's."""
        self._report_days("border_values")
        return self._report_days("point_values")

    def _last_done(self, duty: Duty) -> int:
        """What fell due before the clock took the area on counts as done."""
        with self._ledger.reading() as connection:
            done = queries.last_done(connection, self._area.id, duty)
        return self._first(duty) - 1 if done is None else done

    def _correct_monthly_values(self) -> None:
        """Report what has changed in the months that are already reported (7 kap. 8 §)."""
        first, through = self._first("monthly_values"), self._last_done("monthly_values")
        report_monthly_values(self._ledger, self._area.id, first_month=first, through_month=through)

    def _correct_final_shares(self) -> None:
        oldest, first = month_number(self._now.date()) - _MONTHS_OF_CORRECTED_SHARES, self._first("final_shares")
        months = range(oldest, self._last_done("final_shares") + 1)
        with self._ledger.reading() as connection:
            due = [month for month in months if month >= first or may_need_correcting(connection, self._area, month)]
        for month in due:
            self._report_shares(month, "final")

    def _report_series(self, start: int, stop: int) -> list[str]:
        def work(transaction: Transaction) -> list[str]:
            return report_series(transaction, transaction.lock_area(self._area.id), start=start, stop=stop).lacking

        return self._ledger.write(work, actor=CLOCK) if start < stop else []

    def _report_shares(self, month: int, kind: Literal["preliminary", "final"]) -> list[str]:
        return self._ledger.write(lambda transaction: self._shares(transaction, month, kind), actor=CLOCK)

    def _shares(self, transaction: Transaction, month: int, kind: Literal["preliminary", "final"]) -> list[str]:
        area = transaction.lock_area(self._area.id)
        if area.country != "SE" or not has_monthly_points(transaction.connection, area.id, month):
            return []
        # Once its month has begun, a forecast goes only to those who have not had it.
        correct = kind == "final" or quarter_containing(self._now) < month_period(month)[0]
        return report_shares(transaction, area, month, kind, correct=correct).lacking

    def _close_days(self, transaction: Transaction, last: int) -> list[str]:
        """Report and close under one lock, so that what is settled is what was reported."""
        # The closing needs these points, and they are locked before any area.
        lock_curve_points(transaction, self._area.id)
        area, lacking = transaction.lock_area(self._area.id), []
        stop = midnight(date.fromordinal(last + 1), area.time_zone)
        if area.country == "SE" and area.closed and area.closed[1] < stop:
            lacking = report_series(transaction, area, start=area.closed[1], stop=stop).lacking
        closed = closing.freeze_days(transaction, area.id, date.fromordinal(last).isoformat(), None)
        CLOSINGS_MADE.labels("daily").inc(closed.changed)
        return lacking

    def _close_month(self, month: int) -> list[str]:
        def work(transaction: Transaction) -> list[str]:
            lacking = self._shares(transaction, month, "final")
            closed = closing.freeze_month(transaction, self._area.id, month_text(month))
            CLOSINGS_MADE.labels("monthly").inc(closed.changed)
            return lacking

        return self._ledger.write(work, actor=CLOCK)


def _normal_days(first: int, last: int) -> Period:
    return midnight(date.fromordinal(first), NORMAL_TIME), midnight(date.fromordinal(last + 1), NORMAL_TIME)

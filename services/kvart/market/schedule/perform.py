"""What each of the clock's duties consists of: what it estimates, reports and closes, and in which order."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal, NamedTuple

from kvart.domain.calendar import NORMAL_TIME, midnight, month_number, month_period, month_text, quarter_containing
from kvart.domain.integers import DateOrdinal, Month, Quarter, counting
from kvart.domain.structure.areas import Area
from kvart.market.reporting.point_values import report_days, report_monthly_values
from kvart.market.reporting.rules import ValuesReport
from kvart.market.reporting.series import report_series
from kvart.market.reporting.shares import ShareKind, may_need_correcting, report_shares
from kvart.market.schedule import queries
from kvart.market.schedule.progress import first_period
from kvart.market.schedule.rules import CLOSINGS, DailyDuty, Duty, DutyPeriod, MonthlyDuty, Timetable
from kvart.settlement import closing
from kvart.settlement.closing import CLOSINGS_MADE
from kvart.settlement.derived_values.before_closing import lock_curve_points
from kvart.settlement.estimation.fill_gaps import estimate
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.series.queries.sums import has_monthly_points

# What keeps a report from being sent in full, each as a phrase for the operator, such as "the `brp` of supplier 70001".
Lacking = list[str]

# A month's final shares are corrected until the same month's preliminary ones are made a year on (9 kap. 7 §).
_MONTHS_OF_CORRECTED_SHARES = 12


class DutyResult(NamedTuple):
    """How a duty went. A closing is done even if something was lacking for its last report."""

    done: bool
    lacking: Lacking


class DutyPerformer:
    """Does a duty of one area, as of `now`. `taken_on` is when the clock first saw the area."""

    def __init__(self, ledger: Ledger, area: Area, timetable: Timetable, *, now: datetime, taken_on: datetime) -> None:
        self._ledger = ledger
        self._area = area
        self._timetable = timetable
        self._now = now
        self._taken_on = taken_on

    def perform(self, duty: Duty, periods: Sequence[DutyPeriod]) -> DutyResult:
        """Do a duty for its open periods, which are in order. Raises RefusalError if it cannot be done."""
        match duty:
            case "monthly_values" | "preliminary_shares" | "final_shares" | "close_month":
                lacking = self._do_monthly(duty, [Month(period) for period in periods])
            case _:
                lacking = self._do_daily(duty, [DateOrdinal(period) for period in periods])
        return DutyResult(done=duty in CLOSINGS or not lacking, lacking=lacking)

    def _do_daily(self, duty: DailyDuty, days: Sequence[DateOrdinal]) -> Lacking:
        match duty:
            case "estimates":
                self._estimate(days)
                return []
            case "border_values":
                return self._report_days(duty)
            case "point_values":
                lacking = self._report_points()
                self._correct_monthly_values()
                self._correct_final_shares()
                return lacking
            case "series":
                return self._report_series(_start_of(self._first_day(duty)), _start_of(days[-1] + 1))
            case "corrected_series":
                return self._correct_series(days)
            case "close_day":
                self._report_points()
                return self._ledger.write(lambda transaction: self._close_days(transaction, days[-1]), actor=CLOCK)

    def _do_monthly(self, duty: MonthlyDuty, months: Sequence[Month]) -> Lacking:
        if duty == "monthly_values":
            return self._report_monthly_values(self._first_month(duty), months[-1])
        lacking: Lacking = []
        if duty == "close_month":
            self._correct_monthly_values()
            for month in months:
                lacking += self._close_month(month)
        else:
            kind: ShareKind = "final" if duty == "final_shares" else "preliminary"
            for month in months:
                lacking += self._report_shares(month, kind)
        return lacking

    def _first_day(self, duty: DailyDuty) -> DateOrdinal:
        return DateOrdinal(first_period(self._area, duty, self._timetable, self._taken_on))

    def _first_month(self, duty: MonthlyDuty) -> Month:
        return Month(first_period(self._area, duty, self._timetable, self._taken_on))

    def _last_month_done(self, duty: MonthlyDuty) -> Month:
        """Return how far a duty has come. What fell due before the clock took the area on counts as done."""
        with self._ledger.reading() as connection:
            done = queries.last_done(connection, self._area.id, duty)
        return self._first_month(duty) - 1 if done is None else Month(done)

    def _estimate(self, days: Sequence[DateOrdinal]) -> None:
        for day in days:
            estimate(self._ledger, self._area.id, _start_of(day), _start_of(day + 1), actor=CLOCK)

    def _report_days(self, duty: Literal["border_values", "point_values"]) -> Lacking:
        first = date.fromordinal(self._first_day(duty))
        through = date.fromordinal(self._timetable.last_started(duty, self._now))
        what: ValuesReport = "border values" if duty == "border_values" else "point values"
        return report_days(self._ledger, self._area.id, what, first, through).lacking

    def _report_points(self) -> Lacking:
        """Report the points' values. Borders that have changed go too, but what they lack is their own duty's."""
        self._report_days("border_values")
        return self._report_days("point_values")

    def _report_monthly_values(self, first: Month, through: Month) -> Lacking:
        return report_monthly_values(self._ledger, self._area.id, first_month=first, through_month=through).lacking

    def _correct_monthly_values(self) -> None:
        """Report what has changed in the months that are already reported (7 kap. 8 §)."""
        self._report_monthly_values(self._first_month("monthly_values"), self._last_month_done("monthly_values"))

    def _report_series(self, start: Quarter, stop: Quarter) -> Lacking:
        def work(transaction: Transaction) -> Lacking:
            return report_series(transaction, transaction.lock_area(self._area.id), start=start, stop=stop).lacking

        return self._ledger.write(work, actor=CLOCK) if start < stop else []

    def _correct_series(self, days: Sequence[DateOrdinal]) -> Lacking:
        # Readings and later days may give better estimates.
        first_estimated = self._first_day("estimates")
        self._estimate([day for day in days if day >= first_estimated])
        # Corrected values are due by the twelfth day too (7 kap. 5 §).
        self._report_points()
        # Days from before the clock took the area on count too, if it is about to close them.
        start = self._area.closed[1] if self._area.closed else _start_of(max(days[0], self._first_day("series")))
        return self._report_series(start, _start_of(days[-1] + 1))

    def _report_shares(self, month: Month, kind: ShareKind) -> Lacking:
        return self._ledger.write(lambda transaction: self._send_shares(transaction, month, kind), actor=CLOCK)

    def _send_shares(self, transaction: Transaction, month: Month, kind: ShareKind) -> Lacking:
        area = transaction.lock_area(self._area.id)
        if not area.market.reports_by_ediel or not has_monthly_points(transaction.connection, area.id, month):
            return []
        # Once its month has begun, a forecast goes only to those who have not had it.
        correct = kind == "final" or quarter_containing(self._now) < month_period(month)[0]
        return report_shares(transaction, area, month, kind, correct=correct).lacking

    def _correct_final_shares(self) -> None:
        oldest = month_number(self._now.date()) - _MONTHS_OF_CORRECTED_SHARES
        first = self._first_month("final_shares")
        months = counting(oldest, self._last_month_done("final_shares") + 1)
        with self._ledger.reading() as connection:
            due = [month for month in months if month >= first or may_need_correcting(connection, self._area, month)]
        for month in due:
            self._report_shares(month, "final")

    def _close_days(self, transaction: Transaction, last: DateOrdinal) -> Lacking:
        """Report and close under one lock, so that what is settled is what was reported."""
        # The closing needs these points, and they are locked before any area.
        lock_curve_points(transaction, self._area.id)
        area = transaction.lock_area(self._area.id)
        stop = midnight(date.fromordinal(last + 1), area.time_zone)
        lacking: Lacking = []
        if area.market.reports_by_ediel and area.closed and area.closed[1] < stop:
            lacking = report_series(transaction, area, start=area.closed[1], stop=stop).lacking
        closed = closing.freeze_days(transaction, area.id, date.fromordinal(last).isoformat(), None)
        CLOSINGS_MADE.labels("daily").inc(closed.changed)
        return lacking

    def _close_month(self, month: Month) -> Lacking:
        def work(transaction: Transaction) -> Lacking:
            lacking = self._send_shares(transaction, month, "final")
            closed = closing.freeze_month(transaction, self._area.id, month_text(month))
            CLOSINGS_MADE.labels("monthly").inc(closed.changed)
            return lacking

        return self._ledger.write(work, actor=CLOCK)


def _start_of(day: DateOrdinal) -> Quarter:
    """Return a date's first quarter in normal time."""
    return midnight(date.fromordinal(day), NORMAL_TIME)

"""What each of the clock's duties consists of: what it estimates, reports and closes, and in which order."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from functools import partial
from itertools import takewhile
from typing import Literal

from more_itertools import consecutive_groups, ilen
from sqlalchemy import Connection

from kvart.domain.calendar import NORMAL_TIME, midnight, month_number, month_period, quarter_containing
from kvart.domain.errors import RefusalError
from kvart.domain.integers import DateOrdinal, Month, Quarter, counting
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import MONTHLY
from kvart.domain.timelines import runs
from kvart.market.reporting.point_values import report_days, report_monthly_values, report_point_values
from kvart.market.reporting.rules import ValuesReport
from kvart.market.reporting.series import report_series
from kvart.market.reporting.shares import ShareKind, is_left_by_shadow, may_need_correcting, report_shares
from kvart.market.schedule import queries
from kvart.market.schedule.close_by_clock import report_and_close_days, report_and_close_month
from kvart.market.schedule.earlier_periods import EarlierPeriods
from kvart.market.schedule.notes import EARLIER, DutyResult, Lacking, lacking_notes
from kvart.market.schedule.progress import first_period
from kvart.market.schedule.rules import DailyDuty, Duty, DutyPeriod, MonthlyDuty, Timetable, day_period
from kvart.settlement.estimation import monthly_points
from kvart.settlement.estimation.fill_gaps import estimate
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.series import gaps
from kvart.settlement.series.queries.sums import has_monthly_points, keys_ever

# A month's final shares are corrected until the same month's preliminary ones are made a year on (9 kap. 7 §).
_MONTHS_OF_CORRECTED_SHARES = 12


class DutyPerformer:
    """Does a duty of one area, as of `now`. `taken_on` is when the clock first saw the area."""

    def __init__(self, ledger: Ledger, area: Area, timetable: Timetable, *, now: datetime, taken_on: datetime) -> None:
        self._ledger = ledger
        self._area = area
        self._timetable = timetable
        self._now = now
        self._taken_on = taken_on
        self._earlier = EarlierPeriods(area, timetable, taken_on)

    def perform(self, duty: Duty, periods: Sequence[DutyPeriod]) -> list[DutyResult]:
        """Do a duty for its open periods, which are in order. Raises RefusalError if it cannot be done."""
        match duty:
            case "close_day":
                return self._close_days([DateOrdinal(period) for period in periods])
            case "close_month":
                self._correct_monthly_values()
                return [self._close_month(Month(period)) for period in periods]
            case "corrected_series":
                return self._correct_series([DateOrdinal(period) for period in periods])
            case "monthly_values":
                return self._do_monthly_values([Month(period) for period in periods])
            case "preliminary_shares" | "final_shares":
                lacking = self._do_monthly(duty, [Month(period) for period in periods])
            case _:
                lacking = self._do_next_morning(duty, [DateOrdinal(period) for period in periods])
        return [DutyResult(periods, not lacking, lacking_notes(lacking))]

    def _do_next_morning(
        self, duty: Literal["estimates", "border_values", "point_values", "series"], days: Sequence[DateOrdinal]
    ) -> Lacking:
        match duty:
            case "estimates":
                self._estimate(days)
                return []
            case "border_values":
                return self._report_days(duty)
            case "point_values":
                # The clock may have taken the area on between the estimates' deadline and this one.
                self._estimate([day for day in days if day < self._first_day("estimates")])
                lacking = self._report_points()
                self._correct_monthly_values()
                if self._has_had_monthly_points():
                    self._correct_final_shares()
                    self._send_forecasts_left_by_shadow()
                return lacking
            case "series":
                return self._report_series(_start_of(self._first_day(duty)), _start_of(days[-1] + 1))

    def _do_monthly_values(self, months: Sequence[Month]) -> list[DutyResult]:
        """Replace the missing quarter values, and report the months (7 kap. 5 and 7 §§)."""
        first = self._first_month("monthly_values")
        # The month before becomes final with this report, and has had time for better estimates.
        for month in counting(max(first, months[0] - 1), months[-1] + 1):
            estimate(self._ledger, self._area.id, *month_period(month), monthly=True, actor=CLOCK)
        lacking = self._report_monthly_values(first, months[-1])
        return [
            DutyResult([month], not lacking, [*lacking_notes(lacking), *self._unchecked(month)]) for month in months
        ]

    def _unchecked(self, month: Month) -> list[str]:
        with self._ledger.reading() as connection:
            count = ilen(monthly_points.find(connection, self._area.id, *month_period(month), monthly_points.unchecked))
        return [f"disconnected points without `no_flow_checked`: {count}"] if count else []

    def _do_monthly(self, duty: MonthlyDuty, months: Sequence[Month]) -> Lacking:
        kind: ShareKind = "final" if duty == "final_shares" else "preliminary"
        return [phrase for month in months for phrase in self._report_shares(month, kind)]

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

    def _report_earlier_points(self, days: Sequence[DateOrdinal]) -> None:
        """Report the values of days that were still open when the clock took the area on, since kvart settles them."""
        first = self._first_day("corrected_series")
        still_open = [day for day in days if day >= first and self._earlier.has_day(day) and self._is_to_be_closed(day)]
        for day in self._without(still_open, self._earlier.is_empty_day):
            report_point_values(self._ledger, self._area.id, first=date.fromordinal(day), through=date.fromordinal(day))

    def _report_monthly_values(self, first: Month, through: Month) -> Lacking:
        return report_monthly_values(self._ledger, self._area.id, first_month=first, through_month=through).lacking

    def _correct_monthly_values(self) -> None:
        """Report what has changed in the months that are already reported (7 kap. 9 §)."""
        self._report_monthly_values(self._first_month("monthly_values"), self._last_month_done("monthly_values"))

    def _report_series(self, start: Quarter, stop: Quarter) -> Lacking:
        def work(transaction: Transaction) -> Lacking:
            return report_series(transaction, transaction.lock_area(self._area.id), start=start, stop=stop).lacking

        return self._ledger.write(work, actor=CLOCK) if start < stop else []

    def _correct_series(self, days: Sequence[DateOrdinal]) -> list[DutyResult]:
        # Days from before the clock took the area on count too, if it is about to close them.
        own = [day for day in days if not self._earlier.has_day(day) or self._is_to_be_closed(day)]
        ready = self._without(own, self._earlier.waits_for_day)
        # Readings and later days may give better estimates.
        self._estimate(ready)
        # Corrected values are due by the twelfth day too (7 kap. 5 §).
        self._report_points()
        self._report_earlier_points(ready)
        reported = self._without(ready, self._earlier.is_empty_day)
        lacking: Lacking = []
        for run in map(list, consecutive_groups(reported)):
            lacking += self._report_series(_start_of(run[0]), _start_of(run[-1] + 1))
        left_out = [day for day in days if day not in reported]
        why = f"not reported: the day {EARLIER}, and the clock is not about to close it"
        return [DutyResult(reported, not lacking, lacking_notes(lacking)), DutyResult(left_out, not lacking, [why])]

    def _without(
        self, days: Sequence[DateOrdinal], is_left_out: Callable[[Connection, DateOrdinal], bool]
    ) -> list[DateOrdinal]:
        with self._ledger.reading() as connection:
            return [day for day in days if not is_left_out(connection, day)]

    def _report_shares(self, month: Month, kind: ShareKind) -> Lacking:
        return self._ledger.write(lambda transaction: self._send_shares(transaction, month, kind), actor=CLOCK)

    def _send_shares(self, transaction: Transaction, month: Month, kind: ShareKind) -> Lacking:
        area = transaction.lock_area(self._area.id)
        if not area.market.reports_by_ediel or not has_monthly_points(transaction.connection, area.id, month):
            return []
        # Once its month has begun, a forecast goes only to those who have not had it.
        correct = kind == "final" or quarter_containing(self._now) < month_period(month)[0]
        return report_shares(transaction, area, month, kind, correct=correct).lacking

    def _has_had_monthly_points(self) -> bool:
        with self._ledger.reading() as connection:
            return any(key.kind == MONTHLY for key in keys_ever(connection, self._area.id))

    def _correct_final_shares(self) -> None:
        oldest = month_number(self._now.date()) - _MONTHS_OF_CORRECTED_SHARES
        first = self._first_month("final_shares")
        months = counting(oldest, self._last_month_done("final_shares") + 1)
        with self._ledger.reading() as connection:
            due = [month for month in months if month >= first or may_need_correcting(connection, self._area, month)]
        for month in due:
            self._report_shares(month, "final")

    def _send_forecasts_left_by_shadow(self) -> None:
        """Send the preliminary shares that only shadow mode has made, while their month has not ended."""
        if self._ledger.settings.shadow:
            return
        months = counting(month_number(self._now.date()), self._last_month_done("preliminary_shares") + 1)
        with self._ledger.reading() as connection:
            left = [month for month in months if is_left_by_shadow(connection, self._area, month)]
        for month in left:
            self._report_shares(month, "preliminary")

    def _close_days(self, days: Sequence[DateOrdinal]) -> list[DutyResult]:
        """Estimate, report and close the days, up to the first one that the clock waits for."""
        with self._ledger.reading() as connection:
            ready = list(takewhile(lambda day: not self._earlier.waits_for_day(connection, day), days))
        results: list[DutyResult] = []
        if ready:
            self._fill_gaps(ready)
            self._report_points()
            self._report_earlier_points(ready)
            results = self._ledger.write(partial(report_and_close_days, earlier=self._earlier, days=ready), actor=CLOCK)
        if waiting := days[len(results) :]:
            empty = date.fromordinal(waiting[0])
            why = f"not closed: {empty} has no values, and {EARLIER}. Load or estimate them, or close it by hand"
            results.append(DutyResult(waiting, done=False, notes=[why]))
        return results

    def _fill_gaps(self, days: Sequence[DateOrdinal]) -> None:
        """Estimate what is still missing before it is settled (7 kap. 5 §)."""
        if not self._area.market.reports_by_ediel:
            return
        start, stop = day_period(days[0], self._area.time_zone)[0], day_period(days[-1], self._area.time_zone)[1]
        with self._ledger.reading() as connection:
            _, missing, _ = gaps.counts(connection, self._area.id, start, stop)
        if spans := runs(missing > 0):
            estimate(self._ledger, self._area.id, start + spans[0][0], start + spans[-1][1], actor=CLOCK)

    def _close_month(self, month: Month) -> DutyResult:
        """Report and close a month, unless the clock waits for its values. One that fails does not stop the next."""
        with self._ledger.reading() as connection:
            if self._earlier.waits_for_month(connection, month):
                why = f"not closed: no monthly point has a value, and the month {EARLIER}"
                return DutyResult([month], done=False, notes=[f"{why}. Load its values, or close it by hand"])
        try:
            if not self._earlier.was_overdue("close_month", month):
                self._report_monthly_values(month, month)
            return self._ledger.write(partial(report_and_close_month, earlier=self._earlier, month=month), actor=CLOCK)
        except RefusalError as error:
            return DutyResult([month], done=False, notes=[str(error)])

    def _is_to_be_closed(self, day: DateOrdinal) -> bool:
        return self._area.closed is not None and self._area.closed[1] <= day_period(day, self._area.time_zone)[0]


def _start_of(day: DateOrdinal) -> Quarter:
    """Return a date's first quarter in normal time."""
    return midnight(date.fromordinal(day), NORMAL_TIME)

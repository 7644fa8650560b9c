"""The duty to report as final what has gone out as preliminary (EIFS 2025:1, 7 kap. 5 §).

It arises only for a day or month that has such values. The reports that the clock makes each morning and night do it.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple, get_args

from sqlalchemy import Connection

from kvart.domain.calendar import NORMAL_TIME, date_of, midnight, month_number, month_period, month_text
from kvart.domain.integers import DateOrdinal, Month, Quarter
from kvart.domain.values.finality import FinalDuty, Limit, daily_limit, monthly_limit
from kvart.market.reporting.queries import preliminary
from kvart.market.reporting.rules import VALUES_REPORTS
from kvart.market.schedule import queries
from kvart.market.schedule.notes import DutyResult
from kvart.market.schedule.rules import DutyPeriod
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.settlement.series.preliminary_marks import lead_of

# No limit lies further than this from the start of its period.
_LONGEST_WAIT = timedelta(days=80)


class FinalValues(NamedTuple):
    """The duty for the day or month that begins at `start`."""

    limit: Limit
    start: Quarter
    done_at: datetime | None
    note: str

    @property
    def period_name(self) -> str:
        day = date_of(self.start, NORMAL_TIME)
        return month_text(month_number(day)) if self.limit.duty == "final_monthly_values" else day.isoformat()


def still_open(connection: Connection, area: str) -> list[FinalValues]:
    return [
        FinalValues(limit, start, None, f"points reported with preliminary values: {count}")
        for limit, start, count in preliminary.waiting(connection, area, VALUES_REPORTS)
    ]


def falling_due(
    connection: Connection, area: str, start: datetime, stop: datetime, *, all_open: bool
) -> Iterator[FinalValues]:
    """Yield those that fall due in a period. With `all_open`, also all earlier ones that are not done."""
    found = {(one.limit, one.start): one for one in _done(connection, area, start, stop)}
    found |= {(one.limit, one.start): one for one in still_open(connection, area)}
    for one in found.values():
        if one.limit.due < stop and (start <= one.limit.due or (all_open and not one.done_at)):
            yield one


def note_done(ledger: Ledger, area: str, were_open: list[FinalValues]) -> None:
    """Note as done those of some duties whose time had come, and that are no longer open."""
    now, lead = ledger.clock(), lead_of(ledger.settings)
    if reached := [one for one in were_open if one.limit.final_from(lead) <= now]:
        ledger.write(lambda transaction: _note_unless_open(transaction, area, reached))


def _note_unless_open(transaction: Transaction, area: str, reached: list[FinalValues]) -> None:
    transaction.lock_area(area)
    left = {(one.limit, one.start) for one in still_open(transaction.connection, area)}
    attempt = queries.Attempt(transaction.now, True, DutyResult([], done=True).note_under(transaction.settings))
    for limit, start, _, _ in reached:
        if (limit, start) not in left:
            period = _period(limit.duty, date_of(start, NORMAL_TIME))
            queries.note(transaction.connection, area, limit.duty, [period], attempt)


def _done(connection: Connection, area: str, start: datetime, stop: datetime) -> Iterator[FinalValues]:
    for duty in get_args(FinalDuty) if start < stop else ():
        first, last = _period(duty, (start - _LONGEST_WAIT).date()), _period(duty, stop.date())
        for period, attempt in queries.attempts(connection, area, duty, first, last).items():
            if duty == "final_monthly_values":
                begins = month_period(Month(period))[0]
                limit = monthly_limit(begins)
            else:
                begins = midnight(date.fromordinal(period), NORMAL_TIME)
                limit = daily_limit(begins, after_visit=duty == "final_values_after_visit")
            yield FinalValues(limit, begins, attempt.at, attempt.note)


def _period(duty: FinalDuty, day: date) -> DutyPeriod:
    return month_number(day) if duty == "final_monthly_values" else DateOrdinal(day.toordinal())

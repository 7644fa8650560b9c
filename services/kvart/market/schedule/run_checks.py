"""Running an area's checks ahead of each report and closing, and keeping their findings for its deadline.

They can take minutes, so they run when no duty waits, and give way to the next. They run once ahead of a duty, and once
more after it if the figures have changed meanwhile.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

import structlog
from pydantic import BaseModel
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from kvart.domain.calendar import NORMAL_TIME, instant_text, month_period
from kvart.domain.integers import DateOrdinal, Month
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import Period
from kvart.market.schedule import queries
from kvart.market.schedule.area_checks import AreaChecks, Figures, check_area, figures_of
from kvart.market.schedule.progress import duties_of, first_period, open_periods, own_areas, timetable_of
from kvart.market.schedule.rules import DAILY, Duty, DutyPeriod, day_period
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.queries.sums import has_monthly_points

# How long before the clock sets about a duty. Yesterday's values come in the night, and the others can be looked into
# during office hours. Estimates are no report, and preliminary shares are about a month without values.
AHEAD: dict[Duty, timedelta] = {
    "border_values": timedelta(minutes=30),
    "point_values": timedelta(minutes=30),
    "series": timedelta(minutes=30),
    "corrected_series": timedelta(hours=14),
    "close_day": timedelta(hours=14),
    "monthly_values": timedelta(hours=22),
    "final_shares": timedelta(hours=22),
    "close_month": timedelta(hours=14),
}
# When the clock catches up, only the latest periods of each duty are checked.
MOST_PERIODS = 7

# These come close together, and share one run as long as the figures are the same.
_TOGETHER: tuple[tuple[Duty, ...], ...] = (
    ("border_values", "point_values", "series"),
    ("corrected_series", "close_day"),
)

log = structlog.get_logger(__name__)


class Attempted(NamedTuple):
    """A duty that the clock has just set about."""

    area: str
    duty: Duty
    periods: Sequence[DutyPeriod]


class _Kept(BaseModel):
    """Findings as they are stored. `digest` is of the figures that they are about, and empty if they were cut short."""

    digest: str
    checks: AreaChecks


class _Subject(NamedTuple):
    """What one run of the checks is about, and the duties that can share it."""

    area: str
    together: tuple[Duty, ...]
    period: DutyPeriod
    quarters: Period


class _Work(NamedTuple):
    """The duties to check after and ahead of, and when the checks must give way."""

    attempted: dict[_Subject, list[Duty]]
    coming: dict[_Subject, list[Duty]]
    next_duty: datetime


def kept_checks(
    connection: Connection, area: str, duty: Duty, first: DutyPeriod, last: DutyPeriod
) -> dict[DutyPeriod, AreaChecks]:
    """Return the findings for each of a duty's periods that has been checked."""
    return {period: kept.checks for period, kept in _load(connection, area, duty, first, last).items()}


def run_checks(ledger: Ledger, attempted: Sequence[Attempted], began: datetime, stop: Callable[[], bool]) -> None:
    """Check what a round that `began` at some time has attempted, and what is soon to be done."""
    if not (work := look(ledger, partial(_find_work, ledger, attempted, began))):
        return

    def give_way() -> bool:
        return stop() or ledger.clock() >= work.next_duty

    for subject, duties in work.attempted.items():
        if give_way():
            return
        _check(ledger, subject, duties, give_way)
    # Every worker finds these.
    for subject, duties in work.coming.items():
        if give_way():
            return
        with ledger.database.share(f"checks:{subject.area}:{subject.period}") as is_ours:
            if is_ours:
                _check(ledger, subject, duties, give_way)


def _find_work(ledger: Ledger, attempted: Sequence[Attempted], began: datetime, connection: Connection) -> _Work | None:
    own = {area.id: area for area in own_areas(connection)}
    latest = ((own[area], duty, period) for area, duty, periods in attempted for period in periods[-MOST_PERIODS:])
    after = _by_subject(connection, latest)
    soon = ((area, *one) for area in own.values() for one in _unchecked(connection, ledger, area, began))
    ahead = _by_subject(connection, soon)
    if not (after or ahead):
        return None
    next_duty = min(_next_start(ledger, area, duty, began) for area in own.values() for duty in duties_of(area))
    return _Work(after, ahead, next_duty)


def _by_subject(connection: Connection, duties: Iterable[tuple[Area, Duty, DutyPeriod]]) -> dict[_Subject, list[Duty]]:
    """Gather the duties that share a run, and leave out those that have nothing to check."""
    found: dict[_Subject, list[Duty]] = {}
    for area, duty, period in duties:
        is_of_monthly_points = duty in ("monthly_values", "final_shares")
        if duty in AHEAD and (not is_of_monthly_points or has_monthly_points(connection, area.id, Month(period))):
            together = next((duties for duties in _TOGETHER if duty in duties), (duty,))
            found.setdefault(_Subject(area.id, together, period, _quarters(area, duty, period)), []).append(duty)
    return found


def _next_start(ledger: Ledger, area: Area, duty: Duty, now: datetime) -> datetime:
    timetable = timetable_of(area, ledger.settings)
    return timetable.starts(duty, timetable.last_started(duty, now) + 1)


def _unchecked(connection: Connection, ledger: Ledger, area: Area, now: datetime) -> Iterator[tuple[Duty, DutyPeriod]]:
    """Yield the duties that the clock is soon to set about, and that have not been checked."""
    timetable = timetable_of(area, ledger.settings)
    for duty in duties_of(area):
        period = timetable.last_started(duty, now) + 1
        if duty not in AHEAD or timetable.starts(duty, period) > now + AHEAD[duty]:
            continue
        if _load(connection, area.id, duty, period, period):
            continue
        first = first_period(area, duty, timetable, queries.taken_on(connection, area.id) or now)
        if open_periods(connection, area, duty, max(first, period), period):
            yield duty, period


def _check(ledger: Ledger, subject: _Subject, duties: Sequence[Duty], give_way: Callable[[], bool]) -> None:
    area, together, period, quarters = subject
    with ledger.reading() as connection:
        figures = figures_of(connection, area, quarters)
        earlier = {other: _load(connection, area, other, period, period).get(period) for other in together}
    current = {other: kept for other, kept in earlier.items() if kept and kept.digest == figures.digest}
    if not (unchecked := [duty for duty in duties if duty not in current]):
        return
    kept = next(iter(current.values()), None) or _run(ledger, area, unchecked[0], figures, give_way)
    # What was cut short must not keep the other duties from their own try.
    served = unchecked if kept.digest else unchecked[:1]
    at, text = ledger.clock(), kept.model_dump_json()
    ledger.write(lambda transaction: queries.keep_checks(transaction.connection, area, served, period, at, text))


def _run(ledger: Ledger, area: str, duty: Duty, figures: Figures, give_way: Callable[[], bool]) -> _Kept:
    digest = figures.digest
    try:
        checks = check_area(ledger, area, figures, monthly=duty not in DAILY, give_way=give_way)
    except DBAPIError:
        raise
    except Exception:
        # Kept like any outcome, or the same figures would fail again in every round.
        log.exception("the checks of an area failed", area=area, duty=duty)
        return _Kept(digest=digest, checks=AreaChecks(at=instant_text(ledger.clock()), complete=False, findings=[]))
    return _Kept(digest=digest if checks.complete else "", checks=checks)


def _quarters(area: Area, duty: Duty, period: DutyPeriod) -> Period:
    if duty not in DAILY:
        return month_period(Month(period))
    return day_period(DateOrdinal(period), area.time_zone if duty == "close_day" else NORMAL_TIME)


def _load(
    connection: Connection, area: str, duty: Duty, first: DutyPeriod, last: DutyPeriod
) -> dict[DutyPeriod, _Kept]:
    found = queries.attempts(connection, area, queries.checks_for(duty), first, last)
    return {period: _Kept.model_validate_json(attempt.note) for period, attempt in found.items()}

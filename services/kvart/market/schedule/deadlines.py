"""What is due, done and late."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import date_of, instant_text, month_period, quarter_containing
from kvart.domain.errors import InvalidError
from kvart.domain.integers import DateOrdinal, Month, counting
from kvart.domain.market_rules import SWEDEN
from kvart.domain.regulation import regulation_at
from kvart.domain.structure.areas import Area, closing_positions
from kvart.domain.structure.placement import Settlement
from kvart.domain.timelines import value_at
from kvart.market.disclosure.waiting import Waiting
from kvart.market.reporting.rules import SumsReport
from kvart.market.reporting.send_sums import unacknowledged
from kvart.market.schedule import final_values, queries
from kvart.market.schedule.area_checks import AreaChecks
from kvart.market.schedule.entitled_reports import owed_reports
from kvart.market.schedule.market_data import MarketData
from kvart.market.schedule.notes import lacking_notes
from kvart.market.schedule.progress import duties_of, first_period, is_own, open_periods, timetable_of
from kvart.market.schedule.rules import CLOSINGS, Duty, DutyPeriod, Timetable, day_period, legal_basis, period_name
from kvart.market.schedule.run_checks import kept_checks
from kvart.market.schedule.stragglers import Fulfilment, Stragglers
from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import SENT_BY_OTHER_SYSTEM, OwedNotice
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, Instant, Page, View, parse_cursor, parse_instant
from kvart.settlement.series.queries.sums import has_monthly_points
from kvart.store import areas, journal

Status = Literal["due", "done", "late"]

MOST_DAYS = 500
# A closing cannot come before its instant, so it is given this long.
CLOSING_TAKES = timedelta(hours=1)

_DEFAULT_BACK = timedelta(days=7)
_DEFAULT_AHEAD = timedelta(days=31)
# How long before its deadline a duty's message is looked for.
_MADE_AHEAD = timedelta(days=100)
_NOT_DELIVERED = "its messages are made, but not all are delivered"
_FOR_MONTHLY_POINTS = ("monthly_values", "preliminary_shares", "final_shares")


class Deadline(View):
    area: str = Field(examples=["TES"])
    duty: str = Field(examples=["series"])
    section: str = Field(examples=["8:1"], description="Of `regulation`. Both are empty where no section calls for it")
    regulation: str = Field(default="", examples=["EIFS 2025:1"], description="The edition that applies")
    period: str = Field(examples=["2026-09-01"], description="The day or month that it is about")
    due: Instant
    status: Status = Field(description="`late` is past its time and not done, or not delivered by the folder or mail")
    done_at: Instant | None
    on_time: bool | None = Field(description="Null until it is done, and if another system did it")
    note: str | None = Field(description="What keeps it from being done, or what was left out or missing when it was")
    unacknowledged: list[str] = Field(description="For a closing: last reports that have no positive acknowledgement")
    undelivered: list[str] = Field(
        default=[], description="Its messages in `/v1/outbound` that have not been delivered"
    )
    point: str | None = Field(default=None, description="For a notice: the point that it is about")
    supplier: str | None = Field(default=None, description="For a notice: the supplier that it is to or about")
    message: str | None = Field(default=None, description="For a notice that is sent: its id in `/v1/outbound`")
    checks: AreaChecks | None = Field(default=None, description="For a report or closing: what the area's checks found")


def list_deadlines(
    ledger: Ledger,
    area: str | None = None,
    status: Status | None = None,
    start: str | None = None,
    stop: str | None = None,
    *,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
) -> Page[Deadline]:
    """Return what falls due in a period, in order. Without `start`, it is the last week and all that is late."""
    now = ledger.clock()
    zone = SWEDEN.time_zone
    first = parse_instant("from", start, zone) if start else None
    last = parse_instant("to", stop, zone) if stop else (first or now) + _DEFAULT_AHEAD
    since = first or min(now, last) - _DEFAULT_BACK
    if not timedelta() < last - since <= timedelta(days=MOST_DAYS):
        raise InvalidError(f"to must be after from, by at most {MOST_DAYS} days")
    with ledger.reading() as connection:
        chosen = [areas.get(connection, area)] if area else areas.load(connection).values()
        found: list[Deadline] = []
        market_data = MarketData(connection, ledger.settings, now)
        for chosen_area in chosen:
            of_area = list(
                deadlines_of(connection, chosen_area, ledger.settings, now, since, last, all_late=first is None)
            )
            if is_own(connection, chosen_area):
                of_area += _market_deadlines(market_data, chosen_area, now, first, last)
            found += [deadline for deadline in of_area if status in (None, deadline.status)]
    found.sort(key=lambda deadline: (deadline.due, deadline.area))
    skip = parse_cursor(cursor)
    return Page[Deadline](
        items=found[skip : skip + limit], next=str(skip + limit) if len(found) > skip + limit else None
    )


def deadlines_of(
    connection: Connection,
    area: Area,
    settings: Settings,
    now: datetime,
    start: datetime,
    stop: datetime,
    *,
    all_late: bool,
) -> Iterator[Deadline]:
    """Yield an area's deadlines that fall in a period. With `all_late`, also all earlier ones that are not done."""
    stragglers = Stragglers(connection, area.id, start - _MADE_AHEAD if start < stop else None)
    with_carriers = notices.done_in(connection, stragglers.carried_notices) if all_late else []
    earlier = [notice for notice in with_carriers if notice.area == area.id and notice.due < start]
    for notice in (*earlier, *notices.falling_due(connection, area.id, start, stop, all_open=all_late)):
        fulfilment = stragglers.of_message(notice.message, notice.done_at)
        if notice.duty != "feed_in_contract" and (notice.due >= start or not notice.done_at or fulfilment.is_held_up):
            yield _as_delivered(notice_deadline(notice, now), fulfilment, notice.due, now)
    owed = owed_reports(connection, settings, now, area.id) if area.market.reports_by_ediel else ()
    yield from (_entitled_deadline(one, due, now) for one, due in owed if due < stop and (all_late or start <= due))
    if not is_own(connection, area):
        return
    finals = final_values.falling_due(connection, area.id, start, stop, all_open=all_late)
    yield from (_final_deadline(area, final, now) for final in finals)
    timetable = timetable_of(area, settings)
    # Where the clock has never run, the duties are the operator's from when kvart came to know the area.
    since = queries.taken_on(connection, area.id) or min(now, queries.first_declared(connection, area.id) or now)
    just_before = timedelta(microseconds=1)
    for duty in duties_of(area):
        first = first_period(area, duty, timetable, since)
        shown = max(first, timetable.first_due_after(duty, start - just_before))
        last = timetable.first_due_after(duty, stop - just_before) - 1
        still_open = set(open_periods(connection, area, duty, first if all_late else shown, last))
        carried = {period for period in stragglers.carried_periods(duty) if all_late and first <= period <= last}
        periods = sorted(still_open.union(counting(shown, last + 1), carried))
        if not periods:
            continue
        attempts = _attempts(connection, area.id, duty, periods[0], last)
        still_open -= {period for period, attempt in attempts.items() if attempt.done}
        if duty == "corrected_series" and area.closed:
            # Once its time has passed, the series of a closed day are never reported again.
            first_open = date_of(area.closed[1], area.time_zone).toordinal()
            still_open = {day for day in still_open if day >= first_open or now <= timetable.due(duty, day)}
        checks = kept_checks(connection, area.id, duty, periods[0], last)
        taken_over = queries.last_done(connection, area.id, queries.taken_over(duty))
        for period in periods:
            if duty in _FOR_MONTHLY_POINTS and not has_monthly_points(connection, area.id, Month(period)):
                continue
            attempt = attempts.get(period)
            deadline = _deadline(connection, area, timetable, duty, period, attempt, period in still_open, now)
            deadline.checks = checks.get(period)
            fulfilment = stragglers.of_duty(duty, period, attempt.at if attempt and attempt.done else None)
            deadline = _as_delivered(deadline, fulfilment, timetable.due(duty, period), now)
            if period < shown and period in carried and deadline.status == "done":
                continue
            yield _by_other_system(deadline) if taken_over is not None and period <= taken_over else deadline


def _as_delivered(deadline: Deadline, fulfilment: Fulfilment, due: datetime, now: datetime) -> Deadline:
    """Return a deadline that is met only when a folder or mail has delivered its messages, if either was given them."""
    deadline.undelivered = fulfilment.undelivered
    if fulfilment.is_held_up:
        deadline.status, deadline.done_at, deadline.on_time = _status(due, now, is_done=False), None, None
        deadline.note = "; ".join(filter(None, (deadline.note, _NOT_DELIVERED)))
    elif (delivered_at := fulfilment.delivered_at) and deadline.done_at:
        deadline.done_at = instant_text(delivered_at)
        deadline.on_time = deadline.on_time and delivered_at <= due
    return deadline


def _by_other_system(deadline: Deadline) -> Deadline:
    """Return a deadline as done before a take-over, at a time that kvart does not know."""
    done = {"status": "done", "done_at": None, "on_time": None, "note": SENT_BY_OTHER_SYSTEM}
    return deadline.model_copy(update=done)


def _market_deadlines(
    market_data: MarketData, area: Area, now: datetime, start: datetime | None, stop: datetime
) -> Iterator[Deadline]:
    """Yield a deadline for each price or rate that runs out. None is ever done: it goes once the figure is loaded."""
    for shortfall in market_data.shortfalls(area):
        if shortfall.due and (start or shortfall.due) <= shortfall.due < stop:
            yield Deadline(
                area=area.id,
                duty=shortfall.what,
                section="",
                period=shortfall.period,
                due=instant_text(shortfall.due),
                status=_status(shortfall.due, now, is_done=False),
                done_at=None,
                on_time=None,
                note=shortfall.text,
                unacknowledged=[],
            )


def _attempts(
    connection: Connection, area: str, duty: Duty, first: DutyPeriod, last: DutyPeriod
) -> dict[DutyPeriod, queries.Attempt]:
    """Return for each period the attempt that first did a duty, by the clock or by hand, or else the latest."""
    found = queries.attempts(connection, area, duty, first, last)
    for period, by_hand in queries.attempts(connection, area, queries.by_hand(duty), first, last).items():
        both = by_hand, found.get(period, by_hand)
        done = [attempt for attempt in both if attempt.done]
        found[period] = min(done, key=attrgetter("at")) if done else max(both, key=attrgetter("at"))
    return found


def _deadline(
    connection: Connection,
    area: Area,
    timetable: Timetable,
    duty: Duty,
    period: DutyPeriod,
    attempt: queries.Attempt | None,
    is_open: bool,
    now: datetime,
) -> Deadline:
    due = timetable.due(duty, period)
    latest = due + CLOSING_TAKES if duty in CLOSINGS else due
    done_at = attempt.at if attempt and attempt.done else None
    unanswered: list[str] = []
    if duty in CLOSINGS and not is_open:
        done_at, unanswered = _closing(connection, area, duty, period)
    note = None
    # A failed attempt says nothing of a period that has since been closed by hand.
    if attempt and attempt.done != is_open:
        note = attempt.note or None
    regulation, section = legal_basis(duty, period) if area.market.reports_by_ediel else ("", "")
    return Deadline(
        area=area.id,
        duty=duty,
        section=section,
        regulation=regulation,
        period=period_name(duty, period),
        due=instant_text(due),
        status=_status(latest, now, is_done=not is_open),
        done_at=instant_text(done_at) if done_at else None,
        on_time=done_at <= latest if done_at else None,
        note=note,
        unacknowledged=unanswered,
    )


def _final_deadline(area: Area, final: final_values.FinalValues, now: datetime) -> Deadline:
    edition, due = regulation_at(final.start), final.limit.due
    return Deadline(
        area=area.id,
        duty=final.limit.duty,
        section=edition.sections["final_values"],
        regulation=edition.name,
        period=final.period_name,
        due=instant_text(due),
        status=_status(due, now, is_done=final.done_at is not None),
        done_at=instant_text(final.done_at) if final.done_at else None,
        on_time=final.done_at <= due if final.done_at else None,
        note=final.note or None,
        unacknowledged=[],
    )


def _entitled_deadline(waiting: Waiting, due: datetime, now: datetime) -> Deadline:
    grant, part, lacking = waiting
    return Deadline(
        area=part.scope.area,
        duty="entitled_values",
        section="12:8",
        regulation=regulation_at(quarter_containing(due)).name,
        period=date_of(part.start, SWEDEN.time_zone).isoformat(),
        due=instant_text(due),
        status=_status(due, now, is_done=False),
        done_at=None,
        on_time=None,
        note="; ".join([f"to {grant.party}", *lacking_notes(lacking)]),
        unacknowledged=[],
        point=grant.point,
    )


def notice_deadline(notice: OwedNotice, now: datetime) -> Deadline:
    day = date_of(notice.at, SWEDEN.time_zone).isoformat()
    done_at = notice.done_at
    deadline = Deadline(
        area=notice.area,
        duty=notice.duty,
        section=notice.cited_section,
        regulation=notice.regulation.name if notice.section else "",
        period=day if notice.point else day[:7],
        due=instant_text(notice.due),
        status=_status(notice.due, now, is_done=done_at is not None),
        done_at=instant_text(done_at) if done_at else None,
        on_time=done_at <= notice.due if done_at else None,
        note=notice.note,
        unacknowledged=[],
        point=notice.point,
        supplier=notice.supplier,
        message=notice.message,
    )
    return _by_other_system(deadline) if notice.note == SENT_BY_OTHER_SYSTEM else deadline


def _status(latest: datetime, now: datetime, *, is_done: bool) -> Status:
    if is_done:
        return "done"
    return "late" if now > latest else "due"


def _closing(connection: Connection, area: Area, duty: Duty, period: DutyPeriod) -> tuple[datetime | None, list[str]]:
    """Return when a period was closed, by the clock or by hand, and its last reports that nobody has acknowledged."""
    settlement: Settlement
    report: SumsReport
    if duty == "close_day":
        settlement, report = "daily", "series"
        start, stop = day_period(DateOrdinal(period), area.time_zone)
    else:
        settlement, report = "monthly", "final shares"
        start, stop = month_period(Month(period))
    closings = areas.closings_of(connection, area.id, start, stop)
    position = value_at(closing_positions(closings, settlement, start, stop), stop - 1)
    closed_at = journal.instant_of(connection, position) if position else None
    return closed_at, unacknowledged(connection, area.id, report, start, stop)

"""Which of an area's duties are the clock's, and how far each has come."""

from datetime import datetime, tzinfo

from sqlalchemy import Connection

from kvart.domain.calendar import date_of, month_period, split_by_month
from kvart.domain.integers import DateOrdinal, counting
from kvart.domain.structure.areas import Area
from kvart.market.schedule import queries
from kvart.market.schedule.rules import CLOSINGS, DUTIES, Duty, DutyPeriod, Timetable
from kvart.settings import Settings
from kvart.settlement.series.queries import sums
from kvart.store import areas, points


def timetable_of(area: Area, settings: Settings) -> Timetable:
    return timetable_in(area.time_zone, settings)


def timetable_in(zone: tzinfo, settings: Settings) -> Timetable:
    return Timetable(
        zone=zone,
        border_report_time=settings.border_report_time,
        daily_report_time=settings.daily_report_time,
        report_lead_minutes=settings.report_lead_minutes,
        close_after_days=settings.close_after_days,
        monthly_values_working_day=settings.monthly_values_working_day,
        preliminary_shares_day=settings.preliminary_shares_day,
        final_shares_after_months=settings.final_shares_after_months,
        close_month_after_months=settings.close_month_after_months,
    )


def is_own(connection: Connection, area: Area) -> bool:
    """Tell whether the clock has duties for an area.

    A neighbour may be declared too, but it has only border points and nobody closes it here.
    """
    if area.closed or queries.taken_on(connection, area.id):
        return True
    return bool(area.attributes) and _has_more_than_borders(connection, area)


def own_areas(connection: Connection) -> list[Area]:
    return [area for area in areas.load(connection).values() if is_own(connection, area)]


def is_only_a_neighbour(connection: Connection, area: Area) -> bool:
    """Tell whether an area has nothing but the far side of other areas' border points."""
    if area.closed or _has_more_than_borders(connection, area):
        return False
    states = points.load(connection, points.ever_in(connection, area.id)).values()
    return all(placement.area != area.id for state in states for _, _, placement in state.placements)


def _has_more_than_borders(connection: Connection, area: Area) -> bool:
    return any(key.kind not in ("exchange", "residual") for key in sums.keys_ever(connection, area.id))


def duties_of(area: Area) -> list[Duty]:
    """Return an area's duties in order. The clock closes only what the operator has begun to close."""
    return [duty for duty in DUTIES if (area.closed if duty in CLOSINGS else area.market.reports_by_ediel)]


def first_period(area: Area, duty: Duty, timetable: Timetable, taken_on: datetime) -> DutyPeriod:
    """Return the first period of a duty that counts at all."""
    if duty not in CLOSINGS or area.closed is None:
        return timetable.first_due_after(duty, taken_on)
    if duty == "close_day":
        return DateOrdinal(date_of(area.closed[0], area.time_zone).toordinal())
    month, start, _ = next(split_by_month(*area.closed))
    return month if start == month_period(month)[0] else month + 1


def open_periods(
    connection: Connection, area: Area, duty: Duty, first: DutyPeriod, last: DutyPeriod
) -> list[DutyPeriod]:
    """Return the periods from `first` through `last` that are not done."""
    if first > last:
        return []
    if duty == "close_month":
        closed = areas.closed_months(connection, area.id)
        return [month for month in counting(first, last + 1) if month not in closed]
    if duty == "close_day" and area.closed:
        first_open = DateOrdinal(date_of(area.closed[1], area.time_zone).toordinal())
        return list(counting(max(first, first_open), last + 1))
    done = queries.last_done(connection, area.id, duty)
    if done is not None:
        first = max(first, done + 1)
    return list(counting(first, last + 1))

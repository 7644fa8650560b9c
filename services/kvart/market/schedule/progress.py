"""Which of an area's duties are the clock's, and how far each has come."""

from dataclasses import fields
from datetime import datetime

from sqlalchemy import Connection

from kvart.domain.calendar import date_of, month_period, split_by_month
from kvart.domain.structure.areas import Area
from kvart.market.schedule import queries
from kvart.market.schedule.rules import CLOSINGS, DUTIES, Duty, Timetable
from kvart.settings import Settings
from kvart.settlement.series.queries import sums
from kvart.store import areas, points


def timetable_of(area: Area, settings: Settings) -> Timetable:
    return Timetable(area.time_zone, *(getattr(settings, field.name) for field in fields(Timetable)[1:]))


def is_own(connection: Connection, area: Area) -> bool:
    """A neighbour may be declared too, but it has only border points and nobody closes it here."""
    if area.closed or queries.taken_on(connection, area.id):
        return True
    return bool(area.attributes) and any(
        key.kind not in ("exchange", "residual") for key in sums.keys_ever(connection, area.id)
    )


def is_only_a_neighbour(connection: Connection, area: Area) -> bool:
    """It has nothing but the far side of other areas' border points."""
    if area.closed or any(key.kind not in ("exchange", "residual") for key in sums.keys_ever(connection, area.id)):
        return False
    states = points.load(connection, points.ever_in(connection, area.id)).values()
    return all(placement.area != area.id for state in states for _, _, placement in state.placements)


def duties_of(area: Area) -> list[Duty]:
    """The reports are Swedish duties, and the clock closes only what the operator has begun to close."""
    return [duty for duty in DUTIES if (area.closed if duty in CLOSINGS else area.country == "SE")]


def first_period(area: Area, duty: Duty, timetable: Timetable, taken_on: datetime) -> int:
    """Return the first period of a duty that counts at all."""
    if duty not in CLOSINGS or area.closed is None:
        return timetable.first_due_after(duty, taken_on)
    if duty == "close_day":
        return date_of(area.closed[0], area.time_zone).toordinal()
    month, start, _ = next(split_by_month(*area.closed))
    return month if start == month_period(month)[0] else month + 1


def open_periods(connection: Connection, area: Area, duty: Duty, first: int, last: int) -> list[int]:
    """Return the periods from `first` through `last` that are not done."""
    if duty == "close_month" and first <= last:
        closed = areas.closed_months(connection, area.id)
        return [month for month in range(first, last + 1) if month not in closed]
    if duty == "close_day" and area.closed:
        return list(range(max(first, date_of(area.closed[1], area.time_zone).toordinal()), last + 1))
    done = queries.last_done(connection, area.id, duty)
    return list(range(first if done is None else max(first, done + 1), last + 1))

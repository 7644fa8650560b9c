"""What a person needs to find their way: how an area's last week of values stands, and what things are called."""

from collections.abc import Iterable
from datetime import date, timedelta, tzinfo

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import (
    QUARTERS_PER_HOUR,
    date_of,
    day_of,
    day_start,
    midnight,
    quarter_containing,
    split_by_month,
)
from kvart.domain.energy import kwh_text, total
from kvart.domain.integers import Day
from kvart.domain.structure.areas import Area
from kvart.market.schedule.progress import is_only_a_neighbour
from kvart.settlement.closing import first_day_with_values
from kvart.settlement.ledger.parties import names_of
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Caller, Kwh, View
from kvart.settlement.series import gaps
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.area_views import visible_area
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY
from kvart.store import areas

WEEK = 7

# A normal-time day's values end up to two hours into the next market day, which that does not make a day with values.
_SPILL = 2 * QUARTERS_PER_HOUR
_DAYS_SEARCHED = 40


class Week(View):
    """An area's last seven market days with values, or as many as it has."""

    first: date
    last: date
    expected: int = Field(description="Quarter-hour values of daily-settled points")
    missing: int
    estimated: int
    supplied_kwh: Kwh = Field(description="Production and net inflow")
    residual_kwh: Kwh
    has_monthly_points: bool = Field(description="If so the residual is the profile, and else the losses")


def last_week(ledger: Ledger, area: str, *, caller: Caller) -> Week | None:
    """Return how an area's latest week with values stands, or None if it has no quarter-hour values."""
    caller.require_operator("see an area's completeness")
    with ledger.reading() as connection:
        found = areas.get(connection, area)
        if (days := _days_with_values(connection, ledger, found)) is None:
            return None
        first, last = max(days[0], days[1] - timedelta(days=WEEK - 1)), days[1]
        start = midnight(first, found.time_zone)
        stop = min(midnight(last + timedelta(days=1), found.time_zone), quarter_containing(ledger.clock()))
        expected, missing, estimated = gaps.counts(connection, area, start, stop).sum(axis=1).tolist()
        area_sums = AreaSums(connection, found, "current", start, stop)
        residual = total(area_sums.residual[ENERGY])
        consumed = sum(total(sums[ENERGY]) for key, sums in area_sums.series.items() if key.kind == "consumption")
        monthly = any(series.has_monthly_points(connection, area, month) for month, _, _ in split_by_month(start, stop))
    return Week(
        first=first,
        last=last,
        expected=expected,
        missing=missing,
        estimated=estimated,
        supplied_kwh=kwh_text(consumed + residual),
        residual_kwh=kwh_text(residual),
        has_monthly_points=monthly,
    )


def is_a_neighbour(ledger: Ledger, area: str) -> bool:
    with ledger.reading() as connection:
        return is_only_a_neighbour(connection, areas.get(connection, area))


def recent_days(ledger: Ledger, area: str, count: int, *, caller: Caller) -> tuple[date, date]:
    """Return the first and last of up to `count` days that end with the area's latest values, or else yesterday."""
    with ledger.reading() as connection:
        found = visible_area(connection, area, caller)
        yesterday = ledger.clock().astimezone(found.time_zone).date() - timedelta(days=1)
        first, last = _days_with_values(connection, ledger, found) or (date.min, yesterday)
    return max(first, last - timedelta(days=count - 1)), last


def first_open_day(ledger: Ledger, area: str, through: date) -> date:
    """Return where a closing through a day would start."""
    with ledger.reading() as connection:
        found = areas.get(connection, area)
        if found.closed:
            return date_of(found.closed[1], found.time_zone)
        return min(through, first_day_with_values(connection, found) or through)


def time_zones(ledger: Ledger) -> dict[str, tzinfo]:
    with ledger.reading() as connection:
        return {area.id: area.time_zone for area in areas.load(connection).values()}


def company_names(ledger: Ledger, ids: Iterable[str | None]) -> dict[str | None, str | None]:
    with ledger.reading() as connection:
        return names_of(connection, ids)


def _days_with_values(connection: Connection, ledger: Ledger, area: Area) -> tuple[date, date] | None:
    """Return the first and last market day with daily-settled values, among the latest days that have any values."""
    days = series.days_with_values(connection, area.id)
    first_day, stop_day = Day(days.start), Day(days.stop)
    now = quarter_containing(ledger.clock())
    start = day_start(max(first_day, min(stop_day, day_of(now) + 1) - _DAYS_SEARCHED))
    stop = min(day_start(stop_day), now)
    if stop <= start:
        return None
    expected, missing, _ = gaps.counts(connection, area.id, start, stop)
    known = np.flatnonzero(expected > missing)
    if not len(known):
        return None
    first, last = start + int(known[0]), start + int(known[-1])
    return date_of(first, area.time_zone), date_of(max(first, last - _SPILL), area.time_zone)

"""What an area lacks: counts per day, and the points and periods that are missing or only estimated."""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Literal

import numpy as np
from more_itertools import sliced
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import day_start, quarter_containing, quarter_text, whole_days
from kvart.domain.energy import ESTIMATED, Energies, is_complete
from kvart.domain.integers import Quarter
from kvart.domain.timelines import Period, mask_of
from kvart.settlement.derived_values.unmetered_points import unmetered_periods
from kvart.settlement.ledger.paging import PagePosition, page
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, Page, Start, Stop, View, month_of, parse_period
from kvart.settlement.series import gaps
from kvart.settlement.series.closing_gaps import monthly_points_lacking
from kvart.store import areas, blocks, points

Status = Literal["missing", "estimated", "estimated_by_sender"]
_STATUSES: tuple[Status, ...] = ("missing", "estimated", "estimated_by_sender")
# The first few are often all that is wanted, so the search starts small.
_FIRST_POINTS = 80


class DayCount(View):
    """Quarter-hour values of connected points that are settled daily."""

    day: date = Field(examples=["2026-09-01"])
    expected: int
    missing: int
    estimated: int


class Lack(View):
    point: str = Field(examples=["735999000000000013"])
    start: Start
    stop: Stop
    status: Status


class Missing(Page[Lack]):
    area: str = Field(examples=["TES"])
    days: list[DayCount] = Field(description="In market time, up to the last quarter that has ended")


def missing(
    ledger: Ledger, area: str, start: str, stop: str, *, limit: int = DEFAULT_PAGE, cursor: str | None = None
) -> Missing:
    """Return an area's counts per day, and a page of the periods in which a point has no measured value."""
    place = PagePosition.parse(cursor)
    with ledger.reading() as connection:
        zone = areas.get(connection, area).time_zone
        first, last = parse_period(start, stop, zone, gaps.MOST_DAYS)
        last = min(last, quarter_containing(ledger.clock()))
        if last <= first:
            return Missing(area=area, days=[], items=[], next=None)
        counts = gaps.counts(connection, area, first, last)
        items, following = page(_lacks(connection, area, first, last, counts, place.after), place, limit)
    days = []
    for day, begins, ends in gaps.market_days(first, last, zone):
        expected, lacking, estimated = counts[:, begins - first : ends - first].sum(axis=1).tolist()
        days.append(DayCount(day=day, expected=expected, missing=lacking, estimated=estimated))
    return Missing(area=area, days=days, items=items, next=following)


def first_lacks(
    connection: Connection, area: str, period: Period, counts: Energies, *, missing: bool, limit: int
) -> list[Lack]:
    """Return the first periods that are missing, or else estimated. `counts` are those of `gaps.counts`."""
    found = _lacks(connection, area, *period, counts, "", measured=not missing)
    lacks = (lack for _, of_point in found for lack in of_point if (lack.status == "missing") == missing)
    return list(islice(lacks, limit))


def without_energy(ledger: Ledger, area: str, month: str) -> list[str]:
    """Return an area's monthly points that lack their energy for all of a month, or a part of it."""
    with ledger.reading() as connection:
        return monthly_points_lacking(connection, areas.get(connection, area), month_of(month))


def _lacks(
    connection: Connection,
    area: str,
    start: Quarter,
    stop: Quarter,
    counts: Energies,
    after: str | None,
    *,
    measured: bool = True,
) -> Iterator[tuple[str, Iterator[Lack]]]:
    if not (days := gaps.doubtful_days(counts, start)):
        return
    start, stop = max(start, day_start(days[0])), min(stop, day_start(days[-1] + 1))
    first, last = whole_days(start, stop)
    most = _FIRST_POINTS
    while after is not None:
        suspects, after = gaps.suspects(connection, area, days, after, measured=measured, most=most)
        most *= 8
        for chunk in sliced(suspects, blocks.VALUES_AT_ONCE // (last - first)):
            states = points.load(connection, chunk)
            matrix = blocks.StoredValues(connection, chunk, first, last).current
            stated = gaps.as_stated(matrix)
            unmetered = unmetered_periods(connection, area, chunk, start, stop)
            for index, point in enumerate(chunk):
                due = gaps.due_in(area, states[point].placements, start, stop)
                _, quality = matrix.counted_over(index, due)
                _, as_sent = stated.counted_over(index, due)
                # A label is the status's place in _STATUSES, counted from 1.
                labels = np.select([~is_complete(quality), ~is_complete(as_sent), as_sent == ESTIMATED], [1, 2, 3])
                if point in unmetered:
                    # It lacks a value only while its plant does.
                    _, settled = matrix.counted_over(index, due, for_settlement=True)
                    labels[(labels == 1) & is_complete(settled) & mask_of(unmetered[point], first, last)] = 0
                yield point, _periods(point, labels * mask_of(due, first, last), first)


def _periods(point: str, labels: Energies, start: Quarter) -> Iterator[Lack]:
    for first, last, label in gaps.stretches(labels, start):
        yield Lack(point=point, start=quarter_text(first), stop=quarter_text(last), status=_STATUSES[label - 1])

"""Which points have been reported with preliminary values, and by when each must be reported as final."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import cast

from sqlalchemy import Connection, delete, func, select

from kvart.domain.calendar import instant_text
from kvart.domain.integers import Quarter
from kvart.domain.values.finality import FinalDuty, Limit
from kvart.market.reporting.queries.points import PRELIMINARY_OF, READY, add_due
from kvart.market.reporting.rules import ValuesReport
from kvart.store.engine import bulk
from kvart.store.tables import due_points

_COLUMN = due_points.c
_REPORTS = {name: what for what, name in PRELIMINARY_OF.items()}


def add(
    connection: Connection, area: str, what: ValuesReport, period: Quarter, found: Iterable[tuple[str, Limit]]
) -> None:
    """Note that some points wait for their limits."""
    rows = {(area, PRELIMINARY_OF[what], _need(limit), period, point) for point, limit in found}
    bulk.write(connection, due_points, sorted(rows), "keep")


def clear(connection: Connection, area: str, what: ValuesReport, period: Quarter, points: Collection[str]) -> None:
    own = _COLUMN.area == area, _COLUMN.what == PRELIMINARY_OF[what], _COLUMN.start == period
    if not points:
        return
    within = _COLUMN.point >= min(points), _COLUMN.point <= max(points)
    waiting = connection.scalars(select(_COLUMN.point).where(*own, *within))
    if found := set(waiting).intersection(points):
        connection.execute(delete(due_points).where(*own, bulk.one_of(connection, _COLUMN.point, found)))


def waiting(connection: Connection, area: str, reports: Iterable[ValuesReport]) -> list[tuple[Limit, Quarter, int]]:
    """Return each limit that points wait for in some reports, with the period and how many they are."""
    alike = _COLUMN.need, _COLUMN.start
    own = _COLUMN.area == area, _COLUMN.what.in_([PRELIMINARY_OF[what] for what in reports])
    rows = connection.execute(select(*alike, func.count()).where(*own).group_by(*alike).order_by(*alike))
    return [(_limit(need), period, count) for need, period, count in rows]


def make_due(connection: Connection, area: str, what: ValuesReport, limits: Iterable[Limit]) -> None:
    """Have the points that wait for some limits reported again."""
    own = _COLUMN.area == area, _COLUMN.what == PRELIMINARY_OF[what], _COLUMN.need.in_(list(map(_need, limits)))
    rows = connection.execute(select(_COLUMN.start, _COLUMN.point).where(*own))
    add_due(connection, {(area, what, READY, period, point) for period, point in rows})


def make_points_due(connection: Connection, areas: Collection[str], points: Collection[str]) -> None:
    """Have some points' preliminary values reported again, whatever they wait for."""
    own = bulk.one_of(connection, _COLUMN.area, areas), _COLUMN.what.in_(list(_REPORTS))
    rows = connection.execute(select(due_points).where(*own, bulk.one_of(connection, _COLUMN.point, points)))
    add_due(connection, {(row.area, _REPORTS[row.what], READY, row.start, row.point) for row in rows})


def _need(limit: Limit) -> str:
    return f"{limit.duty} {instant_text(limit.due)}"


def _limit(need: str) -> Limit:
    duty, due = need.split()
    return Limit(cast(FinalDuty, duty), datetime.fromisoformat(due))

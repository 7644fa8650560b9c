"""Which points have been reported with preliminary values, and by when each must be reported as final."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import cast

from sqlalchemy import Connection, bindparam, delete, func, select

from kvart.domain.calendar import instant_text
from kvart.domain.integers import Quarter
from kvart.domain.values.finality import FinalDuty, Limit
from kvart.market.reporting.queries.points import PRELIMINARY_OF, READY, add_due
from kvart.market.reporting.rules import ValuesReport
from kvart.store.engine import bulk
from kvart.store.tables import due_points

_COLUMN = due_points.c
_REPORTS = {name: what for what, name in PRELIMINARY_OF.items()}
_OF_PERIOD = _COLUMN.area == bindparam("of"), _COLUMN.what == bindparam("name"), _COLUMN.start == bindparam("period")
_BETWEEN = select(_COLUMN.point).where(
    *_OF_PERIOD, _COLUMN.point >= bindparam("first"), _COLUMN.point <= bindparam("last")
)
_WAITING = (
    select(_COLUMN.need, _COLUMN.start, func.count())
    .where(_COLUMN.area == bindparam("area"), _COLUMN.what.in_(bindparam("names", expanding=True)))
    .group_by(_COLUMN.need, _COLUMN.start)
    .order_by(_COLUMN.need, _COLUMN.start)
)


def add(
    connection: Connection, area: str, what: ValuesReport, period: Quarter, found: Iterable[tuple[str, Limit]]
) -> None:
    """Note that some points wait for their limits."""
    rows = {(area, PRELIMINARY_OF[what], _need(limit), period, point) for point, limit in found}
    bulk.write(connection, due_points, sorted(rows), "keep")


def clear(connection: Connection, area: str, what: ValuesReport, period: Quarter, points: Collection[str]) -> None:
    if not points:
        return
    own = {"of": area, "name": PRELIMINARY_OF[what], "period": period}
    waiting = connection.scalars(_BETWEEN, own | {"first": min(points), "last": max(points)}).all()
    if found := waiting and set(waiting).intersection(points):
        connection.execute(delete(due_points).where(*_OF_PERIOD, bulk.one_of(connection, _COLUMN.point, found)), own)


def waiting(connection: Connection, area: str, reports: Iterable[ValuesReport]) -> list[tuple[Limit, Quarter, int]]:
    """Return each limit that points wait for in some reports, with the period and how many they are."""
    rows = connection.execute(_WAITING, {"area": area, "names": [PRELIMINARY_OF[what] for what in reports]})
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

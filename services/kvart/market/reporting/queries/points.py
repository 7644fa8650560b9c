"""Which points' values have been reported to whom, and which are waiting to be.

A period is a normal-time day or month, named by its first quarter. Its *sweep* goes once through all the area's
points. From when that has begun, a point that changes in the period is noted as *due*.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal

from sqlalchemy import Connection, bindparam, delete, select

from kvart.domain.integers import Quarter
from kvart.store.engine import bulk
from kvart.store.tables import due_points, report_sweeps, reported_points

What = Literal["border values", "point values", "monthly values"]
# A period and a point.
Cell = tuple[int, str]

# What a due point waits for, if for nothing but its turn.
READY = ""


def swept(connection: Connection, areas: Collection[str], start: Quarter, stop: Quarter) -> set[tuple[str, str, int]]:
    """Return the area, what and period of the sweeps that have begun."""
    table = report_sweeps
    query = select(table.c.area, table.c.what, table.c.start).where(
        bulk.one_of(connection, table.c.area, areas), table.c.start >= start, table.c.start < stop
    )
    return {(area, what, period) for area, what, period in connection.execute(query)}


def sweeps(connection: Connection, area: str, what: What, start: Quarter, stop: Quarter) -> dict[int, str | None]:
    """Return the last point that each sweep has passed, or None if it is done."""
    table = report_sweeps
    query = select(table.c.start, table.c.passed, table.c.done).where(
        table.c.area == area, table.c.what == what, table.c.start >= start, table.c.start < stop
    )
    return {period: None if done else passed for period, passed, done in connection.execute(query)}


def advance(connection: Connection, area: str, what: What, period: int, passed: str | None) -> None:
    bulk.write(connection, report_sweeps, [(area, period, what, passed or "", int(passed is None))], "replace")


def add_due(connection: Connection, rows: Iterable[tuple[str, What, str, int, str]]) -> None:
    """Each row is an area, what, what it waits for, a period and a point."""
    bulk.write(connection, due_points, sorted(rows), "keep")


def needs(connection: Connection, area: str, what: What) -> list[str]:
    table = due_points
    query = select(table.c.need).where(table.c.area == area, table.c.what == what, table.c.need > READY)
    return list(connection.scalars(query.distinct().order_by(table.c.need)))


def due(connection: Connection, area: str, what: What, need: str, stop: Quarter, limit: int) -> list[Cell]:
    table = due_points
    query = select(table.c.start, table.c.point).where(
        table.c.area == area, table.c.what == what, table.c.need == need, table.c.start < stop
    )
    return [
        (period, point) for period, point in connection.execute(query.order_by(*query.selected_columns).limit(limit))
    ]


def clear_due(
    connection: Connection, area: str, what: What, needs: Collection[str], period: int, points: Collection[str]
) -> None:
    column = due_points.c
    own: bulk.Keys = {column.area: [area], column.what: [what], column.start: [period]}
    bulk.remove(connection, due_points, {**own, column.need: needs, column.point: points})


def load(connection: Connection, area: str, what: What, period: int, points: Sequence[str]) -> dict[str, bytes]:
    """Return the digests of what each point's recipients were last sent, one after the other."""
    table = reported_points
    query = select(table.c.point, table.c.digests).where(
        table.c.start == period, table.c.area == area, table.c.what == what
    )
    return dict(connection.execute(bulk.look_up(connection, query, {table.c.point: points})).all())


def save(connection: Connection, area: str, what: What, period: int, digests: Mapping[str, bytes]) -> None:
    rows = [(period, area, what, point, each) for point, each in digests.items()]
    bulk.write(connection, reported_points, rows, "replace")


def forget(connection: Connection, area: str, what: What, periods: Iterable[int]) -> None:
    """Make it as if nothing had been reported of some periods."""
    for table in (reported_points, report_sweeps):
        statement = delete(table).where(
            table.c.start == bindparam("period"), table.c.area == area, table.c.what == what
        )
        connection.execute(statement, [{"period": period} for period in periods])

"""The newest statement of each meter reading. The journal has the ones that it replaced."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, Row, delete, func, select

from kvart.domain.facts import Reading
from kvart.domain.integers import Arrival, Quarter
from kvart.domain.stamps import ValueStamp
from kvart.domain.values.readings import SECONDS_PER_QUARTER
from kvart.store.engine import bulk
from kvart.store.tables import meters, readings

# A reading that was taken back keeps its row, since an older statement may still be on its way.
TAKEN_BACK = -1
# An execution option, by which a nightly verification knows the points and seconds that `stamped` asks about.
READS_AROUND = "reads_around"


def between(
    connection: Connection, points: Collection[str], start_quarter: Quarter, stop_quarter: Quarter
) -> dict[str, list[Reading]]:
    """Return the readings of a period, both ends included, and each meter's nearest one before and after it.

    They are in order of meter and time. A point that has none is left out.
    """
    found = stamped(connection, points, start_quarter, stop_quarter)
    standing = {
        point: [reading for reading in of_point if reading.register is not None] for point, of_point in found.items()
    }
    return {point: of_point for point, of_point in standing.items() if of_point}


def stamped(
    connection: Connection, points: Collection[str], start_quarter: Quarter, stop_quarter: Quarter
) -> dict[str, dict[Reading, ValueStamp]]:
    """Return what `between` does, with each reading's stamp, and with those that were taken back."""
    if not points_with_any(connection, points):
        return {}
    start, stop = start_quarter * SECONDS_PER_QUARTER, stop_quarter * SECONDS_PER_QUARTER
    other = readings.alias()
    same_meter = other.c.point == meters.c.point, other.c.meter == meters.c.meter, other.c.register != TAKEN_BACK
    nearest = select(other.c.second).where(*same_meter).correlate(meters).limit(1)
    before = nearest.where(other.c.second < start).order_by(other.c.second.desc()).scalar_subquery()
    after = nearest.where(other.c.second > stop).order_by(other.c.second).scalar_subquery()
    # The bounds are found first, so that the index is read over that range alone and not over a meter's whole life.
    bounds = (
        select(meters, func.coalesce(before, start).label("since"), func.coalesce(after, stop).label("until"))
        .where(bulk.one_of(connection, meters.c.point, points))
        .cte()
        .prefix_with("MATERIALIZED")
    )
    query = select(readings).where(
        readings.c.point == bounds.c.point,
        readings.c.meter == bounds.c.meter,
        readings.c.second.between(bounds.c.since, bounds.c.until),
    )
    query = query.execution_options(**{READS_AROUND: (points, start, stop)})
    found: defaultdict[str, dict[Reading, ValueStamp]] = defaultdict(dict)
    for row in sorted(connection.execute(query), key=lambda row: row[:3]):
        found[row.point][_reading(row)] = ValueStamp(row.registered, row.created, row.arrival)
    return dict(found)


def points_with_any(connection: Connection, points: Collection[str]) -> set[str]:
    return {point for point, _ in bulk.fetch(connection, meters, {meters.c.point: points})}


def save(connection: Connection, newest: Mapping[str, Mapping[Reading, ValueStamp]]) -> None:
    rows = [
        (point, meter, second, TAKEN_BACK if register is None else register, constant or "", digits or 0, *stamp)
        for point, of_point in newest.items()
        for (meter, second, register, constant, digits), stamp in of_point.items()
    ]
    bulk.write(connection, readings, rows, "replace")
    bulk.write(connection, meters, sorted({row[:2] for row in rows}), "keep")


def remove(connection: Connection, points: Collection[str], arrivals: Collection[Arrival]) -> None:
    """Remove those readings of some points that one of these documents stated."""
    of_points = bulk.one_of(connection, readings.c.point, points)
    connection.execute(delete(readings).where(of_points, bulk.one_of(connection, readings.c.arrival, arrivals)))


def _reading(row: Row[Any]) -> Reading:
    register = None if row.register == TAKEN_BACK else row.register
    return Reading(row.meter, row.second, register, row.constant or None, row.digits or None)

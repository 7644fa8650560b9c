"""Customers' disputes, and finding the points that Datahub has sent notices about."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from sqlalchemy import ColumnElement, Connection, exists, or_, select, union

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.market.finland.rules import Dispute
from kvart.store.engine import bulk
from kvart.store.tables import contested_points, disputes, point_areas, point_statements


def add_dispute(connection: Connection, new: Dispute) -> None:
    received, reported = new.received.isoformat(), microseconds_of(new.reported)
    row = new.point, new.position, new.supplier, new.start, new.case or "", received, reported
    bulk.write(connection, disputes, [row])


def disputes_of(connection: Connection, points: Collection[str]) -> defaultdict[str, list[Dispute]]:
    """Return each point's disputes, oldest first."""
    found: defaultdict[str, list[Dispute]] = defaultdict(list)
    query = select(disputes).where(bulk.one_of(connection, disputes.c.point, points)).order_by(disputes.c.position)
    for point, position, supplier, start, case, received, reported in connection.execute(query):
        dispute = Dispute(
            position=position,
            point=point,
            supplier=supplier,
            start=start,
            case=case or None,
            received=date.fromisoformat(received),
            reported=instant_from_microseconds(reported),
        )
        found[point].append(dispute)
    return found


def add_contested(connection: Connection, points: Collection[str]) -> None:
    """Note points with a start within a contract's term, so that a list of flags need not read all the others."""
    bulk.write(connection, contested_points, [(point,) for point in sorted(points)], "keep")


def points_with_notices(
    connection: Connection, area: str, *, after: str, limit: int, supplier: str | None, suspect: bool
) -> list[str]:
    """Return, in order, points that may have a notice of `supplier`, or with `suspect`, a flagged one."""
    point: ColumnElement[str] = point_areas.c.point
    query = select(point).where(point_areas.c.area == area)
    if suspect:
        suspects = union(select(contested_points.c.point), select(disputes.c.point)).subquery()
        point = suspects.c.point
        query = select(point).where(exists().where(point_areas.c.area == area, point_areas.c.point == point))
    # The text is only a sieve, which spares parsing the statements of other points.
    text = point_statements.c.statements
    sieve = [point_statements.c.subject == point, or_(text.contains('["start",'), text.contains('["end",'))]
    if supplier is not None:
        sieve.append(text.contains(bulk.compact_json(supplier), autoescape=True))
    return list(connection.scalars(query.where(point > after, exists().where(*sieve)).order_by(point).limit(limit)))

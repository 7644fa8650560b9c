"""The statements of the few points that have some attribute, found without reading the others'."""

from collections.abc import Collection

from sqlalchemy import Connection, or_, select

from kvart.domain.structure.statements import Statement
from kvart.store import statements
from kvart.store.engine import bulk
from kvart.store.tables import point_statements


def naming(
    connection: Connection, points: Collection[str], attributes: Collection[str], *, adjacent: bool = False
) -> dict[str, list[Statement]]:
    """Return all the statements of those points of which one may state any of the attributes."""
    if not points:
        return {}
    subject, text = point_statements.c.subject, point_statements.c.statements
    may_state = or_(*(text.like(f'%"{name}"%') for name in sorted(attributes)))
    if adjacent:
        query = select(subject).where(subject >= min(points), subject <= max(points), may_state)
    else:
        query = bulk.look_up(connection, select(subject).where(may_state), {subject: points})
    found = set(connection.scalars(query)).intersection(points)
    return statements.load(connection, point_statements, found)

"""The statements of the few points that have some attribute, found without reading the others'."""

from collections.abc import Collection

from sqlalchemy import Connection, func, or_

from kvart.domain.structure.statements import Statement
from kvart.store import statements
from kvart.store.engine import bulk
from kvart.store.tables import point_statements


def naming(connection: Connection, points: Collection[str], attributes: Collection[str]) -> dict[str, list[Statement]]:
    """Return all the statements of those points of which one may state any of the attributes."""
    text, names = point_statements.c.statements, sorted(attributes)
    # Each database's faster search. LIKE would stop at every opening quote.
    if connection.dialect.name == "sqlite":
        may_state = or_(*(text.like(f'%{name}"%') for name in names))
    else:
        may_state = or_(*(func.strpos(text, f'"{name}"') > 0 for name in names))
    found = bulk.among(connection, point_statements.c.subject, points, may_state)
    return statements.load(connection, point_statements, found)

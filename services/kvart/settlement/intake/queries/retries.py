"""The audit log's notes of rejected messages that were tried again."""

import json

from sqlalchemy import Connection, select

from kvart.store.tables import audit


def noted(connection: Connection, action: str, rejection: str | None, since: int) -> list[tuple[int, str]]:
    """Return each note's time in microseconds and its details, from an instant on, for one rejection or for all."""
    query = select(audit.c.at, audit.c.details).where(audit.c.action == action, audit.c.at >= since)
    if rejection is not None:
        query = query.where(audit.c.details.contains(json.dumps(rejection), autoescape=True))
    return [(row.at, row.details) for row in connection.execute(query)]

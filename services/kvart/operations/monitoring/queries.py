"""The SQL of the gauges and probes."""

from datetime import datetime

from sqlalchemy import Connection, func, select

from kvart.domain.calendar import instant_from_microseconds
from kvart.store import journal
from kvart.store.tables import outbox, rejections


def probe(connection: Connection) -> None:
    """Read a table, which raises if the database does not answer."""
    connection.exec_driver_sql("SELECT version_num FROM alembic_version")


def count_outbox(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(outbox)).scalar_one()


def oldest_in_outbox(connection: Connection) -> datetime | None:
    """Return when the entry that is next to go was made."""
    microseconds = connection.scalar(select(outbox.c.at).order_by(outbox.c.id).limit(1))
    return None if microseconds is None else instant_from_microseconds(microseconds)


def count_rejections(connection: Connection, since: datetime) -> int:
    recent = rejections.c.position >= journal.position_after(connection, since)
    return connection.execute(select(func.count()).where(recent)).scalar_one()

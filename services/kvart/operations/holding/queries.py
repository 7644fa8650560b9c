"""The SQL of held messages, and of what a message is judged against."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, exists, func, literal_column, select, update

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.integers import Day, Position, Quarter
from kvart.store.engine import bulk, pg_plans
from kvart.store.tables import area_statements, areas, blocks, closings, held_messages, locks, point_statements

HeldStatus = Literal["held", "released", "discarded"]

# Spelled out, so that a kept plan knows that few messages wait.
_WAITS = held_messages.c.status == literal_column("'held'")
_WAITING = select(held_messages.c.fingerprint, held_messages.c.position).where(_WAITS)
_OUTLOOK = select(
    areas.c.id,
    exists().where(area_statements.c.subject == areas.c.id),
    select(func.max(closings.c.stop)).where(closings.c.area == areas.c.id).scalar_subquery(),
    exists().where(_WAITS),
).execution_options(**pg_plans.ONE_PROBE)


class Outlook(NamedTuple):
    """What every commit needs to know, and so asks in one query."""

    declared_areas: set[str]
    # Where the latest closing of any area ends.
    closed_to: Quarter | None
    may_any_wait: bool


def outlook(connection: Connection) -> Outlook:
    rows = connection.execute(_OUTLOOK).all()
    return Outlook(
        {area for area, is_declared, _, _ in rows if is_declared},
        max((stop for _, _, stop, _ in rows if stop is not None), default=None),
        all(any_waits for _, _, _, any_waits in rows),
    )


def lock(connection: Connection) -> None:
    """Put holding and deciding in one order. It is taken after the locks of points and areas."""
    bulk.lock(connection, locks, ["held"])


def add(connection: Connection, position: Position, fingerprint: str, at: datetime) -> None:
    bulk.write(connection, held_messages, [(position, "held", fingerprint, microseconds_of(at))])


def set_status(connection: Connection, position: Position, status: HeldStatus) -> None:
    connection.execute(update(held_messages).where(held_messages.c.position == position).values(status=status))


def status_of(connection: Connection, position: Position) -> HeldStatus | None:
    query = select(held_messages.c.status).where(held_messages.c.position == position)
    status: HeldStatus | None = connection.scalar(query)
    return status


def waiting(connection: Connection) -> dict[str, Position]:
    """Return the positions of the messages that wait, by their fingerprints."""
    return dict(connection.execute(_WAITING).all())


def count_waiting(connection: Connection) -> tuple[int, datetime | None]:
    """Return how many messages wait, and when the oldest came."""
    count, oldest = connection.execute(select(func.count(), func.min(held_messages.c.at)).where(_WAITS)).one()
    return count, instant_from_microseconds(oldest) if count else None


def page(connection: Connection, status: HeldStatus, after: int, limit: int) -> list[Position]:
    position = held_messages.c.position
    query = select(position).where(held_messages.c.status == status, position > after)
    return list(connection.scalars(query.order_by(position).limit(limit)))


def stored_days(
    connection: Connection, points: Collection[str], days: Collection[Day]
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return some points' rows of `blocks`."""
    return bulk.fetch(connection, blocks, {blocks.c.day: days, blocks.c.point: points})


def with_capacity(connection: Connection, points: Collection[str]) -> set[str]:
    """Return those points whose statements speak of a capacity, without the cost of parsing them."""
    found = bulk.fetch(connection, point_statements, {point_statements.c.subject: points})
    return {point for point, _, text in found if '"capacity_kw"' in text}

"""The SQL of permissions."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Select, bindparam, select

from kvart.domain.facts.permission_requests import Status
from kvart.domain.integers import Position, Quarter
from kvart.domain.structure.customers import customer_key
from kvart.market.permissions.rules.ending import next_change
from kvart.market.permissions.rules.permissions import Permission
from kvart.store.engine import bulk
from kvart.store.tables import locks, permission_points, permissions

_PERMISSION = TypeAdapter(Permission)
# Leaves room for the permissions that share a position in the journal.
_PLACE_BITS = 22
# With the addition, no database goes through all permissions for the sake of their order.
_OLDEST_FIRST = select(permissions.c.record).order_by(permissions.c.number + 0)
_DUE = _OLDEST_FIRST.where(permissions.c.due <= bindparam("now"))


class PermissionFilter(NamedTuple):
    """What a list is narrowed to."""

    party: str | None = None
    point: str | None = None
    customer_id: str | None = None
    status: Status | None = None


def as_fields(permission: Permission) -> dict[str, Any]:
    """Return a permission as it is stored and journalled."""
    fields: dict[str, Any] = _PERMISSION.dump_python(permission, mode="json", exclude_defaults=True)
    return fields


def from_fields(fields: Mapping[str, Any]) -> Permission:
    return _PERMISSION.validate_python(fields)


def lock(connection: Connection) -> None:
    """Take the one lock that all changes of permissions share. It comes after points and areas."""
    bulk.lock(connection, locks, ["permissions"])


def save(connection: Connection, position: Position, changed: Sequence[Permission]) -> None:
    """Store permissions. A known one keeps its number, and a new one is numbered after all that came earlier."""
    is_changed = bulk.one_of(connection, permissions.c.id, [one.id for one in changed])
    numbers = dict(connection.execute(select(permissions.c.id, permissions.c.number).where(is_changed)).all())
    rows = [
        (
            one.id,
            numbers.get(one.id, (position << _PLACE_BITS) + place),
            one.party,
            customer_key(one.customer_id),
            one.status,
            next_change(one),
            bulk.compact_json(as_fields(one)),
        )
        for place, one in enumerate(changed)
    ]
    bulk.write(connection, permissions, rows, "replace")
    points = [(own.point, one.id, own.reporting_stops) for one in changed for own in one.points]
    bulk.write(connection, permission_points, points, "replace")


def get(connection: Connection, permission_id: str) -> Permission | None:
    return next(iter(with_ids(connection, [permission_id])), None)


def with_ids(connection: Connection, ids: Collection[str]) -> list[Permission]:
    return _loaded(connection, bulk.one_of(connection, permissions.c.id, ids))


def every(connection: Connection) -> list[Permission]:
    return _loaded(connection)


def due(connection: Connection, now: Quarter) -> list[Permission]:
    """Return those that time changes in this quarter, or has changed."""
    return list(map(_PERMISSION.validate_json, connection.scalars(_DUE, {"now": now})))


def reporting(
    connection: Connection, now: Quarter, party: str | None, points: Collection[str] | None
) -> list[Permission]:
    """Return the permissions under which reporting has not stopped, of one party or all, at some points or any."""
    running = _at_points(connection, points).where(permission_points.c.reporting_stops > now)
    of_party = [] if party is None else [permissions.c.party == party]
    return _loaded(connection, permissions.c.id.in_(running), *of_party)


def page(
    connection: Connection, wanted: PermissionFilter, now: Quarter, before: int, limit: int
) -> list[tuple[int, Permission]]:
    """Return numbers and permissions, the newest first. Those that time has changed come whatever their status."""
    query = select(permissions.c.number, permissions.c.record)
    number: ColumnElement[int] = permissions.c.number
    party: ColumnElement[str] = permissions.c.party
    if wanted.status == "requested":
        # So that the few that wait are found by their status, and not by going through all in order.
        number, party = number + 0, party.concat("")
    if wanted.party is not None:
        query = query.where(party == wanted.party)
    if wanted.point is not None:
        query = query.where(permissions.c.id.in_(_at_points(connection, [wanted.point])))
    if wanted.customer_id is not None:
        query = query.where(permissions.c.customer == customer_key(wanted.customer_id))
    if wanted.status is not None:
        query = query.where((permissions.c.status == wanted.status) | (permissions.c.due <= now))
    if before:
        query = query.where(number < before)
    rows = connection.execute(query.order_by(number.desc()).limit(limit))
    return [(number, _PERMISSION.validate_json(text)) for number, text in rows]


def _at_points(connection: Connection, points: Collection[str] | None) -> Select[str]:
    query = select(permission_points.c.permission)
    return query if points is None else query.where(bulk.one_of(connection, permission_points.c.point, points))


def _loaded(connection: Connection, *conditions: ColumnElement[bool]) -> list[Permission]:
    return list(map(_PERMISSION.validate_json, connection.scalars(_OLDEST_FIRST.where(*conditions))))

"""What has been sent under each permission. Shadow mode has rows of its own, so the real ones stay true."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from pydantic import TypeAdapter
from sqlalchemy import Connection, and_, bindparam, func, or_, select

from kvart.domain.calendar import BEGINNING
from kvart.domain.integers import Quarter
from kvart.domain.timelines import Period
from kvart.market.ediel.disclosed import PERMITTED_VALUES
from kvart.market.permissions.rules.permissions import Permission
from kvart.store.engine import bulk, pg_plans
from kvart.store.tables import dispatches, outbound, permission_points, permissions, permitted_reports, point_areas

_COLUMN = permitted_reports.c
_LAST_STOP = select(func.max(_COLUMN.stop)).execution_options(**pg_plans.ONE_PROBE)
_OWN = permission_points.c
_IS_ITS = _COLUMN.point == _OWN.point, _COLUMN.permission == _OWN.permission, _COLUMN.in_shadow == bindparam("shadow")
_RUNNING = (
    select(_OWN.point, _OWN.permission)
    .outerjoin(permitted_reports, and_(*_IS_ITS))
    .where(_OWN.reporting_stops > bindparam("now"))
    .order_by(_OWN.point)
)
_TO_LOOK_AT = _RUNNING.where(or_(_COLUMN.next_look.is_(None), _COLUMN.next_look <= bindparam("by")))


@dataclass(slots=True)
class Progress:
    """How far reporting has come for one point of one permission."""

    point: str
    permission: str
    in_shadow: bool
    party: str
    # Where the last period that was ever due ends.
    stop: Quarter = BEGINNING
    next_look: int = 0
    # What the party has as it now stands.
    sent: list[Period] = field(default_factory=list)
    # The periods that went marked as preliminary, each with the time at which it turns final.
    preliminary: list[tuple[Quarter, Quarter, int]] = field(default_factory=list)
    # For a permission of history alone: the messages that must have left before it ends.
    messages: list[str] = field(default_factory=list)


def load(connection: Connection, points: Collection[str]) -> list[Progress]:
    found = []
    for row in bulk.fetch(connection, permitted_reports, {_COLUMN.point: points}):
        point, permission, in_shadow, party, stop, next_look, text = row
        sent, preliminary, messages = json.loads(text)
        periods = [tuple(period) for period in sent], [tuple(period) for period in preliminary]
        found.append(Progress(point, permission, bool(in_shadow), party, stop, next_look, *periods, messages))
    return found


def save(connection: Connection, changed: Iterable[Progress]) -> None:
    rows = [
        (
            *(one.point, one.permission, int(one.in_shadow), one.party, one.stop, one.next_look),
            bulk.compact_json([one.sent, one.preliminary, one.messages]),
        )
        for one in changed
    ]
    bulk.write(connection, permitted_reports, sorted(rows), "replace")


def is_any_reported_past(connection: Connection, quarter: Quarter) -> bool:
    """Tell whether values from a quarter on can be corrections. Ingest asks it, so it is one probe of an index."""
    last = connection.scalar(_LAST_STOP)
    return last is not None and last > quarter


def running(
    connection: Connection, now: Quarter, *, in_shadow: bool, looked_at_by: int | None, area: str | None
) -> dict[str, list[str]]:
    """Return the running permissions by point: all, or those that are new or whose next look has come by a time."""
    query = _RUNNING if looked_at_by is None else _TO_LOOK_AT
    if area is not None:
        query = query.join(point_areas, and_(point_areas.c.point == _OWN.point, point_areas.c.area == area))
    found: dict[str, list[str]] = {}
    for point, permission in connection.execute(query, {"shadow": int(in_shadow), "now": now, "by": looked_at_by}):
        found.setdefault(point, []).append(permission)
    return found


def all_permissions(connection: Connection, party: str | None) -> Iterator[Permission]:
    """Yield every permission, of one party or of all."""
    query = select(permissions.c.record)
    found = connection.scalars(query if party is None else query.where(permissions.c.party == party))
    return map(TypeAdapter(Permission).validate_json, found)


def count_reports(connection: Connection, party: str, since: int, until: int) -> tuple[int, int]:
    """Count a party's reports that were made in a period and have not failed, and their transactions."""
    sent = outbound.c
    has_failed = select(dispatches.c.number).where(dispatches.c.message == sent.id, dispatches.c.state == "failed")
    query = select(func.count(), func.sum(sent.transactions)).where(
        *(sent.recipient == party, sent.subject == PERMITTED_VALUES, sent.created >= since, sent.created < until),
        sent.delivery.is_(None),
        ~has_failed.exists(),
    )
    messages, transactions = connection.execute(query).one()
    return messages, int(transactions or 0)

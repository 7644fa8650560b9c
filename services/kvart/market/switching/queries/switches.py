"""Suppliers' requests, as decided."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from kvart.domain.calendar import BEGINNING
from kvart.domain.facts.requests import Flaw
from kvart.domain.integers import Position
from kvart.market.switching.rules.switches import RequestSource, Switch, SwitchHistoryStep
from kvart.store.engine import bulk
from kvart.store.tables import switches

# Leaves room for the switches that share a position in the journal.
_PLACE_BITS = 22
_AWAITING = select(switches.c.record).where(switches.c.status == "awaiting_contract").order_by(switches.c.number)


def as_fields(switch: Switch) -> dict[str, Any]:
    """Return a switch as it is stored and journalled."""
    return {field.name: value for field in fields(switch) if (value := getattr(switch, field.name)) is not None}


def from_fields(given: Mapping[str, Any]) -> Switch:
    found: dict[str, Any] = {field.name: given.get(field.name) for field in fields(Switch)}
    found["source"] = RequestSource(*given["source"])
    found["history"] = tuple(SwitchHistoryStep(*step) for step in given["history"])
    found["flaws"] = tuple(Flaw(*flaw) for flaw in given["flaws"])
    return Switch(**found)


def save(connection: Connection, position: Position, changed: Sequence[Switch]) -> None:
    """Store switches. A known one keeps its number, and a new one is numbered after all that came earlier."""
    known = select(switches.c.id, switches.c.number)
    known = known.where(bulk.one_of(connection, switches.c.id, [switch.id for switch in changed]))
    numbers: dict[str, int] = dict(connection.execute(known).all())
    rows = [
        (
            switch.id,
            numbers.get(switch.id, (position << _PLACE_BITS) + place),
            switch.kind,
            switch.status,
            switch.point or "",
            switch.area or "",
            switch.supplier,
            switch.loser or "",
            bulk.compact_json(as_fields(switch)),
            BEGINNING if switch.at is None else switch.at,
        )
        for place, switch in enumerate(changed)
    ]
    bulk.write(connection, switches, rows, "replace")


def get(connection: Connection, switch_id: str) -> Switch | None:
    text = connection.scalar(select(switches.c.record).where(switches.c.id == switch_id))
    return _parsed(text) if text else None


def with_ids(connection: Connection, ids: Sequence[str]) -> list[Switch]:
    """Return those that exist, in the order given."""
    query = select(switches.c.id, switches.c.record).where(bulk.one_of(connection, switches.c.id, ids))
    found: dict[str, str] = dict(connection.execute(query).all())
    return [_parsed(found[switch_id]) for switch_id in dict.fromkeys(ids) if switch_id in found]


def of_points(connection: Connection, points: Collection[str]) -> defaultdict[str, list[Switch]]:
    """Return all but checks and those that were refused, oldest first."""
    found: defaultdict[str, list[Switch]] = defaultdict(list)
    query = select(switches.c.point, switches.c.record).where(switches.c.status != "refused")
    query = query.where(switches.c.kind != "check", bulk.one_of(connection, switches.c.point, points))
    for point, text in connection.execute(query.order_by(switches.c.number)):
        found[point].append(_parsed(text))
    return found


def points_with_any(connection: Connection, points: Collection[str]) -> set[str]:
    return set(connection.scalars(select(switches.c.point).where(bulk.one_of(connection, switches.c.point, points))))


def points_with_accepted(connection: Connection, points: Collection[str]) -> set[str]:
    query = select(switches.c.point, switches.c.status).where(bulk.one_of(connection, switches.c.point, points))
    # Sifted here, so that the database is not led to the index of statuses.
    return {point for point, status in connection.execute(query) if status == "accepted"}


def any_accepted(connection: Connection, area: str) -> bool:
    query = select(switches.c.id).where(switches.c.status == "accepted", switches.c.area == area)
    return connection.scalar(query.limit(1)) is not None


def awaiting(connection: Connection, points: Collection[str] | None = None) -> list[Switch]:
    """Return the starts that await the network contract, oldest first."""
    query = _AWAITING if points is None else _AWAITING.where(bulk.one_of(connection, switches.c.point, points))
    return list(map(_parsed, connection.scalars(query)))


def page(
    connection: Connection, equal: Mapping[str, str | None], parties: Collection[str], before: int, limit: int
) -> list[tuple[int, Switch]]:
    """Return numbers and switches, the newest first. Each of `parties` must have asked or lose the point."""
    query = select(switches.c.number, switches.c.record).where(*_matching(equal, parties))
    if before:
        query = query.where(switches.c.number < before)
    rows = connection.execute(query.order_by(switches.c.number.desc()).limit(limit))
    return [(number, _parsed(text)) for number, text in rows]


def count(connection: Connection, equal: Mapping[str, str | None], parties: Collection[str]) -> int:
    return connection.scalar(select(func.count()).select_from(switches).where(*_matching(equal, parties))) or 0


def _matching(equal: Mapping[str, str | None], parties: Collection[str]) -> list[ColumnElement[bool]]:
    return [
        *(switches.c[name] == value for name, value in equal.items() if value is not None),
        *((switches.c.supplier == party) | (switches.c.loser == party) for party in parties),
    ]


def _parsed(text: str) -> Switch:
    return from_fields(json.loads(text))

"""Which points' settled values may depend on each other, and what has been said of communities.

A link is never removed, since a later message can reach back to the time when it held.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, exists, select, text

from kvart.domain.facts.communities import Community, Member, StatedCommunity
from kvart.domain.integers import Position, Quarter
from kvart.domain.stamps import StatementStamp
from kvart.store import retractions
from kvart.store.engine import bulk, pg_plans
from kvart.store.journal import NOW
from kvart.store.tables import community_statements, links, point_areas

COMMUNITY, NETTING, CURVE = "community", "netting", "curve"

_ANY = text(f"SELECT 1 FROM {links.name} LIMIT 1").execution_options(**pg_plans.ONE_PROBE)
# Led by the links, which are few, and not by the area's points.
_IN_AREA = select(links.c.point).where(
    exists().where(point_areas.c.area == bindparam("area"), point_areas.c.point == links.c.point)
)
_OF_KIND_IN_AREA = _IN_AREA.where(links.c.kind == bindparam("kind"))


class Link(NamedTuple):
    """A point's part in a group: a community, the netting that the point `name` has declared, or its own curve."""

    kind: str
    name: str
    point: str


def any_exist(connection: Connection) -> bool:
    return connection.scalar(_ANY) is not None


def add(connection: Connection, new: Collection[Link]) -> None:
    bulk.write(connection, links, sorted(new), "keep")


def reached_from(connection: Connection, points: Collection[str], new: Collection[Link]) -> set[Link]:
    """Return the new links, and every stored one that leads to them or to one of the points, however far."""
    found, seen = set(new), {*points, *(link.point for link in new)}
    waiting, groups = set(seen), {link[:2] for link in new}
    done: set[tuple[str, str]] = set()
    while waiting or groups:
        query = select(links.c.kind, links.c.name).where(bulk.one_of(connection, links.c.point, waiting))
        groups |= {(kind, name) for kind, name in connection.execute(query)} - done
        reached: set[Link] = set()
        for kind in {kind for kind, _ in groups}:
            named = {links.c.kind: [kind], links.c.name: [name for its_kind, name in groups if its_kind == kind]}
            reached.update(Link(*row) for row in connection.execute(bulk.look_up(connection, select(links), named)))
        found |= reached
        done |= groups
        waiting, groups = {link.point for link in reached} - seen, set()
        seen |= waiting
    return found


def with_linked(connection: Connection, points: Collection[str]) -> set[str]:
    """Return the points and all that a change to them reaches, which are locked together."""
    return {*points, *(link.point for link in reached_from(connection, points, ()))}


def points_in(connection: Connection, area: str, kind: str | None = None) -> set[str]:
    """Return the linked points that have at any time counted in an area."""
    return set(connection.scalars(_OF_KIND_IN_AREA if kind else _IN_AREA, {"area": area, "kind": kind}))


def add_communities(connection: Connection, said: Iterable[tuple[Quarter, Quarter, StatedCommunity]]) -> None:
    rows = [
        (community.id, arrival, place, created, start, stop, bulk.compact_json(community[1:]))
        for start, stop, ((created, arrival, place), community) in said
    ]
    bulk.write(connection, community_statements, rows)


def communities(
    connection: Connection, ids: Collection[str], before: Position = NOW
) -> defaultdict[str, list[tuple[Quarter, Quarter, StatedCommunity]]]:
    """Return what has been stated about some communities, less what was retracted before a position."""
    found: defaultdict[str, list[tuple[Quarter, Quarter, StatedCommunity]]] = defaultdict(list)
    if not ids:
        return found
    query = select(community_statements).where(
        bulk.one_of(connection, community_statements.c.id, ids),
        retractions.stands(community_statements.c.arrival, before),
    )
    for name, arrival, place, created, start, stop, terms in connection.execute(query):
        plant, surplus, members = json.loads(terms)
        community = Community(name, plant, surplus, tuple(Member(*member) for member in members))
        found[name].append((start, stop, StatedCommunity(StatementStamp(created, arrival, place), community)))
    return found

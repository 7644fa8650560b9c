"""Each point's state now, and its placements as they stood at earlier positions."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select, tuple_

from kvart.domain.integers import Position
from kvart.domain.structure.implied import ImpliedHistory
from kvart.domain.structure.placement import History, Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline
from kvart.store import point_texts
from kvart.store.engine import adjacency, bulk
from kvart.store.tables import point_areas, point_history, points

# The state of a row that was made only to be locked.
UNHEARD_OF = PointState()

# Neighbouring points mostly have the same structure, which is then parsed once and shared.
_SHARED = 20_000

_IN_AREA = (
    select(point_areas.c.point)
    .where(point_areas.c.area == bindparam("area"), point_areas.c.point > bindparam("after"))
    .order_by(point_areas.c.point)
)
# It may run into the next area. Held to one that its statistics do not know, PostgreSQL would sort all the rest.
_PAGE_FROM_AREA = (
    select(point_areas.c.area, point_areas.c.point)
    .where(tuple_(point_areas.c.area, point_areas.c.point) > tuple_(bindparam("area"), bindparam("after")))
    .order_by(point_areas.c.area, point_areas.c.point)
    .limit(bindparam("limit"))
)
# With an upper bound, PostgreSQL might read all up to it and sort that.
_LATER_ID = (
    select(points.c.id)
    .where(points.c.id >= bindparam("first"))
    .order_by(points.c.id)
    .limit(1)
    .offset(bindparam("skipped"))
)


def lock(connection: Connection, ids: Collection[str]) -> dict[str, PointState]:
    return {point: _state(text) for point, text in bulk.lock(connection, points, ids).items()}


def are_adjacent(connection: Connection, first: str, last: str, count: int) -> bool:
    """Tell whether so many points have so few others between them that one range is read faster than each of them."""
    if count < adjacency.FEWEST_ADJACENT:
        return False
    beyond = connection.scalar(_LATER_ID, {"first": first, "skipped": adjacency.widest_range(count)})
    return beyond is None or beyond > last


def as_keys(connection: Connection, ids: Collection[str]) -> list[str]:
    """Return some points, as `bulk.Adjacent` if they are so. Whatever is read for them is the same either way."""
    return bulk.Adjacent(ids) if ids and are_adjacent(connection, min(ids), max(ids), len(ids)) else list(ids)


def load(connection: Connection, ids: Collection[str]) -> dict[str, PointState]:
    return {point: _state(text) for point, text in bulk.fetch(connection, points, {points.c.id: ids})}


def page(connection: Connection, after: str, limit: int) -> dict[str, PointState]:
    """Return the points that follow one, in order."""
    query = select(points.c.id, points.c.state).where(points.c.id > after).order_by(points.c.id).limit(limit)
    return {point: _state(text) for point, text in connection.execute(query)}


def forget(connection: Connection, ids: Collection[str]) -> None:
    """Remove rows that were made for locking, and for which nothing was accepted."""
    if ids:
        connection.execute(delete(points).where(bulk.one_of(connection, points.c.id, ids), points.c.state == ""))


def shared(state: PointState) -> PointState:
    """Return the one object that stands for all equal states."""
    return _state(_state_text(state))


def save(connection: Connection, position: Position, changes: Mapping[str, tuple[PointState, PointState]]) -> None:
    """Store new states, given as each point's state before and after."""
    texts = {after: _state_text(after) for after in {after for _, after in changes.values()}}
    bulk.write(connection, points, [(point, texts[after]) for point, (_, after) in changes.items()], "replace")
    point_texts.add(connection, [point for point, (before, _) in changes.items() if before is UNHEARD_OF])
    moved = [(point, after) for point, (before, after) in changes.items() if before.placements != after.placements]
    bulk.write(
        connection, point_history, [(point, position, bulk.compact_json(new.placements)) for point, new in moved]
    )
    entered = [
        (area, point) for point, (before, after) in changes.items() for area in after.areas if area not in before.areas
    ]
    bulk.write(connection, point_areas, entered)


def histories(
    connection: Connection, ids: Collection[str]
) -> defaultdict[str, list[tuple[Position, Timeline[Placement]]]]:
    found: defaultdict[str, list[tuple[Position, Timeline[Placement]]]] = defaultdict(list)
    rows = bulk.fetch(connection, point_history, {point_history.c.point: ids})
    for point, position, text in sorted(rows, key=attrgetter("position")):
        found[point].append((position, _timeline(text)))
    return found


def by_history(connection: Connection, ids: Collection[str]) -> dict[History, list[str]]:
    alike: defaultdict[History, list[str]] = defaultdict(list)
    for point, history in histories(connection, ids).items():
        alike[tuple(history)].append(point)
    return alike


def ever_in(connection: Connection, area: str, *, after: str = "", limit: int | None = None) -> list[str]:
    """Return the points that have at any time counted in an area, in order."""
    if limit is None:
        return list(connection.scalars(_IN_AREA, {"area": area, "after": after}).all())
    page = connection.execute(_PAGE_FROM_AREA, {"area": area, "after": after, "limit": limit}).all()
    return [point for its_area, point in page if its_area == area]


def _state_text(state: PointState) -> str:
    return bulk.compact_json([state.placements, state.areas, state.ever_monthly, state.implied])


@lru_cache(_SHARED)
def _state(text: str) -> PointState:
    if not text:
        return UNHEARD_OF
    placements, areas, ever_monthly, implied = json.loads(text)
    history = ImpliedHistory(*(tuple(map(tuple, timeline)) for timeline in implied))
    return PointState(_placements(placements), tuple(areas), ever_monthly, history)


@lru_cache(_SHARED)
def _timeline(text: str) -> Timeline[Placement]:
    return _placements(json.loads(text))


def _placements(spans: Iterable[Any]) -> Timeline[Placement]:
    return tuple((start, stop, Placement(*fields)) for start, stop, fields in spans)

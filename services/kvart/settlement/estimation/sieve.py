"""Sifting out the few points that the plausibility checks need to look at, by the levels of their days.

A sieve remembers the levels. One that is kept from check to check reads only what has changed in between.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache

import numpy as np
from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain.calendar import BEGINNING, FOREVER, day_of, day_start, days_of
from kvart.domain.energy import MICRO_PER_KWH
from kvart.domain.integers import Day, Position
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period, clip, mapped
from kvart.settlement.estimation import queries
from kvart.settlement.estimation.read_levels import Terms, read_levels
from kvart.settlement.estimation.rules import day_levels
from kvart.settlement.estimation.rules.day_levels import NOT_COUNTED, UNREAD, Levels
from kvart.store import blocks, points, statement_search

_POINTS_AT_ONCE = 4000
# So few that a day of their values stays in the processor's cache.
_POINTS_READ_AT_ONCE = 2000
_NEVER_CHANGED = Position(0)
_NO_CAPACITY = 2**62


class Sieve:
    """Knows the levels of an area's points on the days from `since` on. Each call's snapshot must be no older."""

    def __init__(self, area: str, since: Day) -> None:
        self._area, self.since = area, since
        self._names = np.array([], np.dtypes.StringDType())
        # Each point's terms, by their place in `_terms`.
        self._numbers = np.array([], np.int32)
        self._terms: dict[Terms, int] = {}
        self._levels: dict[Day, Levels] = {}
        # The last changes that it has taken account of.
        self._seen: dict[Day, Position] | None = None
        # The position and time of the newest of those.
        self._newest: tuple[Position, int | None] = _NEVER_CHANGED, None

    def __len__(self) -> int:
        return len(self._names)

    def forget_before(self, day: Day) -> None:
        self.since = max(self.since, day)
        self._levels = {kept: levels for kept, levels in self._levels.items() if kept >= self.since}

    def follow_changes(self, connection: Connection) -> None:
        """Hold all the area's points, and have what has changed since the last call read again."""
        position, time = self._newest
        if queries.time_of(connection, position) != time:
            # A backup has been restored, or a replica that lagged has taken over.
            self._levels, self._seen = {}, None
        last = queries.last_changed(connection, self._area, self.since)
        if self._seen is None or self._seen.get(queries.STRUCTURE) != last.get(queries.STRUCTURE):
            self.hold(connection, points.ever_in(connection, self._area))
        for day, levels in self._levels.items():
            if last.get(day, _NEVER_CHANGED) > (seen := (self._seen or {}).get(day, _NEVER_CHANGED)):
                levels["total"][list(self._changed(connection, day, seen))] = UNREAD
        if last != self._seen:
            position = max(last.values(), default=_NEVER_CHANGED)
            self._seen, self._newest = last, (position, queries.time_of(connection, position))

    def hold(self, connection: Connection, names: Sequence[str]) -> None:
        """Hold just these points, which are in order. Those whose terms are as before keep their levels."""
        old_names, old_numbers = self._names, self._numbers
        numbers = (number for chunk in sliced(names, _POINTS_AT_ONCE) for number in self._numbered(connection, chunk))
        self._names, self._numbers = np.array(names, old_names.dtype), np.fromiter(numbers, np.int32)
        if not self._levels:
            return
        _, places, old_places = np.intersect1d(self._names, old_names, assume_unique=True, return_indices=True)
        are_same = self._numbers[places] == old_numbers[old_places]
        for day, old_levels in self._levels.items():
            levels = self._levels[day] = day_levels.blank(len(names), UNREAD)
            levels[places[are_same]] = old_levels[old_places[are_same]]

    def names_after(self, point: str, limit: int) -> list[str]:
        first = self._place_after(point)
        names: list[str] = self._names[first : first + limit].tolist()
        return names

    def suspects(self, connection: Connection, after: str, limit: int, asked: Period, reach: Period) -> list[str]:
        """Return those of the next points that may have a finding in a period, which is judged by the days in reach."""
        first = self._place_after(after)
        places, first_day = slice(first, first + limit), day_of(reach[0])
        levels = day_levels.blank((len(days_of(*reach)), len(self._names[places])), NOT_COUNTED)
        for day in blocks.stored_days(connection, *reach):
            if day not in self._levels:
                self._levels[day] = day_levels.blank(len(self), UNREAD)
            unread = first + np.flatnonzero(self._levels[day]["total"][places] == UNREAD)
            for start in range(0, len(unread), _POINTS_READ_AT_ONCE):
                chunk = unread[start : start + _POINTS_READ_AT_ONCE]
                self._levels[day][chunk] = read_levels(
                    connection, day, self._names[chunk].tolist(), self._numbers[chunk], list(self._terms)
                )
            levels[day - first_day] = self._levels[day][places]
        days = slice(day_of(asked[0]) - first_day, day_of(asked[1] - 1) + 1 - first_day)
        names: list[str] = self._names[places][day_levels.suspects(levels, days)].tolist()
        return names

    def _changed(self, connection: Connection, day: Day, position: Position) -> Iterator[int]:
        """Yield the places of the points whose day has changed after a position."""
        for first in range(0, len(self), _POINTS_AT_ONCE):
            names = self._names[first : first + _POINTS_AT_ONCE].tolist()
            if changed := queries.changed_after(connection, names, day, position):
                yield from (place for place, name in enumerate(names, first) if name in changed)

    def _place_after(self, point: str) -> int:
        return bisect_right(self._names, point)

    def _numbered(self, connection: Connection, names: Sequence[str]) -> list[int]:
        """Return the numbers of some points' terms."""
        names = points.as_keys(connection, names)
        states = points.load(connection, names)
        stated = statement_search.naming(connection, names, ["capacity_kw"])
        capacities = {point: _lowest_capacity(statements) for point, statements in stated.items()}

        @cache
        def number(state: PointState, micro_kw: int) -> int:
            placements = mapped(clip(state.placements, day_start(self.since), FOREVER), self._as_checked)
            # Not from `since` itself, or all terms would be new when it has moved.
            placements = tuple((BEGINNING if a == day_start(self.since) else a, b, its) for a, b, its in placements)
            return self._terms.setdefault(Terms(placements, micro_kw), len(self._terms))

        return [number(states[point], capacities.get(point, _NO_CAPACITY)) for point in names]

    def _as_checked(self, placement: Placement) -> Placement | None:
        is_in_area = self._area in (placement.area, placement.neighbour)
        return placement._replace(supplier=None, brp=None, type=None) if is_in_area else None


def _lowest_capacity(statements: Sequence[Statement]) -> int:
    stated = (text_of(statement.attributes, "capacity_kw") for statement in statements)
    return min([_NO_CAPACITY, *(int(Decimal(kw) * MICRO_PER_KWH) for kw in stated if kw)])

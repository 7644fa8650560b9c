"""Sifting out the few points that the plausibility checks need to look at, by the levels of their days.

A sieve remembers the levels. One that is kept from check to check reads only what has changed in between.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import compress

import numpy as np
from more_itertools import sliced
from numpy.typing import NDArray
from sqlalchemy import Connection

from kvart.domain.calendar import FOREVER, day_of, day_start, days_of
from kvart.domain.energy import MICRO_PER_KWH
from kvart.domain.integers import Day, Position
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period, Timeline, clip, mapped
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
        if day <= self.since:
            return
        self.since = day
        self._levels = {kept: levels for kept, levels in self._levels.items() if kept >= day}
        # Terms that differed only on the forgotten days become one, or they would grow in number with every day.
        old_terms, self._terms = list(self._terms), {}
        in_use, places = np.unique(self._numbers, return_inverse=True)
        self._numbers = np.array([self._number(*old_terms[number]) for number in in_use.tolist()], np.int32)[places]

    def follow_changes(self, connection: Connection) -> None:
        """Hold all the area's points, and have what has changed since the last call read again."""
        position, time = self._newest
        if queries.time_of(connection, position) != time:
            # A backup has been restored, or a replica that lagged has taken over.
            self._seen = None
        last = queries.last_changed(connection, self._area, self.since)
        if self._seen is None:
            self.hold(connection, points.ever_in(connection, self._area))
        else:
            for day, position in last.items():
                if position > (seen := self._seen.get(day, _NEVER_CHANGED)):
                    self._follow_day(connection, day, seen)
        if last != self._seen:
            position = max(last.values(), default=_NEVER_CHANGED)
            self._seen, self._newest = last, (position, queries.time_of(connection, position))

    def hold(self, connection: Connection, names: Sequence[str]) -> None:
        """Begin anew with just these points, which are in order."""
        self._names, self._numbers = np.array(names, self._names.dtype), self._numbered(connection, names)
        self._levels = {}

    def names_after(self, point: str, limit: int) -> list[str]:
        first = self._place_after(point)
        names: list[str] = self._names[first : first + limit].tolist()
        return names

    def suspects(self, connection: Connection, after: str, limit: int, asked: Period, reach: Period) -> list[str]:
        """Return those of the next points that may have a finding in a period, which is judged by the days in reach."""
        first = self._place_after(after)
        places, first_day = slice(first, first + limit), day_of(reach[0])
        rows = [day_levels.blank(len(self._names[places]), NOT_COUNTED)] * len(days_of(*reach))
        for day in blocks.stored_days(connection, *reach):
            if day not in self._levels:
                self._levels[day] = day_levels.blank(len(self), UNREAD)
            unread = first + np.flatnonzero(self._levels[day]["total"][places] == UNREAD)
            for start in range(0, len(unread), _POINTS_READ_AT_ONCE):
                chunk = unread[start : start + _POINTS_READ_AT_ONCE]
                self._levels[day][chunk] = read_levels(
                    connection, day, self._names[chunk].tolist(), self._numbers[chunk], list(self._terms)
                )
            rows[day - first_day] = self._levels[day][places]
        days = slice(day_of(asked[0]) - first_day, day_of(asked[1] - 1) + 1 - first_day)
        names: list[str] = self._names[places][day_levels.suspects(day_levels.stacked(rows), days)].tolist()
        return names

    def _follow_day(self, connection: Connection, day: Day, seen: Position) -> None:
        if day == queries.STRUCTURE:
            self._restate(connection, queries.restated_after(connection, self._area, seen))
        elif day in self._levels:
            self._levels[day]["total"][list(self._changed(connection, day, seen))] = UNREAD

    def _restate(self, connection: Connection, names: Sequence[str]) -> None:
        """Take some points' terms as they now are, and have the days read again on which that matters."""
        places, numbers = self._make_room(names), self._numbered(connection, names)
        old_numbers, terms = self._numbers[places], list(self._terms)
        self._numbers[places] = numbers
        for old, new in set(zip(old_numbers.tolist(), numbers.tolist(), strict=True)):
            alike = places[(old_numbers == old) & (numbers == new)]
            for day, levels in self._levels.items():
                if not terms[old].give_the_same(terms[new], day):
                    levels["total"][alike] = UNREAD

    def _make_room(self, names: Sequence[str]) -> NDArray[np.intp]:
        """Return the places of some points, which are in order. Those that are new are added, as placed nowhere."""
        places = np.array([bisect_left(self._names, name) for name in names], np.intp)
        is_new = places == len(self)
        is_new[~is_new] = self._names[places[~is_new]] != np.array(names, self._names.dtype)[~is_new]
        if is_new.any():
            self._names = np.insert(self._names, places[is_new], list(compress(names, is_new)))
            self._numbers = np.insert(self._numbers, places[is_new], self._number((), _NO_CAPACITY))
            for day, levels in self._levels.items():
                self._levels[day] = np.insert(levels, places[is_new], day_levels.blank(1, NOT_COUNTED))
        # Each is moved on by the new ones before it.
        places += is_new.cumsum() - is_new
        return places

    def _changed(self, connection: Connection, day: Day, position: Position) -> Iterator[int]:
        """Yield the places of the points whose day has changed after a position."""
        for first in range(0, len(self), _POINTS_AT_ONCE):
            names = self._names[first : first + _POINTS_AT_ONCE].tolist()
            if changed := queries.changed_after(connection, names, day, position):
                yield from (place for place, name in enumerate(names, first) if name in changed)

    def _place_after(self, point: str) -> int:
        return bisect_right(self._names, point)

    def _numbered(self, connection: Connection, names: Sequence[str]) -> NDArray[np.int32]:
        """Return the numbers of some points' terms."""

        @cache
        def number(state: PointState, micro_kw: int) -> int:
            return self._number(mapped(state.placements, self._as_checked), micro_kw)

        numbers: list[int] = []
        for chunk in sliced(names, _POINTS_AT_ONCE):
            keys = points.as_keys(connection, chunk)
            states, stated = points.load(connection, keys), statement_search.naming(connection, keys, ["capacity_kw"])
            capacities = {point: _lowest_capacity(statements) for point, statements in stated.items()}
            numbers += (number(states[point], capacities.get(point, _NO_CAPACITY)) for point in keys)
        return np.array(numbers, np.int32)

    def _number(self, placements: Timeline[Placement], micro_kw: int) -> int:
        terms = Terms(clip(placements, day_start(self.since), FOREVER), micro_kw)
        return self._terms.setdefault(terms, len(self._terms))

    def _as_checked(self, placement: Placement) -> Placement | None:
        is_in_area = self._area in (placement.area, placement.neighbour)
        return placement._replace(supplier=None, brp=None, type=None) if is_in_area else None


def _lowest_capacity(statements: Sequence[Statement]) -> int:
    stated = (text_of(statement.attributes, "capacity_kw") for statement in statements)
    return min([_NO_CAPACITY, *(int(Decimal(kw) * MICRO_PER_KWH) for kw in stated if kw)])

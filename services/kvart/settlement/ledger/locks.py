"""The order in which a transaction locks: all its points, and then all its areas, each in sorted order.

Two transactions that keep it cannot wait for each other. One that asks for a lock too late does not get it. It starts
over, and takes that lock with its first ones.

An unknown point or area is locked by making a blank row for it, which must be gone by the commit.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from sqlalchemy import Connection

from kvart.domain.structure.areas import Area
from kvart.domain.structure.point_state import PointState
from kvart.store import areas, points


class StartOverError(Exception):
    """The transaction needs more locks than it took, and must give them up and begin again."""


@dataclass
class LateLocks:
    """The locks that earlier attempts at a transaction asked for too late."""

    points: set[str] = field(default_factory=set)
    areas: set[str] = field(default_factory=set)


class Locks:
    """The locks of one attempt at a transaction."""

    def __init__(self, connection: Connection, late: LateLocks) -> None:
        self._connection, self._late = connection, late
        self._locked_point_lists: list[Collection[str]] = []
        self._locked_areas: set[str] = set()
        self._maybe_blank_points = set(late.points)

    def lock_points(self, ids: Collection[str]) -> dict[str, PointState]:
        """Lock points and return their states. The blank rows of unknown ones are removed before the commit."""
        states = self.lock_points_to_write(ids)
        self._maybe_blank_points.update(point for point, state in states.items() if state is points.UNHEARD_OF)
        return states

    def lock_points_to_write(self, ids: Collection[str]) -> dict[str, PointState]:
        """Lock points and return their states. The caller stores or forgets each unknown one, which may be millions."""
        if self._locked_areas and (too_late := set(ids) - self._locked_points):
            self._late.points |= too_late
            raise StartOverError
        self._lock_late_points(along_with=ids)
        self._locked_point_lists.append(ids)
        return points.lock(self._connection, ids)

    def lock_areas(self, ids: Collection[str]) -> tuple[dict[str, Area], set[str]]:
        """Lock areas, and return them and the ids of the unknown ones. A later call can only read them anew."""
        if self._locked_areas and (too_late := set(ids) - self._locked_areas):
            self._late.areas |= too_late
            raise StartOverError
        self._lock_late_points(along_with=())
        if ids and not self._locked_areas:
            self._locked_areas = {*ids, *self._late.areas}
            if self._late.areas:
                # All in one statement, which keeps them in sorted order.
                areas.lock(self._connection, self._locked_areas)
        return areas.lock(self._connection, ids)

    def remove_blank_rows(self) -> None:
        """Remove the rows that were made only for locking, and under which nothing was stored."""
        points.forget(self._connection, self._maybe_blank_points)
        areas.forget(self._connection, self._late.areas)

    def _lock_late_points(self, along_with: Collection[str]) -> None:
        """Make the points that earlier attempts asked for too late a part of this attempt's first lock."""
        if self._late.points and not self._locked_point_lists:
            self._locked_point_lists.append(self._late.points)
            points.lock(self._connection, {*self._late.points, *along_with})

    @cached_property
    def _locked_points(self) -> set[str]:
        # Made only if points are asked for after an area, so most changes of millions of points are spared this set.
        return set(chain.from_iterable(self._locked_point_lists))

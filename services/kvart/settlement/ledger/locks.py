"""The order in which a transaction locks: all its points, and then all its areas, each in sorted order.

Two transactions that keep it cannot wait for each other. One that asks for a lock too late does not get it. It starts
over, and takes that lock with its first ones.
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
        self._point_lists: list[Collection[str]] = []
        self._areas: set[str] = set()

    def lock_points(self, ids: Collection[str]) -> dict[str, PointState]:
        """Lock points, unknown ones too, and return their states. Once an area is held, no new point is locked."""
        if self._areas and (too_late := set(ids) - self._points):
            self._late.points |= too_late
            raise StartOverError
        self._lock_late_points(ids)
        self._point_lists.append(ids)
        return points.lock(self._connection, ids)

    def lock_areas(self, ids: Collection[str]) -> tuple[dict[str, Area], set[str]]:
        """Lock areas, and return them and the ids of the unknown ones. Only the first call can lock any."""
        if self._areas and (too_late := set(ids) - self._areas):
            self._late.areas |= too_late
            raise StartOverError
        self._lock_late_points(())
        if ids and not self._areas:
            self._areas = {*ids, *self._late.areas}
            if self._late.areas:
                areas.lock(self._connection, self._areas)
        return areas.lock(self._connection, ids)

    def forget_unused(self) -> None:
        """Remove the rows that were made for late locks, and under which nothing was stored."""
        points.forget(self._connection, self._late.points)
        areas.forget(self._connection, self._late.areas)

    def _lock_late_points(self, along_with: Collection[str]) -> None:
        if self._late.points and not self._point_lists:
            self._point_lists.append(self._late.points)
            points.lock(self._connection, {*self._late.points, *along_with})

    @cached_property
    def _points(self) -> set[str]:
        # Few changes ask again, so one of millions of points is spared this set.
        return set(chain.from_iterable(self._point_lists))

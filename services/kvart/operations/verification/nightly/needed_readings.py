"""Which slices of the meter readings a statement needs. They are sliced by period first, so that old ones lie still."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import product

from sqlalchemy import Connection, func, select

from kvart.domain.integers import Position
from kvart.domain.stamps import arrival_at
from kvart.operations.retraction.archive import documents_at
from kvart.operations.verification.nightly import queries
from kvart.operations.verification.nightly.reach import EVERYTHING, Parameters, Span, Use
from kvart.operations.verification.slices import PERIOD, PERIOD_BITS
from kvart.settlement.metering.queries import TAKEN_BACK
from kvart.store.engine import bulk
from kvart.store.tables import meters, readings, retractions

_NEVER = 2**62


class NeededReadings:
    """Finds them by way of the stored readings, which have every key that was sealed but for what is retracted."""

    def __init__(self, stored: Connection, first_new: Position) -> None:
        self._stored, self._first_new = stored, first_new

    def around(self, points: Collection[str], start: int, stop: int) -> list[Span]:
        """Return the spans with some points' readings between two seconds, and each meter's nearest on either side.

        A reading that no new entry has touched stands throughout the replay, so none beyond it is ever the nearest.
        """
        other = readings.alias()
        standing = select(other.c.second).correlate(meters).limit(1)
        standing = standing.where(other.c.point == meters.c.point, other.c.meter == meters.c.meter)
        standing = standing.where(other.c.register != TAKEN_BACK, other.c.arrival < arrival_at(self._first_new))
        since = standing.where(other.c.second < start).order_by(other.c.second.desc()).scalar_subquery()
        until = standing.where(other.c.second > stop).order_by(other.c.second).scalar_subquery()
        bounds = (
            select(meters, func.coalesce(since, -_NEVER).label("since"), func.coalesce(until, _NEVER).label("until"))
            .where(bulk.one_of(self._stored, meters.c.point, points))
            .cte()
            .prefix_with("MATERIALIZED")
        )
        query = select(PERIOD, readings.c.point).where(
            readings.c.point == bounds.c.point,
            readings.c.meter == bounds.c.meter,
            readings.c.second.between(bounds.c.since, bounds.c.until),
        )
        found = [(key, key) for key in map(tuple, self._stored.execute(query.distinct()))]
        return found + _spans(self._periods, self._with_retractions.intersection(points))

    def of_use(self, use: Use, runs: Sequence[Parameters]) -> list[Span]:
        """Return the spans that any other statement reaches."""
        spans: list[Span] = []
        for wanted in map(use.values, runs):
            if "point" not in wanted:
                return [EVERYTHING]
            periods = {second >> PERIOD_BITS for second in wanted["second"]} if "second" in wanted else self._periods
            spans += _spans(periods, wanted["point"])
        return spans

    @cached_property
    def _periods(self) -> set[int]:
        return {start[0] for start in queries.starts(self._stored, readings) if start}

    @cached_property
    def _with_retractions(self) -> set[str]:
        """The points that have had a reading retracted since the seal. The stored rows do not tell how they stood."""
        entries = select(retractions.c.position).where(retractions.c.retracted >= self._first_new).distinct()
        found = (
            one for position in self._stored.scalars(entries).all() for one in documents_at(self._stored, position)
        )
        return {fact.point for one in found if one.accepted.retracted for fact in one.submission.document.readings}


def _spans(periods: Collection[int], points: Collection[str]) -> list[Span]:
    return [(key, key) for key in product(periods, points)]

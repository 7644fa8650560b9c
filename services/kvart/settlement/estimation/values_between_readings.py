"""Finding the intervals between stored readings in which a sender states new values."""

from collections.abc import Iterator, Sequence

from sqlalchemy import Connection

from kvart.domain.energy import ESTIMATED, MISSING
from kvart.domain.integers import Quarter
from kvart.domain.timelines import Period, clip
from kvart.domain.values.channels import DERIVED, FROM_READINGS, OWN_ESTIMATES
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.domain.values.readings import AdvanceIndex, ReadEnergy, advances
from kvart.settlement.estimation.inputs import LONGEST_INTERVAL
from kvart.settlement.metering import queries as readings

_NOT_A_SENDERS = (FROM_READINGS, *OWN_ESTIMATES, *DERIVED)

# A point's change, and the periods of its new values.
NewValues = tuple[PointChange, list[Period]]


def new_values_between_readings(changes: Sequence[PointChange], stored: ValueMatrix) -> list[NewValues]:
    """Return the new values for quarters over which earlier readings are spread. It costs no query."""
    rows = {index: named[FROM_READINGS] for index, named in stored.channels.items() if FROM_READINGS in named}
    if FROM_READINGS in stored.first_channels:
        rows |= {index: index for index, name in enumerate(stored.first_channels) if name == FROM_READINGS}
    found = []
    for index, row in rows.items():
        periods = []
        for series in (*changes[index].meterings, *changes[index].retracted):
            channel, fact = series.channel, series.fact
            first, last = max(0, fact.start - stored.start), max(0, fact.stop - stored.start)
            if channel in _NOT_A_SENDERS or not (stored.quality[row, first:last] != MISSING).any():
                continue
            # A monthly point's readings are spread too, though they count as measured.
            placed = clip(changes[index].after.placements, fact.start, fact.stop)
            is_monthly = any(placement.settlement == "monthly" for _, _, placement in placed)
            if is_monthly or (stored.quality[row, first:last] == ESTIMATED).any():
                periods.append((fact.start, fact.stop))
        if periods:
            found.append((changes[index], periods))
    return found


def intervals_around(
    connection: Connection, found: Sequence[NewValues], start: Quarter, stop: Quarter
) -> Iterator[tuple[PointChange, ReadEnergy]]:
    """Yield each interval that the values within a period touch, if it is short enough to scale an estimate to."""
    read = readings.between(connection, [change.point for change, _ in found], start, stop)
    for change, periods in found:
        # Only the advances' times matter here, so they need no constant.
        index = AdvanceIndex(advances(read.get(change.point, ()), (), ()))
        for first, last in sorted({advance.period for period in periods for advance in index.touching(*period)}):
            if last - first <= LONGEST_INTERVAL:
                yield change, ReadEnergy(first, last, index)

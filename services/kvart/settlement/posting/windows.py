"""A window is some whole days of one normal-time month. A change is worked through one window at a time."""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection

from kvart.domain.calendar import split_by_month
from kvart.domain.integers import Month, Quarter
from kvart.domain.timelines import Period
from kvart.domain.values.matrix import StampedSeries
from kvart.domain.values.point_change import PointChange
from kvart.store import blocks


def span_per_month(periods: Iterable[Period]) -> dict[Month, Period]:
    """Return for each month the shortest period that holds all of the periods' quarters in it."""
    spans: dict[Month, Period] = {}
    for period in periods:
        for month, start, stop in split_by_month(*period):
            first, last = spans.get(month, (start, stop))
            spans[month] = min(first, start), max(last, stop)
    return spans


def load_window(
    connection: Connection, changes: Sequence[PointChange], start: Quarter, stop: Quarter
) -> tuple[blocks.StoredValues, list[tuple[int, StampedSeries]]]:
    """Return the points' stored values in a window, and the new series that reach into it, with their point's index."""
    meterings = [
        (index, metering)
        for index, change in enumerate(changes)
        for metering in change.meterings
        if metering.fact.start < stop and start < metering.fact.stop
    ]
    channels = [(index, metering.channel) for index, metering in meterings]
    stored = blocks.StoredValues(connection, [change.point for change in changes], start, stop, channels)
    return stored, meterings

"""A window is some whole days of one normal-time month. A change is worked through one window at a time."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import split_by_month
from kvart.domain.energy import Mask
from kvart.domain.integers import Arrival, Month, Quarter
from kvart.domain.stamps import ARRIVAL
from kvart.domain.timelines import Period
from kvart.domain.values.matrix import StampedSeries, ValueMatrix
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


def values_after(
    stored: blocks.StoredValues,
    changes: Sequence[PointChange],
    meterings: Sequence[tuple[int, StampedSeries]],
    retracted: Collection[Arrival],
) -> ValueMatrix:
    """Return a window's values as a change leaves them. `retracted` is empty unless it is a retraction."""
    if not retracted:
        return stored.current.merged(meterings)
    left = stored.without(retracted)
    rows = set(left.row_names())
    rivals = [
        (index, rival)
        for index, change in enumerate(changes)
        for rival in change.rivals
        if rival.fact.start < left.stop and left.start < rival.fact.stop and (change.point, rival.channel) in rows
    ]
    return left.merged([*rivals, *meterings])


def outranked_in(
    after: ValueMatrix, meterings: Sequence[tuple[int, StampedSeries]], is_new: Mask
) -> Iterator[tuple[str, Quarter, Quarter]]:
    """Yield point and period of each new series that loses anywhere to another document. `is_new` marks new cells."""
    spans = [(max(one.fact.start, after.start), min(one.fact.stop, after.stop)) for _, one in meterings]
    if sum(stop - start for start, stop in spans) == np.count_nonzero(is_new):
        return
    for (index, series), (start, stop) in zip(meterings, spans, strict=True):
        ranks = after.rank[after.row(index, series.channel), start - after.start : stop - after.start]
        if (after.stamps[ranks, ARRIVAL] != series.stamp.arrival).any():
            yield after.points[index], start, stop

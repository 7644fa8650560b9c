"""Telling when readings bear on estimates that are closed, and so are no longer revised by themselves."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from kvart.domain.calendar import days_of, whole_days
from kvart.domain.energy import MISSING, is_complete
from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Period, Timeline, clip
from kvart.domain.values.channels import OWN_ESTIMATE
from kvart.domain.values.point_change import PointChange
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.gaps import as_stated, rows_of
from kvart.store import blocks


def closed_estimates(
    transaction: Transaction, changes: Iterable[PointChange], periods: Mapping[str, Sequence[Period]]
) -> Iterator[tuple[str, Quarter, Quarter]]:
    """Yield each point with the first and last of its closed quarters, within its periods, that rest on an estimate."""
    connection = transaction.connection
    alike: defaultdict[Period, dict[str, PointChange]] = defaultdict(dict)
    for change in changes:
        for period in periods.get(change.point, ()):
            for part in _closed_parts(transaction, clip(change.after.placements, *period)):
                alike[part][change.point] = change
    for (start, stop), of_period in alike.items():
        for point in sorted(blocks.points_with_channel(connection, of_period, days_of(start, stop), OWN_ESTIMATE)):
            matrix = blocks.StoredValues(connection, [point], *whole_days(start, stop)).current
            _, stated = as_stated(matrix).counted_over(0, of_period[point].after.placements)
            estimated = (matrix.quality[rows_of(matrix, OWN_ESTIMATE)[point]] != MISSING) & ~is_complete(stated)
            if found := np.flatnonzero(estimated[start - matrix.start : stop - matrix.start]).tolist():
                yield point, start + found[0], start + found[-1] + 1


def _closed_parts(transaction: Transaction, placements: Timeline[Placement]) -> Iterator[Period]:
    """Yield where a point is settled daily in an area that has closed the days."""
    for start, stop, placement in placements:
        if placement.settlement != "daily":
            continue
        for name in (placement.area, placement.neighbour):
            if name in transaction.areas and (part := transaction.areas[name].closed_part(start, stop)):
                yield part

"""When a point's values were registered, as a report states it (EIFS 2025:1, 7 kap. 1 §)."""

from datetime import datetime

import numpy as np

from kvart.domain.calendar import instant_from_microseconds, instant_of
from kvart.domain.integers import Quarter
from kvart.domain.stamps import REGISTERED
from kvart.domain.values.matrix import ValueMatrix


def registered_at(matrix: ValueMatrix, index: int, start: Quarter, stop: Quarter, now: datetime) -> datetime:
    """Return when the last of a period's values was registered, or `now` if some came with no such time."""
    rows = [index, *matrix.channels.get(index, {}).values()]
    ranks = matrix.rank[rows, start - matrix.start : stop - matrix.start]
    ranks = ranks[ranks > 0]
    return _registered(matrix, int(ranks.min()), int(ranks.max()), stop, now) if ranks.size else now


def each_registered_at(matrix: ValueMatrix, now: datetime) -> list[datetime]:
    """Return `registered_at` for each row of a matrix, as if it were a point's only channel."""
    newest = matrix.rank.max(axis=1)
    oldest = np.where(matrix.rank > 0, matrix.rank, newest[:, None]).min(axis=1)
    ranks = list(zip(oldest.tolist(), newest.tolist(), strict=True))
    found = {pair: _registered(matrix, *pair, matrix.stop, now) if pair[1] else now for pair in set(ranks)}
    return [found[pair] for pair in ranks]


def _registered(matrix: ValueMatrix, oldest_rank: int, newest_rank: int, stop: Quarter, now: datetime) -> datetime:
    # An undated table, and energy from readings, are stamped 0.
    if matrix.stamps[oldest_rank, REGISTERED] <= 0:
        return now
    newest = instant_from_microseconds(int(matrix.stamps[newest_rank, REGISTERED]))
    # A recipient refuses a time before the period's end, or after the message.
    return min(max(newest.replace(second=0, microsecond=0), instant_of(stop)), now)

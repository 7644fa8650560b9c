"""A point's day in four bytes, which are enough to tell that the plausibility checks would find nothing.

Whatever `plausibility.py` finds must leave a sign here. A test holds the two to that.
"""

from collections.abc import Sequence
from math import log2

import numpy as np
from numpy.typing import NDArray

from kvart.domain.calendar import QUARTERS_PER_DAY
from kvart.domain.energy import Energies, Mask
from kvart.settlement.estimation.rules import plausibility

# `total` and `step` are logarithms, of a day that counts for jumps. A day is `doubtful` if another check may object.
LEVEL = np.dtype([("total", np.int16), ("step", np.uint8), ("doubtful", np.bool_)])
Levels = NDArray[np.void]

# The `total` of a day that does not count for jumps, and of one that has yet to be read.
NOT_COUNTED, UNREAD = -1, -2

_TOTALS_PER_DOUBLING = 256
# Steps that differ by the smallest factor of a jump then differ here too.
_STEPS_PER_DOUBLING = 4


def blank(count: int, total: int) -> Levels:
    levels = np.zeros(count, LEVEL)
    levels["total"] = total
    return levels


def stacked(days: Sequence[Levels]) -> Levels:
    # As integers, since NumPy copies records a field at a time.
    return np.stack([levels.view(np.uint32) for levels in days]).view(LEVEL)


def many_zeros(kind: str) -> int:
    """Return how many zeros a run that is too long has on the day of any of its quarters, or on the next to it."""
    return min(plausibility.ZERO_RUN_DAYS[kind] * QUARTERS_PER_DAY // 2, QUARTERS_PER_DAY)


def levels_of(energy: Energies, measured: Mask, zeros: int, micro_kw: int) -> Levels:
    """Return the level of each row, which is a point's day. `zeros` is their `many_zeros`."""
    levels = blank(len(energy), NOT_COUNTED)
    amounts = np.abs(energy)
    peaks = amounts.max(axis=1)
    has_many_zeros = np.count_nonzero(measured & (energy == 0), axis=1) >= zeros
    levels["doubtful"] = has_many_zeros | plausibility.above_capacity(peaks, micro_kw)
    counts = measured.all(axis=1) & (peaks > 0)
    amounts = amounts[counts]
    levels["total"][counts] = np.log2(amounts.sum(axis=1)) * _TOTALS_PER_DOUBLING
    levels["step"][counts] = np.log2(np.gcd.reduce(amounts, axis=1)) * _STEPS_PER_DOUBLING
    return levels


def suspects(levels: Levels, asked: slice) -> Mask:
    """Tell of each point whether it may have a finding on the days asked. There is a row for each day in reach."""
    found: Mask = np.logical_or.reduce(levels["doubtful"][max(0, asked.start - 1) : asked.stop + 1])
    counts = levels["total"] > NOT_COUNTED
    # A jump starts on a day that counts.
    judged = np.flatnonzero(counts[asked].any(axis=0) & (counts.sum(axis=0) > plausibility.FEWEST_DAYS_BEFORE + 1))
    found[judged] |= _may_jump(*(levels[field].take(judged, axis=1) for field in ("total", "step")))
    return found


def _may_jump(totals: NDArray[np.int16], steps: NDArray[np.uint8]) -> Mask:
    """Tell whether a day has another step than the days before, or it and those after lie apart from them."""
    counts = totals > NOT_COUNTED
    lengths = counts.sum(axis=0, dtype=np.int16)
    # As the check does, it closes up the days that count. What is left beyond a point's length is never asked about.
    is_within = np.arange(len(counts)) < lengths[:, None]
    for days in (totals, steps):
        days.T[is_within] = days.T[counts.T]
    found = np.zeros(len(lengths), np.bool_)
    for day in range(plausibility.FEWEST_DAYS_BEFORE + 1, lengths.max(initial=0)):
        before = plausibility.days_before(day)
        found |= (day < lengths) & (steps[day] != steps[before].min(axis=0))
        lowest, highest = totals[before].min(axis=0), totals[before].max(axis=0)
        for count, margin in plausibility.MARGINS.items():
            after = totals[day : day + count]
            distance = np.maximum(after.min(axis=0) - highest, lowest - after.max(axis=0))
            # One less, for what is lost in rounding.
            found |= (day + count <= lengths) & (distance >= int(log2(margin) * _TOTALS_PER_DOUBLING) - 1)
    return found

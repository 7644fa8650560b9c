"""Signs that a point's values are wrong. They are advice and change nothing, so ratios may be floats."""

from fractions import Fraction
from math import gcd, log
from statistics import median, median_high, median_low
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR
from kvart.domain.energy import Energies, Mask
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import runs

# The days on each side that a jump is judged by.
DAYS_BEFORE = 14
DAYS_AFTER = 7

# Plants stand still for days, and solar panels lie under snow.
ZERO_RUN_DAYS = {"consumption": 1, "exchange": 1, "production": 7}

FEWEST_DAYS_BEFORE = 4
# So many days must all lie beyond every one of the days before, by this factor.
MARGINS = {7: 1.3, 3: 2.0, 1: 3.0}
# How far two measures of the same factor may differ.
_AGREEMENT = 1.5
_SMALLEST_FACTOR = 1.25
_PLAIN_IN_A_DAY = 5
# A jump is over once the evidence against it is worth so many plainly unscaled quarters.
_QUARTERS_TO_END = 24
_CONCLUSIVE = 1000
_USUAL_FACTORS = [Fraction(3, 2), *(Fraction(n * 10**power) for power in range(5) for n in (2, 3, 4, 5, 6, 8, 10))]


class Jump(NamedTuple):
    """A stretch of columns whose values are multiplied by a constant."""

    start: int
    # Where the values jump back, or else end.
    stop: int
    factor: Fraction
    # The step of the values changed by just this factor, as it does when a meter's constant is wrong.
    exact: bool


def kind_to_check(placement: Placement) -> str | None:
    # A monthly point's energy is mostly spread evenly, which makes a step of every new month.
    return placement.kind if placement.connected and placement.settlement == "daily" else None


def above_capacity(energy: Energies, micro_kw: int) -> Mask:
    """Tell of each quarter whether its energy, in either direction, is more than the capacity gives, rounded up."""
    return np.abs(energy) > (micro_kw + QUARTERS_PER_HOUR - 1) // QUARTERS_PER_HOUR


def zero_runs(energy: Energies, measured: Mask, kind: str) -> list[tuple[int, int]]:
    """Return the stretches of columns in which a point of this kind has measured zero for too long."""
    shortest = ZERO_RUN_DAYS[kind] * QUARTERS_PER_DAY
    return [(start, stop) for start, stop in runs(measured & (energy == 0)) if stop - start >= shortest]


def jumps(energy: Energies, measured: Mask) -> list[Jump]:
    """Find where the values, given over whole days, are suddenly multiplied by a constant."""
    by_day = np.abs(energy).reshape(-1, QUARTERS_PER_DAY)
    days = np.flatnonzero(measured.reshape(by_day.shape).all(axis=1) & by_day.any(axis=1))
    found: list[Jump] = []

    def column(place: int) -> int:
        return int(days[place // QUARTERS_PER_DAY]) * QUARTERS_PER_DAY + place % QUARTERS_PER_DAY

    while first := _first_change(by_day[days]):
        day, change = first
        start, stop = _scaled_part(by_day[days], day, change)
        lasts = stop == len(days) * QUARTERS_PER_DAY
        end = len(energy) if lasts else column(stop)
        found.append(Jump(column(start), end, change.factor, exact=change.steps is not None))
        # What follows is compared with the new level if that lasts, and else with the old.
        first_day, last_day = start // QUARTERS_PER_DAY, (stop - 1) // QUARTERS_PER_DAY
        days = days[first_day + 1 :] if lasts else np.delete(days, slice(first_day, last_day + 1))
    return found


class _Change(NamedTuple):
    factor: Fraction
    # The values' step before and after, if those gave the factor.
    steps: tuple[int, int] | None = None


def _first_change(by_day: Energies) -> tuple[int, _Change] | None:
    """Return a day within one of the first jump."""
    totals, steps = by_day.sum(axis=1).tolist(), np.gcd.reduce(by_day, axis=1).tolist()
    for day in range(FEWEST_DAYS_BEFORE + 1, len(totals)):
        found = _change_on(day, days_before(day), by_day, totals, steps)
        if found is None:
            continue
        if not found.steps:
            # If it falls within this day, the new step shows only from the next.
            following = _change_on(day + 1, days_before(day), by_day, totals, steps)
            if following and following.steps:
                return day, following
        return day, found
    return None


def _change_on(day: int, before: slice, by_day: Energies, totals: list[int], steps: list[int]) -> _Change | None:
    """Compare the days from `day` on with those `before`. A day's step is the greatest divisor of all its values."""
    old_step, level = gcd(*steps[before]), median(totals[before])
    for count, margin in MARGINS.items():
        after = slice(day, day + count)
        if after.stop > len(totals):
            continue
        ratio = median(totals[after]) / level
        if 1 / _SMALLEST_FACTOR < ratio < _SMALLEST_FACTOR:
            continue
        new_step = gcd(*steps[after])
        stepped = Fraction(new_step, old_step)
        # A day that holds the jump can have a step of its own, finer than on either side.
        typical = median_low(steps[before]) == old_step and median_high(steps[after]) == new_step == steps[day]
        shown = count > 1 or max(stepped, 1 / stepped) >= _PLAIN_IN_A_DAY
        if typical and shown and _is_plain(stepped) and _agree(float(stepped), ratio):
            return _Change(stepped, (old_step, new_step))
        if _apart(totals[before], totals[after], margin) and _scaled_alike(by_day[before], by_day[after], ratio):
            return _Change(_usual(ratio))
    return None


def days_before(day: int) -> slice:
    # The day just before is left out, since the jump may fall within it.
    return slice(max(0, day - 1 - DAYS_BEFORE), day - 1)


def _agree(one: float, other: float) -> bool:
    return 1 / _AGREEMENT < one / other < _AGREEMENT


def _is_plain(factor: Fraction) -> bool:
    smaller, larger = sorted(factor.as_integer_ratio())
    return smaller <= 100 and _SMALLEST_FACTOR * smaller <= larger < 10**6


def _apart(before: list[int], after: list[int], margin: float) -> bool:
    return min(after) > margin * max(before) or min(before) > margin * max(after)


def _scaled_alike(before: Energies, after: Energies, ratio: float) -> bool:
    """A constant scales the low and the high values alike, which a change of habits or weather seldom does."""
    old, new = (np.quantile(values[values > 0], (0.1, 0.5, 0.9)) for values in (before, after))
    return all(_agree(quantile_ratio, ratio) for quantile_ratio in new / old)


def _usual(ratio: float) -> Fraction:
    """Return the usual meter constant that is nearest to a ratio, or its inverse."""
    size = max(ratio, 1 / ratio)

    def distance(factor: Fraction) -> float:
        # A power of ten is the likeliest mistake, and so wins from further away.
        is_power_of_ten = str(factor).strip("0") == "1"
        return abs(log(factor / size)) / (3 if is_power_of_ten else 1)

    nearest = min(_USUAL_FACTORS, key=distance)
    return nearest if ratio > 1 else 1 / nearest


def _scaled_part(by_day: Energies, day: int, change: _Change) -> tuple[int, int]:
    """Return the quarters that look most scaled, starting within a day of `day`."""
    values = by_day[day - 1 :].ravel()
    offset = (day - 1) * QUARTERS_PER_DAY
    size = log(change.factor)
    usual = np.resize(np.median(by_day[days_before(day)], axis=0), len(values))
    distance = np.log((values + 1) / (usual + 1))
    evidence = np.where((values > 0) & (usual > 0), np.abs(distance) - np.abs(distance - size), 0)
    for side, step in zip((-1, 1), change.steps or (), strict=False):
        # A value that does not fit a step cannot be on its side. One that fits says more, the coarser the step.
        evidence += side * np.where(values % step > 0, -_CONCLUSIVE, np.where(values > 0, log(step), 0))
    running = np.concatenate(([0], evidence.cumsum()))
    best_later = np.maximum.accumulate(running[::-1])[::-1]
    start = int((best_later[1:] - running[:-1])[: 3 * QUARTERS_PER_DAY].argmax())
    stop = start + 1 + int(running[start + 1 :].argmax())
    has_ended = running[stop] - running[-1] > abs(size) * _QUARTERS_TO_END
    return offset + start, offset + (stop if has_ended else len(values))

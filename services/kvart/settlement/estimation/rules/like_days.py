"""What a point is likely to have metered on a day, from its like days in the weeks before. All in integers."""

from datetime import timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import QUARTERS_PER_DAY, QUARTERS_PER_HOUR, date_of, instant_of
from kvart.domain.energy import Energies, Mask
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import MarketRules
from kvart.domain.working_days import SATURDAY, counts_as

# How far from a day its grounds are sought. Nothing else affects it, so it is the same whatever period is asked for.
DAYS_BEFORE = 56
DAYS_AFTER = 7

_ONE = 1024
_MOST_SCALING = 4
_SAME_SORT = 64


class Tuning(NamedTuple):
    """The estimate's parameters, as chosen by `benchmarks/estimates.py --tune`."""

    # Gaps of up to so many quarters are interpolated.
    short_gap: int = 4
    # The weight of the same weekday, against 64 for another that is likewise free or likewise a working day.
    same_weekday: int = 128
    # What is left of a day's weight after a week, in percent.
    weekly_percent: int = 70
    # So many measured quarters on each side of a gap give the level, and so many percent of its change are followed.
    level_quarters: int = 192
    level_percent: int = 75
    # What is left, a quarter further into a gap, of how far the value at its edge lay from the like days.
    edge_percent: int = 70


class LocalDays:
    """The local day and the time on the wall clock of each quarter in a period, which may hold clock changes."""

    def __init__(self, start: Quarter, stop: Quarter, zone: tzinfo, market: MarketRules) -> None:
        hours = range(start // QUARTERS_PER_HOUR, (stop - 1) // QUARTERS_PER_HOUR + 1)
        clocks = [instant_of(Quarter(hour * QUARTERS_PER_HOUR)).astimezone(zone).hour for hour in hours]
        quarters = np.arange(start, stop)
        self.start = start
        self.slot = np.array(clocks)[quarters // QUARTERS_PER_HOUR - hours[0]] * QUARTERS_PER_HOUR + quarters % 4
        self.day = np.concatenate(([0], np.cumsum(self.slot[1:] == 0)))
        first = date_of(start, zone)
        self.weekday = np.array([counts_as(first + timedelta(days=n), market) for n in range(self.day[-1] + 1)])
        self.edges = np.searchsorted(self.day, np.arange(len(self.weekday) + 1))

    def columns(self, first_day: int, last_day: int) -> slice:
        """Return the columns of the days from the first through the last, as far as the period has them."""
        return slice(int(self.edges[max(first_day, 0)]), int(self.edges[min(last_day + 1, len(self.weekday))]))


local_days = lru_cache(maxsize=32)(LocalDays)


class LikeDays:
    """Estimates from one point's measured values, which are given over the quarters of `days`."""

    def __init__(self, days: LocalDays, energy: Energies, measured: Mask, tuning: Tuning) -> None:
        self._days, self._energy, self._tuning = days, energy, tuning
        self._known = np.flatnonzero(measured)
        # Energy and a count per day and time of day. The repeated autumn hour counts once.
        self._table = np.zeros((len(days.weekday), 2, QUARTERS_PER_DAY), np.int64)
        day, slot = days.day[self._known], days.slot[self._known]
        self._table[day, 0, slot], self._table[day, 1, slot] = energy[self._known], 1

    def estimate(self, start: int, stop: int) -> Energies | None:
        """Return values for columns within one local day, or None if under half a day near it is measured."""
        day = int(self._days.day[start])
        reach = self._days.columns(day - DAYS_BEFORE, day + DAYS_AFTER)
        first, middle, last = np.searchsorted(self._known, (reach.start, start, reach.stop))
        if last - first < QUARTERS_PER_DAY // 2:
            return None
        count = self._tuning.level_quarters
        before, after = self._known[first:middle][-count:], self._known[middle:last][:count]
        near, gap = np.concatenate((before, after)), np.arange(start, stop)
        columns = np.concatenate((near, gap))
        usual = self._profiles(day)[self._days.weekday[self._days.day[columns]], self._days.slot[columns]]
        # The side that is nearer to the gap says more about its level.
        closeness = 16 * _ONE // (np.abs(2 * near - start - stop + 1) + 2 * QUARTERS_PER_DAY) + 1
        usual = self._levelled(usual, self._energy[near], closeness)
        values = usual[len(near) :]
        for edge in (len(before) - 1, len(before)):
            if 0 <= edge < len(near):
                fading = _fading(self._tuning.edge_percent, 1)
                left = fading[np.minimum(np.abs(gap - near[edge]), len(fading) - 1)]
                values = values + _divided((self._energy[near[edge]] - usual[edge]) * left, _ONE)
        # No estimate lies outside what the point has been seen to meter.
        seen = self._energy[self._known[first:last]]
        return values.clip(seen.min(), seen.max())

    def _profiles(self, day: int) -> Energies:
        """Return the usual day as of `day`, for each weekday."""
        first = max(0, day - DAYS_BEFORE)
        recency = _fading(self._tuning.weekly_percent, 7)[day - first : 0 : -1] // 8 + 1
        weights = _likeness(self._tuning)[:, self._days.weekday[first:day]] * recency
        sums = np.tensordot(weights, self._table[first:day], 1)
        if not sums[:, 1].all():
            # For a new point, later like days stand in, then any days, and at last its mean.
            later = slice(day, day + DAYS_AFTER + 1)
            following = np.tensordot(_likeness(self._tuning)[:, self._days.weekday[later]], self._table[later], 1)
            any_days = self._table[first : later.stop].sum(axis=0)
            for stand_in in (following, any_days, any_days.sum(axis=1)[:, None]):
                sums = np.where(sums[:, 1:] > 0, sums, stand_in)
        return _divided(sums[:, 0], sums[:, 1])

    def _levelled(self, usual: Energies, actual: Energies, weights: Energies) -> Energies:
        """Move the usual values towards the level of the actual ones, which answer to the first of them."""
        expected, found = int(usual[: len(actual)] @ weights), int(actual @ weights)
        change = (found - expected) * self._tuning.level_percent // 100
        if expected > 0 and usual.min() >= 0 and actual.min() >= 0:
            return _divided(usual * min(_ONE + _ONE * change // expected, _MOST_SCALING * _ONE), _ONE)
        # A flow that turns has no level to scale.
        return usual + change // int(weights.sum())


@lru_cache(maxsize=32)
def _likeness(tuning: Tuning) -> Energies:
    """Return the weight of each weekday as a model for each other."""
    free = np.arange(7) >= SATURDAY
    return np.where(np.eye(7, dtype=bool), tuning.same_weekday, np.where(free[:, None] == free, _SAME_SORT, 0))


@lru_cache(maxsize=32)
def _fading(percent: int, steps: int) -> Energies:
    """Return what is left of `_ONE` at each step, when `percent` of it is left after every `steps`."""
    return np.array([_ONE * percent ** (step // steps) // 100 ** (step // steps) for step in range(QUARTERS_PER_DAY)])


def _divided(energy: Energies, by: Energies | int) -> Energies:
    quotient: Energies = (energy + by // 2) // by
    return quotient

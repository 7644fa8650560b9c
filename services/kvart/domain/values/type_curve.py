"""The type load curve, by the Finnish clock (decree 767/2021, 5 kap. and the annex)."""

import csv
from datetime import date
from fractions import Fraction
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import QUARTERS_PER_HOUR, date_of, instant_of, midnight
from kvart.domain.energy import MICRO_PER_KWH, Energies, Mask, part_of
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter, counting
from kvart.domain.market_rules import FINLAND
from kvart.domain.structure.placement import text_of
from kvart.domain.working_days import SATURDAY, SUNDAY, counts_as

_FINNISH_TIME = FINLAND.time_zone
# The annex is in Wh, for 10,000 kWh a year.
_WH_PER_YEAR = 10_000_000
# The national divisions of time (7 kap. 2 §).
_DAY_HOURS = range(7, 22)
_WINTER_MONTHS = (11, 12, 1, 2, 3)


class Curve(NamedTuple):
    """The annual estimates of a point that is settled on the curve."""

    annual_kwh: Fraction | None
    # With two-time metering, the part of `annual_kwh` that falls by day or, if seasonal, on winter weekdays.
    day_kwh: Fraction | None = None
    seasonal: bool = False

    @property
    def fault(self) -> str | None:
        if self.annual_kwh is None:
            return "it has no annual_kwh"
        return "its annual_day_kwh is more than its annual_kwh" if (self.day_kwh or 0) > self.annual_kwh else None


def curve_of(attributes: Attributes) -> Curve | None:
    if attributes.get("settlement") != "type_curve":
        return None
    annual, by_day = (text_of(attributes, name) for name in ("annual_kwh", "annual_day_kwh"))
    return Curve(
        None if annual is None else Fraction(annual),
        None if by_day is None else Fraction(by_day),
        attributes.get("time_division") == "seasonal",
    )


def estimated(curve: Curve, start: Quarter, stop: Quarter) -> Energies:
    """Return each hour's estimate (3 §), rounded half up to a micro-kWh and split in four (4 kap. 8 §)."""
    annual, parts = (curve.annual_kwh or 0) * MICRO_PER_KWH, []
    for year, columns in _years(start, stop):
        wh, by_day = year.wh[columns], year.by_day(curve.seasonal)[columns]
        if curve.day_kwh is None:
            hours = _scaled(wh, Fraction(annual, _WH_PER_YEAR))
        else:
            # Each time of day has a curve of its own, which comes to 10,000 kWh in the year (2 § 3 mom.).
            day_wh = int(year.wh[year.by_day(curve.seasonal)].sum()) // QUARTERS_PER_HOUR
            night_wh, day = int(year.wh.sum()) // QUARTERS_PER_HOUR - day_wh, curve.day_kwh * MICRO_PER_KWH
            hours = np.where(by_day, _scaled(wh, day / day_wh), _scaled(wh, (annual - day) / night_wh))
        each, left_over = np.divmod(hours, QUARTERS_PER_HOUR)
        parts.append(each + (np.arange(columns.start, columns.stop) % QUARTERS_PER_HOUR < left_over))
    return np.concatenate(parts)


def shaped(curve: Curve, start: Quarter, stop: Quarter, micro_kwh: int, by_day: int | None = None) -> Energies:
    """Lay measured energy over its period in the curve's shape, losing nothing (4 §).

    `by_day` is the part that a two-time meter's day register measured. Without it, the estimates divide the energy.
    """
    years = _years(start, stop)
    wh = np.concatenate([year.wh[columns] for year, columns in years])
    is_day = np.concatenate([year.by_day(curve.seasonal)[columns] for year, columns in years])
    if by_day is None and curve.day_kwh is not None and not curve.fault:
        expected = estimated(curve, start, stop)
        if whole := sum(expected.tolist()):
            by_day = part_of(micro_kwh, 0, sum(expected[is_day].tolist()), whole)
    if by_day is None or is_day.all() or not is_day.any():
        return _in_proportion(micro_kwh, wh)
    return _in_proportion(by_day, wh * is_day) + _in_proportion(micro_kwh - by_day, wh * ~is_day)


def _in_proportion(micro_kwh: int, weights: Energies) -> Energies:
    """Round the running total half up. Only the remainder is multiplied, so ten years of the curve fit 64 bits."""
    reached, whole = weights.cumsum(), int(weights.sum())
    each, rest = divmod(micro_kwh, whole)
    quarters: Energies = np.diff(each * reached + (2 * rest * reached + whole) // (2 * whole), prepend=0)
    return quarters


def _scaled(wh: Energies, factor: Fraction) -> Energies:
    distinct, places = np.unique(wh, return_inverse=True)
    scaled: Energies = np.array([part_of(hour, 0, *factor.as_integer_ratio()) for hour in distinct.tolist()])[places]
    return scaled


class _Year(NamedTuple):
    """For each quarter of a year, its hour's energy in the annex and its time of day."""

    start: Quarter
    wh: Energies
    is_day: Mask
    is_winter_weekday: Mask

    def by_day(self, seasonal: bool) -> Mask:
        return self.is_winter_weekday if seasonal else self.is_day


def _years(start: Quarter, stop: Quarter) -> list[tuple[_Year, slice]]:
    years = map(_year, range(date_of(start, _FINNISH_TIME).year, date_of(stop - 1, _FINNISH_TIME).year + 1))
    return [(year, slice(max(0, start - year.start), min(len(year.wh), stop - year.start))) for year in years]


@lru_cache(maxsize=32)
def _year(year: int) -> _Year:
    start, stop = midnight(date(year, 1, 1), _FINNISH_TIME), midnight(date(year + 1, 1, 1), _FINNISH_TIME)
    hours = []
    for quarter in counting(start, stop, QUARTERS_PER_HOUR):
        local = instant_of(quarter).astimezone(_FINNISH_TIME)
        column = {SATURDAY: "saturday_wh", SUNDAY: "sunday_wh"}.get(counts_as(local.date(), FINLAND), "weekday_wh")
        is_day = local.hour in _DAY_HOURS
        in_winter = is_day and local.month in _WINTER_MONTHS and local.weekday() != SUNDAY
        hours.append((int(_annex()[local.month, local.hour][column]), is_day, in_winter))
    wh, by_day, winter = np.array(hours, np.int64).repeat(QUARTERS_PER_HOUR, axis=0).T
    return _Year(start, wh, by_day == 1, winter == 1)


@cache
def _annex() -> dict[tuple[int, int], dict[str, str]]:
    text = files("kvart.domain.values").joinpath("type_load_curve.csv").read_text(encoding="utf-8")
    return {(int(row["month"]), int(row["hour"])): row for row in csv.DictReader(text.splitlines())}

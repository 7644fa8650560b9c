"""Believable load: made-up network areas, their meter values, and the messages that carry them.

The messages are written here and not by kvart, so that a sum can be checked against the generator's own.
"""

import json
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

NORMAL_TIME = timezone(timedelta(hours=1))
QUARTERS = 96
FIRST_DAY = date(2025, 1, 1)
POINTS_PER_MESSAGE = 1000
OPERATOR, COLLECTOR, SETTLEMENT_BODY = "80001", "80002", "80003"
LOSS_SUPPLIER, LOSS_BRP = "79999", "69999"
SUPPLIERS = 20
# In a message with gaps, the first of every so many points lacks these quarters.
POINTS_PER_GAP, GAP = 200, slice(12, 16)

# Per cent of the day's mean power, hour by hour.
_HOME = (70, 65, 62, 62, 66, 85, 115, 118, 100, 92, 92, 95, 92, 90, 96, 115, 145, 160, 152, 138, 125, 108, 90, 77)
_BUSINESS = (50, 50, 50, 50, 52, 60, 90, 135, 160, 165, 165, 160, 160, 160, 155, 145, 120, 85, 65, 55, 53, 52, 50, 50)
# Flats, houses, small businesses and industry: share of the points, and median kWh a year.
_SHARES, _ANNUAL_KWH = (0.48, 0.42, 0.095, 0.005), (2200, 14_000, 35_000, 900_000)
_ESTIMATED_SHARE = 0.01

WattHours = NDArray[np.int64]


@dataclass(frozen=True)
class Values:
    """A day of some points' quarters: a row per point."""

    area: str
    day: date
    points: Sequence[str]
    wh: WattHours
    is_estimated: NDArray[np.bool_]

    def __getitem__(self, rows: slice) -> "Values":
        return Values(self.area, self.day, self.points[rows], self.wh[rows], self.is_estimated[rows])

    def in_parts(self, points: int = POINTS_PER_MESSAGE) -> Iterator["Values"]:
        return (self[first : first + points] for first in range(0, len(self.points), points))

    @property
    def start(self) -> datetime:
        return start_of(self.day)

    @property
    def total_wh(self) -> int:
        return int(self.wh.sum())

    def name(self, version: int = 0) -> str:
        """A message id that no other day, points or version has."""
        return f"{self.day:%y%m%d}{self.points[0][6:-1]}V{version}"

    def created(self, version: int = 0) -> datetime:
        return self.start + timedelta(days=1, hours=6, minutes=version)


@dataclass(frozen=True)
class Network:
    """An area of daily-settled consumption points. Areas with different numbers share no point."""

    size: int
    number: int = 0

    @property
    def area(self) -> str:
        return f"A{self.number:02}"

    @cached_property
    def points(self) -> list[str]:
        return [_point_id(self.number * 10**8 + 7 * index) for index in range(self.size)]

    @cached_property
    def suppliers(self) -> list[str]:
        """A few large suppliers and a tail of small ones."""
        weights = 1 / np.arange(1, SUPPLIERS + 1)
        drawn = self._random("suppliers").choice(SUPPLIERS, self.size, p=weights / weights.sum())
        return [f"7{number:04}" for number in drawn.tolist()]

    def structure(self, points_per_message: int = 20_000) -> Iterator[bytes]:
        area = {"id": self.area, "country": "SE", "zone": "SE3", "operator": OPERATOR}
        area |= {"loss_supplier": LOSS_SUPPLIER, "loss_brp": LOSS_BRP}
        head = {"sender": OPERATOR, "created": "2024-12-01T00:00:00Z"}
        yield json.dumps(head | {"id": self.area, "areas": [area]}).encode()
        common = {"valid_from": "2024-12-01T00:00:00+01:00", "area": self.area, "kind": "consumption"}
        for first in range(0, self.size, points_per_message):
            rows = slice(first, first + points_per_message)
            points = [
                common | {"id": point, "supplier": supplier, "brp": brp_of(supplier)}
                for point, supplier in zip(self.points[rows], self.suppliers[rows], strict=True)
            ]
            yield json.dumps(head | {"id": f"{self.area}-{first}", "points": points}).encode()

    def values(self, day: date, version: int = 0) -> Values:
        """The same day and version always give the same values."""
        random = self._random(f"{day} {version}")
        season = 1 + 0.35 * np.cos(2 * np.pi * (day.timetuple().tm_yday - 20) / 365)
        uses, annual_kwh = self._customers
        shapes = np.repeat([_HOME, _HOME, _BUSINESS, _BUSINESS], 4, axis=1) / 100
        noise = random.gamma(4, 1 / 4, (self.size, QUARTERS))
        wh = (annual_kwh * 1000 / 365 / QUARTERS * season)[:, None] * shapes[uses] * noise
        is_estimated = random.random((self.size, QUARTERS)) < _ESTIMATED_SHARE
        return Values(self.area, day, self.points, wh.astype(np.int64), is_estimated)

    def by_supplier(self, values: Values) -> Counter[str]:
        """Return the watt-hours that the series should show for a day of all the points."""
        found: Counter[str] = Counter()
        for supplier, wh in zip(self.suppliers, values.wh.sum(axis=1).tolist(), strict=True):
            found[supplier] += wh
        return found

    def summed(self, figures: NDArray[Any]) -> dict[str, list[int]]:
        """Return each supplier's sum for each quarter, given a row for each point, or for the first so many."""
        suppliers = np.array(self.suppliers[: len(figures)])
        return {each: figures[suppliers == each].sum(axis=0).tolist() for each in sorted(set(self.suppliers))}

    @cached_property
    def _customers(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        random = self._random("customers")
        uses = random.choice(len(_SHARES), self.size, p=_SHARES)
        return uses, np.take(_ANNUAL_KWH, uses) * random.lognormal(0, 0.5, self.size)

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.number, zlib.crc32(purpose.encode())])


def brp_of(supplier: str) -> str:
    return f"6{int(supplier[1:]) % 5:04}"


def start_of(day: date) -> datetime:
    return datetime.combine(day, time.min, NORMAL_TIME)


def period_of(first: date, count: int = 1) -> tuple[str, str]:
    """Return `from` and `to` for so many days."""
    return start_of(first).isoformat(), start_of(first + timedelta(days=count)).isoformat()


def days(count: int, first: date = FIRST_DAY) -> list[date]:
    return [first + timedelta(days=number) for number in range(count)]


@cache
def kwh(wh: int) -> str:
    return f"{wh // 1000}.{wh % 1000:03}"


def utilts(values: Values, version: int = 0, *, with_gaps: bool = False) -> bytes:
    """UTILTS E66 from a meter collector, which asks for an acknowledgement. A later version outranks an earlier."""
    name, created = values.name(version), f"{values.created(version):%Y%m%d%H%M}"
    reference = f"{zlib.crc32(name.encode()):010}"
    head = (
        f"UNH+1+UTILTS:D:02B:UN:E5SE5A'BGM+E66::260+{name}+9+AB'DTM+137:{created}:203'DTM+735:?+0100:406'"
        f"MKS+23+E02::260'NAD+MS+{COLLECTOR}:SVK:260'NAD+MR+{OPERATOR}:SVK:260'NAD+DDQ'"
    )
    terms = (
        f"LOC+239+{values.area}:SVK:260'LIN+++8716867000030:::9'"
        f"DTM+324:{values.start:%Y%m%d%H%M}{values.start + timedelta(days=1):%Y%m%d%H%M}:719'"
        f"DTM+597:{created}:203'DTM+354:15:806'STS+7++E88::260'MEA+AAZ++KWH'CCI+++E12::260'CAV+E17::260'"
    )
    parts = [head]
    for number, (point, wh, estimated) in enumerate(zip(values.points, values.wh, values.is_estimated, strict=True), 1):
        figures = list(map(kwh, wh.tolist()))
        for quarter in np.flatnonzero(estimated).tolist():
            figures[quarter] += "'STS+8+56"
        if with_gaps and (number - 1) % POINTS_PER_GAP == 0:
            figures[GAP] = ["NULL'STS+8+46"] * len(figures[GAP])
        parts.append(f"IDE+24+{name}-{number}'LOC+172+{point}::9'{terms}{_OBSERVATIONS.format(*figures)}")
    body = "".join(parts)
    segments = body.count("'") + 1
    return (
        f"UNA:+.? 'UNB+UNOC:3+{COLLECTOR}:ZZ+{OPERATOR}:ZZ+{created[2:8]}:{created[8:]}+{reference}++23-DDQ-E66-T++1'"
        f"{body}UNT+{segments}+1'UNZ+1+{reference}'"
    ).encode("latin-1")


_OBSERVATIONS = "".join(f"SEQ++{number}'QTY+136:{{}}'" for number in range(1, QUARTERS + 1))


def _point_id(number: int) -> str:
    digits = f"735999{number:011}"
    return digits + str(-(3 * sum(map(int, digits[::2])) + sum(map(int, digits[1::2]))) % 10)

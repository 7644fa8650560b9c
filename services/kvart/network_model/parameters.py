"""The regulator's parameters for each year (Tables 23-26) and the curves that they shape."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Literal, Self

from kvart.network_model.errors import ModelError

Reading = Literal["yearly", "monthly", "hourly"]
Override = float | Sequence[float]

LEVELS = (1, 2, 3, 4)
YEARS = (2002, 2003, 2004, 2005)

# Far past any real figure, and small enough that no sum or product of such numbers overflows.
LARGEST_NUMBER = 1e15

# The codes of k1, k2, k3 and k4 in ModTanh (equation 2).
CURVES = {
    "geometry": ("C21", "C22", "C23", "C24"),
    "reserve-lines": ("C6", "C7", "C8", "C9"),
    "reserve-transformers": ("C12", "C13", "C14", "C15"),
    "line-price": ("U0", "U1", "U2", "U3"),
    "machine-price": ("U4", "U5", "U6", "U7"),
    "land-price": ("U8", "U9", "U10", "U11"),
    "losses": ("U13", "U14", "U15", "U16"),
    "notified-power": ("U25", "U26", "U27", "U28"),
    "notified-energy": ("U29", "U30", "U31", "U32"),
    "unnotified-power": ("U33", "U34", "U35", "U36"),
    "unnotified-energy": ("U37", "U38", "U39", "U40"),
    "expected-outage": ("U41", "U42", "U43", "U44"),
}

_SIGNED = {code for codes in CURVES.values() for code in codes[1:]}
_POSITIVE = {"C11", "C19", "C20", "U17", "U18", "U19", "U54"}
_FRACTIONS = {"U21", "U22", "U23", "U24"}
_RETIRED = {"U46", "U47"}
_FIRST_YEAR_OF_METER_CLASSES = 2004
_METER_CODES = {"yearly": ("U12", "U45"), "monthly": ("U48", "U52"), "hourly": ("U49", "U53")}


@dataclass(frozen=True, slots=True)
class ParameterRow:
    """One parameter on the four levels, before indexing."""

    name: str
    values: tuple[float, ...]
    indexed: bool
    overridden: bool = False


@dataclass(frozen=True, slots=True)
class Parameters:
    """One year's parameter table, by code."""

    year: int
    rows: Mapping[str, ParameterRow]

    @classmethod
    def of_year(cls, year: int) -> Self:
        if year not in YEARS:
            raise ModelError(f"year {year}: the model is historic and has parameters for {YEARS[0]}-{YEARS[-1]} only")
        table = files("kvart.network_model").joinpath("parameters.csv").read_text(encoding="utf-8")
        rows = {
            row["code"]: ParameterRow(
                row["name"], tuple(float(row[f"level{n}"]) for n in LEVELS), row["indexed"] == "yes"
            )
            for row in csv.DictReader(table.splitlines())
            if int(row["year"]) == year
        }
        return cls(year, rows)

    def override(self, overrides: Mapping[str, Override]) -> Self:
        """Replace table values, before indexing, by one number for all levels or by one for each."""
        rows = dict(self.rows)
        for code, given in overrides.items():
            if code not in rows:
                raise ModelError(f"{code} is not a parameter of {self.year}; the `parameters` command lists them")
            values = tuple(given) if isinstance(given, Sequence) else (given,) * len(LEVELS)
            if len(values) != len(LEVELS):
                raise ModelError(f"{code} takes one number, or four with one for each level, not {len(values)}")
            for value in values:
                if fault := self._fault(code, value):
                    raise ModelError(f"{code}, {rows[code].name}, {fault}, not {value:g}")
            rows[code] = replace(rows[code], values=values, overridden=True)
        return replace(self, rows=rows)

    def _fault(self, code: str, value: float) -> str | None:
        if not abs(value) <= LARGEST_NUMBER:
            return f"must be a finite number up to {LARGEST_NUMBER:g}"
        if code in _POSITIVE and value <= 0:
            return "must be above 0"
        if code not in _SIGNED and value < 0:
            return "must be 0 or more"
        if code in _FRACTIONS and value > 1:
            return "must be a fraction (4.8 % is 0.048)"
        if code in _RETIRED and self.year >= _FIRST_YEAR_OF_METER_CLASSES and value:
            return "must be 0"
        return None

    def value(self, code: str, level: int) -> float:
        """Return a parameter as it is used: raised by the price index U54 where the table says so."""
        row = self.rows[code]
        return row.values[level - 1] * (self.rows["U54"].values[level - 1] if row.indexed else 1)

    def curve(self, name: str, level: int, x: float) -> float:
        k1, k2, k3, k4 = (self.value(code, level) for code in CURVES[name])
        base = k1 + k2 * math.tanh(k3 * (x - k4))
        if name != "geometry":
            return base
        if base <= 0:
            raise ModelError(f"C21-C24 leave no positive geometry factor on level {level} at density {x:g}")
        # Only this curve has a k0, and Example 1 shows that the exponent is its square.
        return math.pow(base, self.value("C26", level) ** 2)

    def level_of(self, voltage_v: float) -> int | None:
        return next((level for level in LEVELS if voltage_v <= self.value("C1", level)), None)

    def meter_costs(self, level: int, reading: Reading) -> tuple[float, float]:
        """Return the investment in one meter and the yearly cost of administering it."""
        if self.year < _FIRST_YEAR_OF_METER_CLASSES:
            return self.value("U12", level), sum(self.value(code, level) for code in ("U45", "U46", "U47"))
        investment, administration = _METER_CODES[reading]
        return self.value(investment, level), self.value(administration, level)

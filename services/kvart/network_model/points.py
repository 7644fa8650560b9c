"""The customer list: subscribers, boundary points and feed-in points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar, get_args

from kvart.network_model.errors import ModelError
from kvart.network_model.parameters import LARGEST_NUMBER, Parameters, Reading
from kvart.network_model.table import PointTable, read_table

Kind = Literal["subscriber", "boundary", "feed-in"]
_Word = TypeVar("_Word", bound=str)

COLUMNS = ("id", "kind", "x_m", "y_m", "voltage_v", "energy_kwh", "amount_sek", "reading")
MOST_POINTS = 1_000_000

_RANGES = {
    "x_m": (-1e8, 1e8),
    "y_m": (-1e8, 1e8),
    # Anything lower is kilovolts, which would put every point on level 1.
    "voltage_v": (100, LARGEST_NUMBER),
    "energy_kwh": (0, LARGEST_NUMBER),
    "amount_sek": (0, LARGEST_NUMBER),
}
_KINDS: tuple[Kind, ...] = get_args(Kind)
_READINGS: tuple[Reading, ...] = get_args(Reading)
_FAULTS_SHOWN = 10


@dataclass(frozen=True, slots=True)
class NetPoint:
    """One row of the customer list."""

    id: str
    kind: Kind
    x_m: float
    y_m: float
    voltage_v: float
    energy_kwh: float
    amount_sek: float  # the fee that a subscriber paid, or what the company paid at the other kinds
    reading: Reading = "yearly"


def read_points(path: Path, parameters: Parameters) -> list[NetPoint]:
    """Read every row, or raise ModelError with the first bad ones by line and a count of the rest."""
    table = read_table(path, COLUMNS, limit_mib=128)
    if table.text.count("\n") - table.header_line > MOST_POINTS:
        raise ModelError(f"{path}: more than the limit of {MOST_POINTS:,} rows")
    mark = table.decimal_mark(_RANGES)
    points: list[NetPoint] = []
    faults: list[str] = []
    first_lines: dict[str, int] = {}
    for line, row in table.rows():
        try:
            if row["id"] and first_lines.setdefault(row["id"], line) != line:
                raise ValueError(f"duplicate id {row['id']!r}, first used on line {first_lines[row['id']]}")
            points.append(_point(row, table, mark, parameters))
        except ValueError as error:
            faults.append(f"{path}, line {line}: {error}")
    if len(faults) > _FAULTS_SHOWN:
        faults[_FAULTS_SHOWN:] = [f"{path}: and {len(faults) - _FAULTS_SHOWN:,} more bad rows"]
    if faults:
        raise ModelError("\n".join(faults))

    for kind in ("subscriber", "boundary"):
        if not any(point.kind == kind for point in points):
            raise ModelError(f"{path}: no row of kind {kind}; the model needs at least one")
    if _look_like_degrees(points):
        raise ModelError(f"{path}: x_m and y_m look like degrees; give metres on a plane, such as SWEREF 99 TM")
    return points


def _point(row: Mapping[str, str], table: PointTable, mark: str | None, parameters: Parameters) -> NetPoint:
    if not row["id"]:
        raise ValueError("id is blank")
    kind = _word("kind", row["kind"], _KINDS)
    if not row["x_m"] or not row["y_m"]:
        raise ValueError(
            f"point {row['id']!r} has blank coordinates; fill in x_m and y_m, in metres on a plane such as SWEREF 99 TM"
        )
    numbers = {column: _number(column, row[column], table, mark) for column in _RANGES}
    if parameters.level_of(numbers["voltage_v"]) is None:
        raise ValueError(
            f"voltage_v {row['voltage_v']} is above level 4, which ends at {parameters.value('C1', 4):g} V"
        )
    return NetPoint(row["id"], kind, **numbers, reading=_word("reading", row["reading"] or "yearly", _READINGS))


def _word(column: str, text: str, words: Sequence[_Word]) -> _Word:
    for word in words:
        if word == text.lower():
            return word
    raise ValueError(f"{column} must be one of {', '.join(words)}, not {text!r}")


def _number(column: str, text: str, table: PointTable, mark: str | None) -> float:
    if not text:
        raise ValueError(f"{column} is blank" + ("" if column == "voltage_v" else "; write 0 if there is none"))
    try:
        value = table.number(text, mark)
    except ValueError as error:
        raise ValueError(f"{column} {error}") from None
    lowest, highest = _RANGES[column]
    if value < lowest:
        hint = "; give volts, not kilovolts" if column == "voltage_v" else ""
        raise ValueError(f"{column} must be {lowest:g} or more, not {text}{hint}")
    if value > highest:
        raise ValueError(f"{column} must be {highest:g} or less, not {text}")
    return value


def _look_like_degrees(points: Sequence[NetPoint]) -> bool:
    """Tell whether every point, read as longitude and latitude in either order, falls in the Nordic countries."""
    return all(4 < min(point.x_m, point.y_m) < 32 and 54 < max(point.x_m, point.y_m) < 72 for point in points)

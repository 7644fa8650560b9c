"""Instants, periods and positions."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from kvart.domain.calendar import (
    NORMAL_TIME,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    date_of,
    midnight,
    period_text,
    quarter_of,
    split_by_month,
)
from kvart.domain.integers import Quarter, counting
from kvart.formats import fields
from kvart.formats.xml.nodes import Node

RESOLUTIONS = {"PT15M": "quarter", "PT1H": "hour", "PT60M": "hour", "P1D": "day", "P1M": "month", "P1Y": "year"}
STEPS = {"quarter": 1, "hour": QUARTERS_PER_HOUR}

_INSTANT = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,12})?)?)(Z|[+-]\d\d:?\d\d)?", re.ASCII)
_END_OF_DAY = ("24:00", "24:00:00")
_FIXED_ZONES = (NORMAL_TIME, timezone(timedelta(hours=2)), UTC)
# With the hour that a clock change adds.
_LONGEST = {"day": QUARTERS_PER_DAY + 4, "month": 31 * QUARTERS_PER_DAY + 4, "year": 366 * QUARTERS_PER_DAY + 4}


@lru_cache(maxsize=1024)
def instant(text: str) -> datetime:
    if not (match := _INSTANT.fullmatch(text.upper())):
        raise ValueError(f"{fields.quoted(text)} is not a date and time like 2026-09-01T00:00:00Z")
    day, clock, offset = match.groups()
    if not offset:
        raise ValueError(f"{text} needs a UTC offset, as in 2026-09-01T00:00:00Z")
    if int(day[:4]) not in fields.YEARS:
        raise ValueError(f"the year of {text} is not between {fields.YEARS[0]} and {fields.YEARS[-1]}")
    try:
        if clock in _END_OF_DAY:
            return datetime.fromisoformat(f"{day}T00:00{offset}").astimezone(UTC) + timedelta(days=1)
        return datetime.fromisoformat(f"{day}T{clock}{offset}").astimezone(UTC)
    except ValueError as error:
        raise ValueError(f"{text} is not a real date and time: {error}") from None


@lru_cache(maxsize=1024)
def _quarter(text: str) -> Quarter:
    return quarter_of(instant(text))


def period(heading: Node, start_path: str, stop_path: str) -> tuple[Quarter, Quarter]:
    start, stop = (heading.read(path, _quarter) for path in (start_path, stop_path))
    try:
        fields.check_metered_period(start, stop)
    except ValueError as error:
        raise heading.fault(str(error)) from None
    return start, stop


def boundaries(
    heading: Node, start: Quarter, stop: Quarter, resolution: str, count: int, zone: tzinfo
) -> Sequence[Quarter]:
    """Return where each position starts, and where the last one ends."""
    if step := STEPS.get(resolution):
        if start % step or stop % step:
            raise heading.fault(f"the period {period_text(start, stop)} is not made of whole {resolution}s")
        return counting(start, stop + 1, step)
    # A move or a switch can start or end the period on any day.
    if count == 1 and stop - start <= _LONGEST[resolution]:
        return start, stop
    for candidate in (zone, *_FIXED_ZONES):
        if all(midnight(date_of(end, candidate), candidate) == end for end in (start, stop)):
            found = _by_calendar(start, stop, resolution, candidate)
            if len(found) - 1 == count:
                return found
            needs = f"needs {len(found) - 1} values, one per {resolution}, but there are {count}"
            raise heading.fault(f"the period {period_text(start, stop)} {needs}")
    raise heading.fault(f"the period {period_text(start, stop)} does not start and end at midnight")


def by_position(values: list[Node], path: str, edges: Sequence[Quarter], resolution: str) -> list[tuple[int, Node]]:
    """Return the values in order of time, each with its place from 0."""
    placed: dict[int, Node] = {}
    for value in values:
        position = value.read(path, position_of)
        if position >= len(edges):
            count = len(edges) - 1
            holds = f"{count} {resolution}s" if count > 1 else f"{count} {resolution}"
            raise value.fault(
                f"position {position} lies past the period {period_text(edges[0], edges[-1])}, of {holds}"
            )
        if placed.setdefault(position - 1, value) is not value:
            raise value.fault(f"position {position} is given more than once")
    return sorted(placed.items())


def position_of(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text)):
        raise ValueError(f"{fields.quoted(text)} is not a position, a whole number from 1")
    return int(text)


def _by_calendar(start: Quarter, stop: Quarter, resolution: str, zone: tzinfo) -> list[Quarter]:
    if resolution == "day":
        first = date_of(start, zone)
        return [midnight(first + timedelta(days=n), zone) for n in range((date_of(stop, zone) - first).days + 1)]
    months = split_by_month(start, stop, zone)
    return sorted({start, stop, *(first for month, first, _ in months if resolution == "month" or month % 12 == 0)})

"""DTM segments. Every time in a message is at the one UTC offset that its header states."""

import re
from datetime import UTC, datetime, timedelta, timezone

from kvart.domain.calendar import quarter_of
from kvart.domain.integers import Quarter
from kvart.formats import fields
from kvart.formats.edifact.syntax import Segment

_LAYOUTS = {"102": "CCYYMMDD", "203": "CCYYMMDDHHMM", "204": "CCYYMMDDHHMMSS"}
_PERIOD_FORMATS = ("719", "Z13")
_OFFSETS = {"406": r"([+-]?)(0[0-9]|1[0-4])(00|15|30|45)", "805": r"([+-]?)(0?[0-9]|1[0-4])()"}


def offset(segment: Segment) -> timezone:
    written, code = segment.get(1, 2), segment.get(1, 3)
    match = re.fullmatch(_OFFSETS[code], written) if code in _OFFSETS else None
    if not match:
        raise segment.fault(f"{fields.quoted(f'{written}:{code}')} is not a UTC offset like ?+0100:406 or 1:805")
    lead = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-lead if match[1] == "-" else lead)


def instant(segment: Segment, zone: timezone) -> datetime:
    code = segment.get(1, 3)
    if code not in _LAYOUTS:
        raise segment.fault(f"the date format {fields.quoted(code)} is not one of {', '.join(_LAYOUTS)}")
    return segment.read(lambda written: _instant(written, _LAYOUTS[code], zone), 1, 2).astimezone(UTC)


def quarter(segment: Segment, zone: timezone) -> Quarter:
    try:
        return quarter_of(instant(segment, zone).astimezone(zone))
    except ValueError as error:
        raise segment.fault(str(error)) from None


def period(segment: Segment, zone: timezone) -> tuple[Quarter, Quarter]:
    def read(written: str) -> tuple[Quarter, Quarter]:
        if len(written) != 24 or segment.get(1, 3) not in _PERIOD_FORMATS:
            raise ValueError(f"{fields.quoted(written)} is not a period of two times CCYYMMDDHHMM, in format 719")
        start, stop = (quarter_of(_instant(half, _LAYOUTS["203"], zone)) for half in (written[:12], written[12:]))
        fields.check_metered_period(start, stop)
        return start, stop

    return segment.read(read, 1, 2)


def _instant(written: str, layout: str, zone: timezone) -> datetime:
    if len(written) != len(layout) or not (written.isascii() and written.isdigit()):
        raise ValueError(f"{fields.quoted(written)} is not a date written as {layout}")
    year, month, day, clock = int(written[:4]), int(written[4:6]), int(written[6:8]), written[8:].ljust(6, "0")
    if year not in fields.YEARS:
        raise ValueError(f"the year of the date {written} is not between {fields.YEARS[0]} and {fields.YEARS[-1]}")
    try:
        if clock == "240000":
            return datetime(year, month, day, tzinfo=zone) + timedelta(days=1)
        return datetime(year, month, day, int(clock[:2]), int(clock[2:4]), int(clock[4:]), tzinfo=zone)
    except ValueError as error:
        raise ValueError(f"{written} is not a real date and time: {error}") from None

"""What a UTILTS transaction says about its series before the first observation."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Literal

from kvart.domain.calendar import (
    NORMAL_TIME,
    QUARTERS_PER_DAY,
    QUARTERS_PER_HOUR,
    instant_of,
    period_text,
    split_by_month,
)
from kvart.domain.facts import Attributes, Defect, Flow
from kvart.domain.integers import Quarter, counting
from kvart.formats import fields
from kvart.formats.edifact import times
from kvart.formats.edifact.group import Group, coded
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.syntax import Segment, SegmentError

HEADING_TAGS = frozenset(
    {"IDE", "LOC", "NAD", "LIN", "PIA", "IMD", "DTM", "PRC", "STS", "AGR", "MEA", "FTX", "RFF", "CCI", "CAV"}
)
ACTIVE_ENERGY = "8716867000030"
UNITS = {"KWH": fields.KWH, "MWH": fields.MWH, "GWH": fields.GWH}
KINDS = {"E17": "consumption", "E18": "production", "E19": None, "E20": "exchange"}

Resolution = Literal["quarter", "hour", "day", "month", "year"]

_RESOLUTIONS: dict[str, Resolution] = {
    "15:806": "quarter",
    "60:806": "hour",
    "1:805": "hour",
    "1:804": "day",
    "1:802": "month",
    "1:801": "year",
}
_STEPS = {"quarter": 1, "hour": QUARTERS_PER_HOUR, "day": QUARTERS_PER_DAY}
# With the hour that a clock change adds.
_LONGEST = {"month": 31 * QUARTERS_PER_DAY + 4, "year": 366 * QUARTERS_PER_DAY + 4}
_OTHER_PRODUCTS = {
    **dict.fromkeys(("8716867000047", "8716867000139", "8716867000146"), "reactive energy"),
    **dict.fromkeys(("8716867000016", "8716867000023"), "power"),
    **dict.fromkeys(("8716867000054", "8716867000061", "8716867000078", "8716867000085"), "capacity"),
}
_REACTIVE_UNIT = "K3"
_OWN_NUMBERING = "89"


@dataclass(frozen=True, slots=True)
class SeriesHeading:
    """A transaction's heading without the point's id, so that the fast reader can share one among many."""

    start: Quarter
    stop: Quarter
    resolution: Resolution
    unit: str
    registered: datetime | None
    flow: Flow | None
    implied: Attributes
    has_gs1_id: bool
    warnings: list[str]

    @property
    def step(self) -> int | None:
        """The quarters in each value, unless the calendar decides."""
        return _STEPS.get(self.resolution)

    def is_filled_by(self, count: int) -> bool:
        """Tell whether so many values of a fixed step are just what the period holds."""
        return self.step is not None and count * self.step == self.stop - self.start

    def boundaries(self, count: int, zone: timezone) -> Sequence[Quarter]:
        """Return where each of so many values starts, and where the last one ends. Raises DefectError."""
        boundaries: Sequence[Quarter]
        if self.step:
            boundaries = counting(self.start, self.stop + 1, self.step)
        elif count == 1 and self.stop - self.start <= _LONGEST[self.resolution]:
            # A move or a switch can start or end the period on any day.
            boundaries = [self.start, self.stop]
        else:
            local = instant_of(self.start).astimezone(zone)
            months = split_by_month(self.start, self.stop, NORMAL_TIME if local.hour or local.minute else zone)
            starts = [start for month, start, _ in months if self.resolution == "month" or month % 12 == 0]
            boundaries = sorted({self.start, *starts, self.stop})
        if len(boundaries) - 1 != count:
            raise fields.DefectError(
                f"the period {period_text(self.start, self.stop)} needs {len(boundaries) - 1} values, "
                f"one per {self.resolution}, but there are {count}",
                Defect.WRONG_VALUE_COUNT,
            )
        return boundaries


def read_point(group: Group) -> str:
    return group.require("LOC+172", "metering point").identifier("metering point", 2)


def other_product(group: Group) -> str | None:
    """Name what a series holds, if that is not active energy."""
    line, measure = group.find("LIN"), group.find("MEA+AAZ")
    product = line.get(3) if line else ""
    if product in _OTHER_PRODUCTS:
        return _OTHER_PRODUCTS[product]
    if line and product not in ("", ACTIVE_ENERGY):
        raise line.fault(f"the product {fields.quoted(product)} is not active energy, {ACTIVE_ENERGY}")
    return "reactive energy" if measure and measure.get(3) == _REACTIVE_UNIT else None


def read_heading(group: Group, context: Context) -> SeriesHeading:
    warnings: list[str] = []
    period = group.require("DTM+324", "period")
    start, stop = times.period(period, context.zone)
    resolution = read_resolution(group.require("DTM+354", "resolution"))
    if (stop - start) % _STEPS.get(resolution, 1) or (resolution == "hour" and start % QUARTERS_PER_HOUR):
        reason = f"the period {period_text(start, stop)} is not made of whole {resolution}s"
        raise period.fault(reason, Defect.INVALID_PERIOD)
    unit = "KWH"
    if measure := group.find("MEA+AAZ"):
        coded(measure, "unit", UNITS, 3)
        unit = measure.get(3)
    elif context.type != "E30":
        warnings.append("the unit, MEA+AAZ, is missing: the values are read as kWh")
    registered = _registered(group, context, stop, warnings)
    flow, implied = _placement(group, warnings)
    has_gs1_id = group.require("LOC+172", "metering point").get(2, 3) != _OWN_NUMBERING
    return SeriesHeading(start, stop, resolution, unit, registered, flow, implied, has_gs1_id, warnings)


def read_resolution(segment: Segment) -> Resolution:
    written = f"{segment.get(1, 2)}:{segment.get(1, 3)}"
    if written not in _RESOLUTIONS:
        raise segment.fault(f"the resolution {fields.quoted(written)} is not one of {', '.join(_RESOLUTIONS)}")
    return _RESOLUTIONS[written]


def _registered(group: Group, context: Context, stop: Quarter, warnings: list[str]) -> datetime | None:
    segment = group.find("DTM+597") or group.find("DTM+368")
    if not segment:
        return None
    registered = times.instant(segment, context.zone)
    if doubt := fields.doubt_about_registration(registered, stop, context.document.created):
        warnings.append(doubt)
    return registered


def _placement(group: Group, warnings: list[str]) -> tuple[Flow | None, Attributes]:
    """Return an exchange's direction, and the structure that the heading implies."""
    area = group.identifier("LOC+239", "area", 2)
    type_of_point = group.find("CCI+E12")
    kind = coded(type_of_point, "type of point", KINDS, 1) if type_of_point else None
    if type_of_point and not kind:
        warnings.append("the series combines consumption and production (E19): it counts as the point's own kind")
    if not (group.find("LOC+232") or group.find("LOC+233")):
        return None, {name: value for name, value in (("area", area), ("kind", kind)) if value}
    source = group.require("LOC+232", "source area").identifier("source area", 2)
    sink = group.require("LOC+233", "sink area").identifier("sink area", 2)
    if source == sink:
        raise SegmentError(group.where, f"the source and the sink area are both {source}")
    if area not in (None, source, sink):
        raise SegmentError(group.where, f"the area {area} is neither the source, {source}, nor the sink, {sink}")
    if type_of_point and kind != "exchange":
        raise type_of_point.fault("a series with a source and a sink area must be of the type E20, exchange")
    # Both directions must agree on whose point it is, whichever comes first.
    area = area or min(source, sink)
    return Flow(source, sink), {"area": area, "kind": "exchange", "neighbour": sink if area == source else source}

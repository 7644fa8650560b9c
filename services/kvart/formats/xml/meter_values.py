"""Series of meter values, in any dialect."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np

from kvart.domain import limits
from kvart.domain.energy import MISSING, Energies, Qualities, kwh_text
from kvart.domain.facts import Document, Flow
from kvart.domain.integers import Quarter
from kvart.formats import fields
from kvart.formats.builder import ROUNDED, MessageBuilder
from kvart.formats.merge_periods import Figure, facts_of, values_fact
from kvart.formats.overlaps import warn_of_overlaps
from kvart.formats.xml import times
from kvart.formats.xml.dialects import DATAHUB, METER_INDEX, VOLUME, Dialect
from kvart.formats.xml.nodes import Node, XmlError, one_of
from kvart.formats.xml.stream import Period, XmlSeries
from kvart.formats.xml.values_fast import PlainReaderNeeded

ACTIVE_ENERGY = "8716867000030"

_OTHER_PRODUCTS = {
    **dict.fromkeys(("8716867000047", "8716867000139", "8716867000146"), "reactive energy"),
    **dict.fromkeys(("8716867000016", "8716867000023"), "power"),
}
_OTHER_UNITS = {
    **dict.fromkeys(("K3", "VARH", "KVARH", "MVARH", "GVARH"), "reactive energy"),
    **dict.fromkeys(("KWT", "MAW"), "power"),
}
_UNIT = one_of({"Wh": fields.KWH - 3, "kWh": fields.KWH, "MWh": fields.MWH, "GWh": fields.GWH})
_KIND = one_of({"E17": "consumption", "E18": "production", "E19": None, "E20": "exchange", "F01": None})
_DANISH_KIND = re.compile(r"D[0-9]{2}")
_DIRECTION = one_of({"In": "in", "Out": "out"})
# Original and replacement. Which statement wins is decided by its time, so the two are read alike.
_FUNCTION = one_of({"9": True, "5": True})
_READING_TYPE = re.compile(r"BN[0-9]{2}", re.IGNORECASE)
_TREATED = one_of({"BN01": None, "BN02": "netted", "BN03": "shared"})
_RESOLUTION = one_of(times.RESOLUTIONS)
_LEFT_OUT = 255
_ANY_QUARTER = Quarter(0), Quarter(1)
# Positions per value. A few bytes can state ten years, which must not cost an array of that length.
_SPARSEST = 1000


@dataclass(slots=True)
class _Placed:
    """A period's figures by position."""

    edges: Sequence[Quarter]
    micro_kwh: Energies
    quality: Qualities
    # Quarters or hours, with none left out.
    is_whole: bool

    def __iter__(self) -> Iterator[Figure]:
        for place in np.flatnonzero(self.quality != _LEFT_OUT).tolist():
            yield Figure(self.edges[place], self.edges[place + 1], int(self.micro_kwh[place]), int(self.quality[place]))


def read_meter_values(
    dialect: Dialect, builder: MessageBuilder, document: Document, found: Iterable[XmlSeries]
) -> None:
    """Add each series to the document. A faulty one is refused alone."""
    for series in found:
        document.value_count += sum(period.size for period in series.periods)
        point = ""
        try:
            point = series.heading.read(dialect.point, fields.identifier)
            where = f"{series.heading.where}, point {point}"
            for warning in dict.fromkeys(_read(dialect, document, series, point, where)):
                builder.warn(document, where, warning)
            builder.check_point(document, where, point)
        except XmlError as error:
            builder.refuse(document, f"{error.where}, point {point}" if point else error.where, error.reason)
    warn_of_overlaps(builder, document)


def _read(dialect: Dialect, document: Document, series: XmlSeries, point: str, where: str) -> list[str]:
    """Add a series whole or not at all, and return its warnings."""
    heading = series.heading
    if other := _other_product(dialect, series):
        return [f"{other} is not settled: the series is skipped"]
    if not series.periods:
        raise heading.fault(f"{dialect.layout.period} is missing")
    heading.optional(dialect.function, _FUNCTION)
    warnings: list[str] = []
    unit = heading.read(dialect.unit, _UNIT)
    meaning = _meaning(dialect, heading, warnings)
    found = [_figures(dialect, period, unit, warnings) for period in series.periods]
    whole = found[0] if len(found) == 1 and isinstance(found[0], _Placed) and found[0].is_whole else None
    figures = [] if whole else sorted(chain.from_iterable(found))
    if any(later.start < earlier.stop for earlier, later in pairwise(figures)):
        raise heading.fault("its periods overlap")
    registered = heading.optional(dialect.registered, times.instant)
    if registered:
        stop = whole.edges[-1] if whole else figures[-1].stop
        if doubt := fields.doubt_about_registration(registered, stop, document.created):
            warnings.append(doubt)
    shared = {"where": where, "point": point, "registered": registered, **meaning}
    if whole:
        document.meterings.append(values_fact(whole.edges[0], whole.edges[-1], whole.micro_kwh, whole.quality, shared))
    else:
        document.meterings += facts_of(figures, **shared)
    return warnings


def _other_product(dialect: Dialect, series: XmlSeries) -> str | None:
    """Name what a series holds, if that is not active energy."""
    product, unit = series.heading.get(dialect.product), series.heading.get(dialect.unit)
    if other := _OTHER_PRODUCTS.get(product) or _OTHER_UNITS.get(unit.upper()):
        return other
    if product not in ("", ACTIVE_ENERGY):
        raise series.heading.fault(f"the product {fields.quoted(product)} is not active energy, {ACTIVE_ENERGY}")
    values = [value for period in series.periods for value in period.values[:2]]
    return "a meter index" if len(values) == 1 and list(values[0].texts) == [METER_INDEX] else None


def _meaning(dialect: Dialect, heading: Node, warnings: list[str]) -> dict[str, Any]:
    """Return the fields that say which way the energy went, and what has been done to it."""
    if dialect.direction:
        return {"direction": heading.read(dialect.direction, _DIRECTION)}
    code = heading.get(dialect.kind)
    kind = None if _DANISH_KIND.fullmatch(code) else heading.optional(dialect.kind, _KIND)
    if not kind and code.upper() not in ("", "F01"):
        warnings.append(f"the type {code} is neither consumption nor production: it counts as the point's own kind")
    treated = _treated(heading) if dialect is DATAHUB else None
    area = heading.optional(dialect.area, fields.identifier)
    if kind != "exchange" or not (heading.get(dialect.source) or heading.get(dialect.sink)):
        implied = {name: value for name, value in (("area", area), ("kind", kind)) if value}
        return {"implied": implied, "treated": treated}
    flow, implied = _exchange(dialect, heading, area)
    return {"direction": flow, "implied": implied, "treated": treated}


def _exchange(dialect: Dialect, heading: Node, area: str | None) -> tuple[Flow, dict[str, str]]:
    """Return an exchange's direction, and the structure that it implies."""
    source, sink = (heading.read(path, fields.identifier) for path in (dialect.source, dialect.sink))
    if source == sink:
        raise heading.fault(f"the in area and the out area are both {source}")
    if area not in (None, source, sink):
        raise heading.fault(f"the area {area} is neither the out area, {source}, nor the in area, {sink}")
    # Both directions must agree on whose point it is, whichever comes first.
    area = area or min(source, sink)
    return Flow(source, sink), {"area": area, "kind": "exchange", "neighbour": sink if area == source else source}


def _treated(heading: Node) -> str | None:
    """Read Datahub's reading type. No source names the element that holds it, so it is known by its code."""
    paths = [
        path
        for path, text in heading.texts.items()
        if "ReadingType" in path or (not path.endswith("Identification") and _READING_TYPE.fullmatch(text or ""))
    ]
    if len(paths) > 1:
        raise heading.fault("the reading type is given more than once")
    return heading.optional(paths[0], _TREATED) if paths else None


def _figures(dialect: Dialect, period: Period, unit: int, warnings: list[str]) -> Iterable[Figure]:
    heading, values = period
    start, stop = times.period(heading, dialect.start, dialect.stop)
    if not values:
        raise heading.fault(f"it holds no {dialect.layout.values[0]}")
    if any(value.name == VOLUME for value in values):
        if len(values) > 1:
            raise heading.fault(f"a {VOLUME} must be the only value of its series")
        return [_figure(dialect, values[0], start, stop, unit, warnings)]
    resolution = heading.read(dialect.resolution, _RESOLUTION)
    size = period.size
    edges = times.boundaries(heading, start, stop, resolution, size, dialect.zone)
    figures: Iterable[Figure]
    if any(value.twins for value in values):
        figures = _with_twins(dialect, values, edges, unit, warnings)
    else:
        placed = times.by_position(values, dialect.position, edges, resolution)
        figures = [_figure(dialect, value, edges[place], edges[place + 1], unit, warnings) for place, value in placed]
    if left_out := len(edges) - 1 - size:
        warnings.append(f"{left_out} of the period's {len(edges) - 1} positions are left out, and get no value")
    return figures


def _with_twins(
    dialect: Dialect, values: list[Node], edges: Sequence[Quarter], unit: int, warnings: list[str]
) -> _Placed:
    """Place the values and their twins.

    Each value that the parser saw is read plainly, and gives its twins their quality.
    """
    count = len(edges) - 1
    if count > _SPARSEST * sum(len(value.twins.places) for value in values if value.twins):
        raise PlainReaderNeeded
    micro_kwh, quality = np.zeros(count, np.int64), np.full(count, _LEFT_OUT, np.uint8)
    given = 0
    for value in values:
        try:
            place = value.read(dialect.position, times.position_of) - 1
            # Held to a quarter's limit, which is the lowest.
            first = _figure(dialect, value, *_ANY_QUARTER, unit, warnings)
            places, figures = value.twins or (np.array([place]), None)
            quality[places] = first.quality
        except (XmlError, IndexError):
            raise PlainReaderNeeded from None
        if figures is not None and first.quality == MISSING and figures.any():
            raise PlainReaderNeeded
        micro_kwh[places] = first.micro_kwh if figures is None else _in_micro_kwh(figures, unit)
        given += len(places)
    if np.count_nonzero(quality != _LEFT_OUT) != given:
        raise PlainReaderNeeded
    return _Placed(edges, micro_kwh, quality, is_whole=given == count and isinstance(edges, range))


def _in_micro_kwh(millionths: Energies, unit: int) -> Energies:
    if unit == fields.KWH:
        return millionths
    factor: int = 10 ** abs(unit - fields.KWH)
    if unit > fields.KWH and np.abs(millionths).max() <= limits.MICRO_KWH_PER_QUARTER // factor:
        return millionths * factor
    if unit < fields.KWH and not (millionths % factor).any():
        return millionths // factor
    raise PlainReaderNeeded


def _figure(dialect: Dialect, value: Node, start: Quarter, stop: Quarter, unit: int, warnings: list[str]) -> Figure:
    path, quality = dialect.observe(value)
    if quality == MISSING and not value.get(path):
        return Figure(start, stop, 0, MISSING)
    micro_kwh, rounded = value.read(path, lambda text: fields.energy(text, stop - start, unit))
    if micro_kwh and quality == MISSING:
        raise value.fault(f"the value {kwh_text(micro_kwh)} kWh is also said to be missing")
    if rounded:
        warnings.append(ROUNDED)
    return Figure(start, stop, micro_kwh, quality)

"""UTILTS E66 and E30, a segment at a time. This is the reference for `utilts_fast`, and reads what that leaves."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kvart.domain import limits
from kvart.domain.calendar import QUARTERS_PER_HOUR
from kvart.domain.energy import ESTIMATED, MEASURED, MICRO_PER_KWH, MISSING, Energies, Qualities, kwh_text, split_hours
from kvart.domain.facts import EnergyFact, ValuesFact
from kvart.formats import fields
from kvart.formats.builder import ROUNDED, MessageBuilder
from kvart.formats.edifact import utilts_readings
from kvart.formats.edifact.envelope import Enclosed
from kvart.formats.edifact.group import Group, coded
from kvart.formats.edifact.header import HEADER_TAGS, Context, open_document
from kvart.formats.edifact.places import segment_place, transaction_place
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, Segment, SegmentError, Stretch
from kvart.formats.edifact.utilts_heading import (
    HEADING_TAGS,
    UNITS,
    SeriesHeading,
    other_product,
    read_heading,
    read_point,
)
from kvart.formats.overlaps import warn_of_overlaps

TYPES = ("E66", "E30")
TRANSACTION = b"IDE" + ELEMENT
OBSERVATION = b"SEQ" + ELEMENT
ENERGY = b"QTY" + ELEMENT + b"136" + COMPONENT
READING = b"QTY" + ELEMENT + b"220" + COMPONENT

# Temporary, estimated, incomplete and adjusted are all below approved, which has no code.
QUALITIES = {"21": ESTIMATED, "46": MISSING, "56": ESTIMATED, "113": ESTIMATED, "125": ESTIMATED}
# UN codes for definitive and revised, which the Swedish list does not have.
_FOREIGN_QUALITIES = {"36": MEASURED, "81": MEASURED}
_FOREIGN_WARNINGS = {
    code: f"the quality {code} is not in the Swedish code list, and is read as approved" for code in _FOREIGN_QUALITIES
}
_PASSED_OVER = frozenset({"RFF", "DTM", "CCI", "CAV", "MOA", "PRI", "CUX", "FTX", "CNT"})
_ELECTRICITY = "23"


@dataclass(slots=True)
class _Quantity:
    segment: Segment
    quality: int = MEASURED


def open_message(builder: MessageBuilder, message: Enclosed) -> tuple[Context, Stretch]:
    """Read the header, and return the transactions."""
    segments, transactions = message.body.split_at(TRANSACTION)
    header = Group(message.opening.where, segments, HEADER_TAGS)
    if (market := header.find("MKS")) and market.get(1) != _ELECTRICITY:
        raise market.fault(f"the market {fields.quoted(market.get(1))} is not electricity, {_ELECTRICITY}")
    if not transactions:
        raise message.opening.fault("the message holds no transaction")
    return open_document(builder, segments.text, header, sender_key="NAD+MS", offset_key="DTM+735"), transactions


def read_transactions(context: Context, transactions: Stretch) -> None:
    for transaction in transactions.split(TRANSACTION):
        read_transaction(context, transaction)


def read_transaction(context: Context, transaction: Stretch) -> None:
    """Add a transaction's values or readings to the document, or refuse it alone."""
    count = transaction.count(ENERGY)
    context.document.value_count += count
    segments, observations = transaction.split_at(OBSERVATION)
    point = None
    try:
        group = heading_group(segments)
        point = read_point(group)
        where = transaction_place(transaction.number, point)
        if product := other_product(group):
            context.warn(where, f"{product} is not settled: the series is skipped")
        elif not count and observations.count(READING):
            utilts_readings.add_alone(context, group, point, where, observations)
        else:
            _read_series(context, group, point, where, observations, count)
    except SegmentError as error:
        context.refuse(error, point)


def heading_group(segments: Stretch) -> Group:
    return Group(segment_place(segments.number, "IDE"), segments, HEADING_TAGS)


def add_values(
    context: Context, where: str, point: str, heading: SeriesHeading, micro_kwh: Energies, quality: Qualities
) -> None:
    """Add a series of quarters or hours that has passed every check."""
    context.document.meterings.append(values_fact(where, point, heading, micro_kwh, quality))
    warn_of_heading(context, where, point, heading)


def values_fact(where: str, point: str, heading: SeriesHeading, micro_kwh: Energies, quality: Qualities) -> ValuesFact:
    """Return a series of quarters or hours as one of quarters."""
    step = 1
    if heading.resolution == "hour":
        micro_kwh, quality, step = split_hours(micro_kwh), quality.repeat(QUARTERS_PER_HOUR), QUARTERS_PER_HOUR
    return ValuesFact(
        where=where,
        point=point,
        start=heading.start,
        stop=heading.stop,
        registered=heading.registered,
        direction=heading.flow,
        implied=heading.implied,
        micro_kwh=micro_kwh,
        quality=quality,
        step=step,
    )


def relate_series(context: Context) -> None:
    """Look at the series of each point together, once all are read."""
    utilts_readings.drop_rivals(context)
    warn_of_overlaps(context.builder, context.document, by_point=True)


def _read_series(context: Context, group: Group, point: str, where: str, observations: Stretch, count: int) -> None:
    heading = read_heading(group, context)
    try:
        boundaries = heading.boundaries(count, context.zone)
    except fields.DefectError as error:
        raise SegmentError(group.where, str(error), error.defect) from None
    warnings: list[str] = []
    quantities, readings = _observe(observations, warnings)
    periods = list(pairwise(boundaries))
    figures = [
        _figure(context, quantity, heading.unit, stop - start, warnings)
        for quantity, (start, stop) in zip(quantities, periods, strict=True)
    ]
    if heading.resolution in ("quarter", "hour"):
        energies, qualities = zip(*figures, strict=True)
        add_values(context, where, point, heading, np.array(energies, np.int64), np.array(qualities, np.uint8))
    else:
        context.document.meterings += [
            EnergyFact(
                where=where,
                point=point,
                start=start,
                stop=stop,
                registered=heading.registered,
                direction=heading.flow,
                implied=heading.implied,
                micro_kwh=micro_kwh,
                quality=quality,
            )
            for (start, stop), (micro_kwh, quality) in zip(periods, figures, strict=True)
        ]
        warn_of_heading(context, where, point, heading)
        if len(figures) == 1 and figures[0][1] != MISSING and len(readings) == 2:
            warnings += _compare_with_readings(context, figures[0][0], readings, heading.unit)
            utilts_readings.add_beside(
                context, group, point, where, observations, micro_kwh=figures[0][0], registered=heading.registered
            )
    for warning in dict.fromkeys(warnings):
        context.warn(where, warning)


def warn_of_heading(context: Context, where: str, point: str, heading: SeriesHeading) -> None:
    if heading.has_gs1_id:
        context.builder.check_point(context.document, where, point)
    for warning in heading.warnings:
        context.warn(where, warning)


def _observe(segments: Iterable[Segment], warnings: list[str]) -> tuple[list[_Quantity], list[Segment]]:
    """Return the energies and the first few readings. SEQ numbers both alike, so only their order places a value."""
    energies: list[_Quantity] = []
    readings: list[Segment] = []
    latest = None
    for segment in segments:
        match segment.tag, segment.get(1):
            case "SEQ", _:
                latest = None
            case "QTY", qualifier:
                latest = _Quantity(segment)
                if qualifier == "136":
                    if len(segment.elements[0]) < 2:
                        raise segment.fault("the quantity is missing")
                    energies.append(latest)
                elif qualifier == "220" and len(readings) < 3:
                    readings.append(segment)
            case "STS", _:
                _read_status(segment, latest, warnings)
            case "DTM", "324" | "163" | "164":
                raise segment.fault("an observation cannot have a period of its own")
            case tag, _ if tag not in _PASSED_OVER:
                raise segment.fault("this segment does not belong in an observation")
    return energies, readings


def _read_status(segment: Segment, latest: _Quantity | None, warnings: list[str]) -> None:
    """Give the latest energy the quality that a status states."""
    if segment.get(1) != "8":
        warnings.append("a status in an observation is not a quality, STS+8, and is passed over")
    elif not latest:
        raise segment.fault("this quality follows no quantity")
    elif latest.segment.get(1) == "136":
        latest.quality = _quality(segment, latest.quality, warnings)


def _quality(segment: Segment, so_far: int, warnings: list[str]) -> int:
    quality = coded(segment, "quality", QUALITIES | _FOREIGN_QUALITIES, 2)
    if quality == MEASURED:
        warnings.append(_FOREIGN_WARNINGS[segment.get(2)])
    return so_far if quality == MEASURED or so_far == MISSING else quality


def _figure(context: Context, quantity: _Quantity, unit: str, quarters: int, warnings: list[str]) -> tuple[int, int]:
    """Return micro-kWh and quality."""
    segment = quantity.segment
    if segment.get(1, 3) not in ("", unit) or any(segment.elements[0][3:]) or any(map(any, segment.elements[1:])):
        raise segment.fault(f"the quantity is followed by something other than the transaction's unit, {unit}")
    if segment.get(1, 2) == "NULL":
        return 0, MISSING
    micro_kwh, rounded = segment.read(
        lambda text: fields.energy(context.text.number(text), quarters, UNITS[unit]), 1, 2
    )
    if micro_kwh and quantity.quality == MISSING:
        raise segment.fault(f"the value {kwh_text(micro_kwh)} kWh has the quality 46, which says that there is none")
    if rounded:
        warnings.append(ROUNDED)
    return micro_kwh, quantity.quality


def _compare_with_readings(context: Context, micro_kwh: int, readings: list[Segment], unit: str) -> list[str]:
    try:
        first, last = (
            fields.energy(context.text.number(reading.get(1, 2)), limits.QUARTERS_PER_SERIES, UNITS[unit])[0]
            for reading in readings
        )
    except ValueError:
        return []
    advance = last - first
    # A whole multiple is a meter constant at work, and a step back is a dial that has rolled over.
    if abs(micro_kwh - advance) <= MICRO_PER_KWH or advance < 0 or (advance and micro_kwh and not micro_kwh % advance):
        return []
    return [f"the readings differ by {kwh_text(advance)}, but the stated {kwh_text(micro_kwh)} kWh is what counts"]

"""Reading UTILTS with aggregates: series, shares and settlement results as another party has them."""

from itertools import pairwise

import numpy as np

from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.domain.facts import Defect
from kvart.domain.facts.reports import INCOMPLETE, Aggregate, AggregateFact, AggregateKey, AggregateKind
from kvart.formats import fields
from kvart.formats.builder import ROUNDED
from kvart.formats.edifact import times
from kvart.formats.edifact.group import Group, coded
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.products import CODE_LISTS, Product, meaning_of
from kvart.formats.edifact.syntax import Segment, SegmentError, Stretch
from kvart.formats.edifact.utilts import OBSERVATION, TRANSACTION, heading_group
from kvart.formats.edifact.utilts_heading import UNITS, SeriesHeading, other_product, read_resolution

TYPES = ("E31", "S01", "S03", "S04", "S05")

_QUALITIES = {"46": MISSING, "113": INCOMPLETE, "36": MEASURED, "81": MEASURED} | dict.fromkeys(
    ("21", "56", "125"), ESTIMATED
)
# For a product that kvart does not know: by the type of point, else by the product's first code.
_LIKELY_KINDS: dict[str, AggregateKind] = {
    "E17": "consumption",
    "E18": "production",
    "E20": "exchange",
    "Z04": "consumption",
    "Z01": "production",
    "Z02": "exchange",
}


def read_aggregates(context: Context, transactions: Stretch) -> None:
    """Add each transaction's sums to the document. A faulty one is refused alone."""
    for transaction in transactions.split(TRANSACTION):
        try:
            _read(context, transaction)
        except SegmentError as error:
            context.refuse(error, None)


def _read(context: Context, transaction: Stretch) -> None:
    segments, observations = transaction.split_at(OBSERVATION)
    group = heading_group(segments)
    if point := group.find("LOC+172"):
        raise point.fault(f"{context.type} holds sums, and cannot name a metering point: send its values as E66")
    if (other := other_product(group)) or not observations.count(b"QTY"):
        context.warn(group.where, f"{other or 'a series without quantities'} is not compared: it is skipped")
        return
    measure = group.require("MEA+AAZ", "unit")
    coded(measure, "unit", UNITS, 3)
    period = times.period(group.require("DTM+324", "period"), context.zone)
    resolution = read_resolution(group.require("DTM+354", "resolution"))
    heading = SeriesHeading(*period, resolution, measure.get(3), None, None, {}, has_gs1_id=False, warnings=[])
    points = _count(count) if (count := group.find("CCI+Z01")) else None
    figures = _figures(context, observations, heading, points or 0)
    try:
        boundaries = heading.boundaries(figures.shape[1], context.zone)
    except fields.DefectError as error:
        raise SegmentError(group.where, str(error), error.defect) from None
    if boundaries[-1] != heading.stop:
        raise SegmentError(group.where, f"the period is not made of whole {resolution}s", Defect.INVALID_PERIOD)
    key, product, is_known = _identity(group, in_months=resolution in ("month", "year"))
    updated = times.instant(stamp, context.zone) if (stamp := group.find("DTM+368")) else context.document.created
    # Months differ in length, so each is a sum of its own.
    parts = [(period, figures)] if heading.step else zip(pairwise(boundaries), figures.T[:, :, None], strict=True)
    for (start, stop), (micro_kwh, quality, counted) in parts:
        aggregate = Aggregate(key, start, stop, micro_kwh, quality, points, None if points is None else counted)
        context.document.aggregates.append(AggregateFact(group.where, aggregate, updated, product, is_known))


def _identity(group: Group, *, in_months: bool) -> tuple[AggregateKey, str, bool]:
    line = group.find("PIA+1")
    given = {line.get(n, 2): line.identifier("product", n) for n in range(2, len(line.elements) + 1)} if line else {}
    product = Product(*(given.get(name, "") for name in CODE_LISTS))
    own_type = bool(line and any(element[1:] == ["PT", "", "89"] for element in line.elements))
    meaning = meaning_of(product, own_type=own_type)
    point_type = group.find("CCI+E12")
    likely = None if in_months else _LIKELY_KINDS.get(point_type.get(1) if point_type else product.characteristic)
    kind, type = meaning or (likely or "other", None)
    neighbour = group.identifier("LOC+232", "source area", 2)
    area = group.require("LOC+233" if neighbour else "LOC+239", "area").identifier("area", 2)
    supplier, brp = group.identifier("NAD+DDQ", "supplier", 2), group.identifier("NAD+DDK", "BRP", 2)
    return AggregateKey(kind, area, supplier, brp, type, neighbour), " ".join(filter(None, product)), bool(meaning)


def _figures(context: Context, observations: Stretch, heading: SeriesHeading, points: int) -> np.ndarray:
    """Return the rows of energy, quality and points."""
    figures: list[list[int]] = []
    quarters = heading.step or heading.stop - heading.start
    characteristic = ""
    for segment in observations:
        match segment.tag, segment.get(1):
            case "QTY", "135" | "136" if segment.get(1, 2) == "NULL":
                figures.append([0, MISSING, points])
            case "QTY", "135" | "136":
                if segment.get(1, 3) not in ("", heading.unit):
                    raise segment.fault(f"the quantity is not in the transaction's unit, {heading.unit}")
                micro_kwh, rounded = segment.read(
                    lambda text: fields.energy(context.text.number(text), quarters, UNITS[heading.unit]), 1, 2
                )
                if rounded:
                    context.warn(segment.where, ROUNDED)
                figures.append([micro_kwh, MEASURED, points])
            case "STS", "8" if figures and figures[-1][1] != MISSING:
                figures[-1][1] = coded(segment, "quality", _QUALITIES, 2)
            case "CCI", _:
                characteristic = segment.get(3)
            case "CAV", _ if figures and characteristic == "Z01":
                figures[-1][2] = _count(segment)
    return np.array(figures, np.int64).reshape(-1, 3).T


def _count(segment: Segment) -> int:
    written = segment.get(1, 4)
    if not (written.isascii() and written.isdigit() and len(written) <= 9):
        raise segment.fault(f"{fields.quoted(written)} is not a number of points")
    return int(written)

"""Nordic MSCONS (D.96A), in which every value has a period of its own."""

import re
from decimal import Decimal, localcontext
from itertools import pairwise

from kvart.domain.calendar import period_text
from kvart.domain.energy import ESTIMATED, MEASURED, MISSING, kwh_text
from kvart.domain.facts import Defect
from kvart.formats import fields
from kvart.formats.builder import ROUNDED, MessageBuilder
from kvart.formats.edifact import times
from kvart.formats.edifact.envelope import Enclosed
from kvart.formats.edifact.group import Group, coded
from kvart.formats.edifact.header import HEADER_TAGS, Context, open_document
from kvart.formats.edifact.places import segment_place
from kvart.formats.edifact.syntax import COMPONENT, ELEMENT, END, Segment, SegmentError, Stretch
from kvart.formats.edifact.utilts_heading import UNITS
from kvart.formats.merge_periods import Figure, facts_of
from kvart.formats.overlaps import warn_of_overlaps

TYPES = ("7", "Z01")

_DIRECTORY = "96A"
_GUIDES = ("E2DK", "E2FI", "E2NO", "E2SE", "EDIEL2")
_POINT, _LINE, _QUANTITY = (tag + ELEMENT for tag in (b"LOC", b"LIN", b"QTY"))
_FIGURES = re.compile(b"%b[^%b]*%b([^%b]*)" % (END + _QUANTITY, END + COMPONENT, COMPONENT, END + ELEMENT + COMPONENT))
_QUALITIES = {"136": MEASURED, "Z01": MEASURED, "99": ESTIMATED, "Z02": ESTIMATED, "Z03": MISSING}
_ANNUAL_ESTIMATE = "31"
_READINGS = ("67", "137", "138", "139", "140")
_OTHER_UNITS = {"K3": "reactive energy", "KVR": "reactive power", "KWT": "power", "MAW": "power"}
_PASSED_OVER = frozenset({"NAD", "RFF", "DTM", "CCI", "MEA", "PIA", "IMD", "CUX", "PRI", "MOA", "FTX"})


def check_dialect(opening: Segment) -> None:
    """Refuse all but the Nordic MSCONS. The German and Swiss guides give the same segments other meanings."""
    directory, guide = opening.get(2, 3), opening.get(2, 5)
    if directory != _DIRECTORY or not guide.upper().startswith(_GUIDES):
        raise opening.fault(
            f"MSCONS of the directory {fields.quoted(directory)} and the guide {fields.quoted(guide)} is not handled, "
            f"only the Nordic one: {_DIRECTORY} with {', '.join(_GUIDES)}",
            Defect.NOT_HANDLED,
        )


def read(builder: MessageBuilder, message: Enclosed) -> None:
    """Read a message as a document. A faulty point is refused alone."""
    body, summary = message.body.split_at(b"CNT" + ELEMENT)
    segments, points = body.split_at(_POINT)
    header = Group(message.opening.where, segments.split_at(b"UNS")[0], HEADER_TAGS)
    _pass_over(segments.split_at(b"UNS")[1], "UNS")
    # The countries differ in their offsets, so none can be assumed.
    header.require("DTM+ZZZ", "UTC offset")
    if not points:
        raise message.opening.fault("the message holds no metering point")
    _check_sum(body, summary)
    context = open_document(builder, body.text, header, sender_key="NAD+FR", offset_key="DTM+ZZZ")
    for stretch in points.split(_POINT):
        _read_point(context, stretch)
    warn_of_overlaps(builder, context.document)


def _check_sum(body: Stretch, summary: Stretch) -> None:
    for control in summary:
        if control.tag != "CNT":
            raise control.fault("this segment does not belong after CNT")
        if control.get(1) != "1":
            continue
        stated = control.read(lambda written: fields.number(body.text.number(written)), 1, 2)
        written = (found[1].decode("latin-1") for found in _FIGURES.finditer(body.text.data, body.start, body.stop))
        try:
            with localcontext(prec=3 * fields.NUMBER_LENGTH):
                total = sum((fields.number(body.text.number(text)) for text in written if text != "NULL"), Decimal(0))
        except ValueError:
            # The point that holds it is refused, at a more exact place.
            return
        if total != stated:
            raise control.fault(f"the control sum says {stated:f}, but the quantities add up to {total:f}")
        return


def _read_point(context: Context, stretch: Stretch) -> None:
    context.document.value_count += sum(stretch.count(_QUANTITY + code.encode() + COMPONENT) for code in _QUALITIES)
    heading, lines = stretch.split_at(_LINE)
    point = None
    warnings: list[str] = []
    try:
        location = next(iter(heading))
        if location.get(1) != "90":
            raise location.fault(f"the place {fields.quoted(location.get(1))} is not a metering point, 90")
        point = location.identifier("metering point", 2)
        _pass_over(heading, "LOC")
        if not lines.count(_QUANTITY):
            raise location.fault("the point has no line with a quantity")
        # Several lines can state the same energy under different product codes. They are never added.
        figures = sorted({figure for line in lines.split(_LINE) for figure in _line(context, line, warnings)})
        for one, other in pairwise(figures):
            if other.start < one.stop:
                raise location.fault(f"two values differ and overlap: {_described(one)} and {_described(other)}")
    except SegmentError as error:
        context.refuse(error, point)
        return
    where = f"{location.where}, point {point}"
    context.document.meterings += facts_of(figures, where=where, point=point)
    context.builder.check_point(context.document, where, point)
    for warning in dict.fromkeys(warnings):
        context.warn(where, warning)


def _described(figure: Figure) -> str:
    return f"{kwh_text(figure.micro_kwh)} kWh for {period_text(figure.start, figure.stop)}"


def _line(context: Context, line: Stretch, warnings: list[str]) -> list[Figure]:
    heading, quantities = line.split_at(_QUANTITY)
    measure = Group(segment_place(line.number, "LIN"), heading, {"LIN", *_PASSED_OVER}).find("MEA+AAZ")
    unit = measure.get(3) if measure else ""
    figures = (_figure(context, quantity, unit, warnings) for quantity in quantities.split(_QUANTITY))
    return [figure for figure in figures if figure]


def _figure(context: Context, stretch: Stretch, line_unit: str, warnings: list[str]) -> Figure | None:
    quantity = next(iter(stretch))
    group = Group(quantity.where, stretch, {"QTY", *_PASSED_OVER})
    unit = quantity.get(1, 3) or line_unit
    if quantity.get(1) == _ANNUAL_ESTIMATE:
        return None
    other = "a meter reading" if quantity.get(1) in _READINGS else _OTHER_UNITS.get(unit)
    if other:
        warnings.append(f"{other} in MSCONS is skipped")
        return None
    quality = coded(quantity, "kind of quantity", _QUALITIES, 1)
    _check_unit(quantity, unit, line_unit)
    start, stop = times.period(group.require("DTM+324", "period"), context.zone)
    if quantity.get(1, 2) == "NULL" or (quality == MISSING and not quantity.get(1, 2)):
        return Figure(start, stop, 0, MISSING)
    micro_kwh, rounded = quantity.read(
        lambda written: fields.energy(context.text.number(written), stop - start, UNITS[unit]), 1, 2
    )
    if micro_kwh and quality == MISSING:
        raise quantity.fault(f"the value {kwh_text(micro_kwh)} kWh has the code Z03, which says that there is none")
    if rounded:
        warnings.append(ROUNDED)
    return Figure(start, stop, micro_kwh, quality)


def _check_unit(quantity: Segment, unit: str, line_unit: str) -> None:
    if not unit:
        raise SegmentError(quantity.where, "the unit, MEA+AAZ, is missing", missing_segment="MEA+AAZ")
    if unit not in UNITS:
        raise quantity.fault(f"the unit, MEA+AAZ, {fields.quoted(unit)} is not one of {', '.join(UNITS)}")
    if line_unit not in ("", unit) or any(quantity.elements[0][3:]) or any(map(any, quantity.elements[1:])):
        raise quantity.fault(f"the quantity is followed by something other than the line's unit, {line_unit}")


def _pass_over(segments: Stretch, opener: str) -> None:
    """Refuse an unknown segment, since a garbled tag can hide where a point or a line starts."""
    for segment in segments:
        if segment.tag != opener and segment.tag not in _PASSED_OVER:
            raise segment.fault("this segment does not belong here")

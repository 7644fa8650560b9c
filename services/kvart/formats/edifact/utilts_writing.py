"""UTILTS out: the header, and a transaction for a point's values or for an aggregate, each from after its IDE."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from kvart.domain.calendar import EPOCH
from kvart.domain.energy import ESTIMATED, MEASURED, MICRO_PER_KWH, MISSING, Energies, Qualities, kwh_text
from kvart.domain.facts import Flow
from kvart.domain.facts.reports import INCOMPLETE, MICRO_PER_WH, PRELIMINARY, Aggregate
from kvart.domain.integers import Quarter
from kvart.domain.values.readings import UNNAMED
from kvart.formats.edifact.products import product_elements
from kvart.formats.edifact.utilts_heading import ACTIVE_ENERGY, KINDS
from kvart.formats.edifact.writing import Letterhead, echoed, interchange, quarter_time_text, segment, time_text

UTILTS = ("UTILTS", "D", "02B", "UN", "E5SE5A")

# What the guide advises for one message.
MOST_TRANSACTIONS = 999
MOST_BYTES = 1_000_000

# The recipient's role.
SUPPLIER, BRP, SETTLEMENT, AGGREGATOR, CUSTOMER, AGENT, REGISTRY = "DDQ", "DDK", "DDX", "DEA", "DEC", "DGI", "PQ"
# The reason for a transaction.
BILLING, METERING, SETTLING, RECONCILING, PLANNING = "E88", "E23", "E44", "E43", "Z01"
# The reason for a reading that goes by itself.
SWITCH, END_OF_SUPPLY, OLD_METER, NEW_METER = "E03", "E20", "E24", "E25"

_METERING_PHASE = "E02"
_PHASES = {SETTLING: "E03", RECONCILING: "E03", PLANNING: "E04"}
_QUALITIES = {MISSING: "STS+8+46'", ESTIMATED: "STS+8+56'", INCOMPLETE: "STS+8+113'", PRELIMINARY: "STS+8+21'"}
_KIND_CODES = {kind: code for code, kind in KINDS.items() if kind}


class UtiltsForm(NamedTuple):
    """What all transactions of a message have in common."""

    type: Literal["E66", "E31", "S02", "S03"]
    role: str
    reason: str
    monthly: bool = False


class ReportedReading(NamedTuple):
    """A meter reading as E66 gives it. An empty meter or register code is not known."""

    meter: str
    register_code: str
    second: int
    # In millionths.
    shown: int
    is_calculated: bool


class Values(NamedTuple):
    """The energy that ends a transaction, before it is written as observations."""

    micro_kwh: Energies
    quality: Qualities
    # Readings before them take the first numbers.
    first_number: int = 1


class PointRows(NamedTuple):
    """Transactions about one period that have nothing but a heading and energy, a row each."""

    points: Sequence[str]
    # From `heading_after_the_point`.
    headings: Sequence[tuple[str, ...]]
    micro_kwh: Energies
    quality: Qualities


def write_utilts(
    head: Letterhead, form: UtiltsForm, transactions: Iterable[Sequence[str]], more_segments: int = 0
) -> bytes:
    """Write an interchange of one UTILTS, and number its transactions."""
    segments = [
        segment("BGM", document_type(form.type), head.id, "9", "AB"),
        segment("DTM", ("137", time_text(head.created), "203")),
        segment("DTM", ("735", "+0100", "406")),
        segment("MKS", "23", (_PHASES.get(form.reason, _METERING_PHASE), "", "260")),
        party("MS", head.sender),
        party("MR", head.recipient),
        segment("NAD", form.role),
    ]
    before_number = segment("IDE", "24", f"{head.id}-").removesuffix("'")
    for number, transaction in enumerate(transactions, 1):
        segments.append(f"{before_number}{number}'")
        segments += transaction
    application = f"23-{form.role}-{form.type}-{'S' if form.monthly else 'T'}"
    return interchange(head, application, UTILTS, [segments], more_segments)


def document_type(code: str) -> tuple[str, str, str]:
    return code, "SVK" if code.startswith("S") else "", "260"


def party(qualifier: str, id: str) -> str:
    return segment("NAD", qualifier, (id, "SVK", "260"))


def point_agency(point: str) -> str:
    """Return who has numbered a point: GS1, or the network company itself."""
    return "9" if len(point) == 18 and point.isdigit() else "89"


def point_heading(
    form: UtiltsForm,
    point: str,
    place: str | Flow | None,
    kind: str | None,
    start: Quarter,
    stop: Quarter,
    registered: datetime,
    case: str | None = None,
) -> list[str]:
    """Write what stands before a point's observations.

    `place` is the point's area, or the two areas that its energy flows between.
    """
    return [point_segment(point), *heading_after_the_point(form, place, kind, start, stop, registered, case)]


def point_segment(point: str) -> str:
    # A GS1 number has nothing to escape.
    if point_agency(point) == "9":
        return f"LOC+172+{point}::9'"
    return segment("LOC", "172", (point, "", point_agency(point)))


def readings_transaction(
    form: UtiltsForm,
    point: str,
    area: str,
    kind: str,
    readings: Sequence[ReportedReading],
    registered: datetime,
    case: str | None = None,
) -> list[str]:
    """Write readings without energy. They have no resolution, and one alone has no period (#245, #508)."""
    period = _second_text(readings[0].second) + _second_text(readings[-1].second)
    return [
        point_segment(point),
        *_places(area),
        segment("LIN", "", "", (ACTIVE_ENERGY, "", "", "9")),
        *([segment("DTM", ("324", period, "719"))] if len(readings) > 1 else ()),
        segment("DTM", ("597", time_text(registered), "203")),
        *_reason_and_unit(form),
        *_case(case),
        *_characteristic("E12", _KIND_CODES[kind]),
        *reading_observations(form, readings),
    ]


def reading_observations(form: UtiltsForm, readings: Sequence[ReportedReading]) -> list[str]:
    """Write meter readings, which stand before the energy. It goes on with their numbers.

    E66 has no quality for a reading, so a calculated one is told by having the network company as its reader.
    """
    step = MICRO_PER_KWH if form.monthly else MICRO_PER_WH
    segments = []
    named = UNNAMED
    for number, reading in enumerate(readings, 1):
        segments.append(f"SEQ++{number}'")
        if reading.register_code:
            segments.append(segment("RFF", ("AES", echoed(reading.register_code))))
        if reading.meter and reading.meter != named:
            segments.append(segment("RFF", ("MG", echoed(reading.meter))))
            named = reading.meter
        segments.append(f"QTY+220:{kwh_text((reading.shown + step // 2) // step * step)}'")
        segments.append(f"DTM+597:{_second_text(reading.second)}:203'")
        segments += _characteristic("E22", "E28" if reading.is_calculated else "E27")
    return segments


def _second_text(second: int) -> str:
    return time_text(EPOCH + timedelta(seconds=second))


def observations(micro_kwh: Sequence[int], quality: Sequence[int], first_number: int = 1) -> list[str]:
    """Write each value with its number and, unless it is measured, its quality."""
    segments: list[str] = []
    for number, (figure, its_quality) in enumerate(zip(micro_kwh, quality, strict=True), first_number):
        segments += f"SEQ++{number}'", "QTY+136:NULL'" if its_quality == MISSING else f"QTY+136:{kwh_text(figure)}'"
        if its_quality != MEASURED:
            segments.append(_QUALITIES[its_quality])
    return segments


def aggregate_transaction(form: UtiltsForm, aggregate: Aggregate, updated: datetime) -> tuple[list[str], Values | None]:
    """Write a sum. Its figures are left as values if they are written as a point's would be."""
    key, quality = aggregate.key, aggregate.quality.astype(np.uint8)
    if key.point:
        heading = point_heading(form, key.point, key.area, key.kind, aggregate.start, aggregate.stop, updated)
        return heading, Values(aggregate.micro_kwh, np.where(quality == INCOMPLETE, np.uint8(MISSING), quality))
    segments = [
        # Inflow is positive (8 kap. 2 §).
        *_places(Flow(key.neighbour, key.area) if key.neighbour else key.area),
        *(party(role, id) for role, id in ((BRP, key.brp), (SUPPLIER, key.supplier)) if id),
        segment("LIN", "", "", (ACTIVE_ENERGY, "", "", "9")),
        segment("PIA", "1", *product_elements(key)),
        *_terms(form, aggregate.start, aggregate.stop, "368", updated),
        *_characteristic("E02", "E01" if key.is_share or key.kind == "profile" else "E02"),
        *_characteristic("E12", _KIND_CODES.get(key.kind, _KIND_CODES["consumption"])),
        *(_count(aggregate.points) if aggregate.points is not None else ()),
    ]
    is_of_every_point = aggregate.counted is None or (aggregate.counted == aggregate.points).all()
    if is_of_every_point and form.reason != PLANNING and MISSING not in quality:
        return segments, Values(aggregate.micro_kwh, quality)
    qualifier = "135" if form.reason == PLANNING else "136"
    for index, (figure, its_quality) in enumerate(zip(aggregate.micro_kwh.tolist(), quality.tolist(), strict=True)):
        segments += f"SEQ++{index + 1}'", f"QTY+{qualifier}:{kwh_text(figure)}'"
        if its_quality != MEASURED:
            segments.append(_QUALITIES[its_quality])
        if aggregate.counted is not None and aggregate.counted[index] != aggregate.points:
            segments += _count(int(aggregate.counted[index]))
    return segments, None


def forecast_transaction(
    form: UtiltsForm, point: str, area: str, period: tuple[Quarter, Quarter], kwh: int, updated: datetime, case: str
) -> list[str]:
    return [
        point_segment(point),
        *_places(area),
        segment("LIN", "", "", (ACTIVE_ENERGY, "", "", "9")),
        *_terms(form, *period, "368", updated),
        segment("RFF", ("TN", case)),
        "SEQ++1'",
        f"QTY+135:{kwh}'",
    ]


@lru_cache(1000)
def heading_after_the_point(
    form: UtiltsForm,
    place: str | Flow | None,
    kind: str | None,
    start: Quarter,
    stop: Quarter,
    registered: datetime,
    case: str | None = None,
) -> tuple[str, ...]:
    """Write the rest of a point's heading, which many points have in common."""
    return (
        *_places(place),
        segment("LIN", "", "", (ACTIVE_ENERGY, "", "", "9")),
        *_terms(form, start, stop, "597", registered),
        *_case(case),
        *(_characteristic("E12", _KIND_CODES[kind]) if kind else ()),
    )


def _places(place: str | Flow | None) -> list[str]:
    areas = (("232", place.source), ("233", place.sink)) if isinstance(place, Flow) else (("239", place),)
    return [segment("LOC", qualifier, (area, "SVK", "260")) for qualifier, area in areas if area]


def _terms(form: UtiltsForm, start: Quarter, stop: Quarter, time_qualifier: str, at: datetime) -> list[str]:
    return [
        segment("DTM", ("324", quarter_time_text(start) + quarter_time_text(stop), "719")),
        segment("DTM", (time_qualifier, time_text(at), "203")),
        segment("DTM", ("354", "1", "802") if form.monthly else ("354", "15", "806")),
        *_reason_and_unit(form),
    ]


def _reason_and_unit(form: UtiltsForm) -> tuple[str, str]:
    reason = form.reason, "SVK" if form.reason == PLANNING else "", "260"
    return segment("STS", "7", "", reason), segment("MEA", "AAZ", "", "KWH")


def _case(case: str | None) -> list[str]:
    return [segment("RFF", ("TN", echoed(case)))] if case else []


def _characteristic(name: str, code: str) -> tuple[str, str]:
    return f"CCI+++{name}::260'", f"CAV+{code}::260'"


def _count(points: int) -> tuple[str, str]:
    return "CCI+++Z01:SVK:260'", f"CAV+:::{points}'"

"""Meter readings in UTILTS, QTY+220. Only those that can be turned into energy without a guess are taken."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter

from kvart.domain.energy import MICRO_PER_KWH
from kvart.domain.facts import Reading, ReadingFact
from kvart.domain.facts.packed_list import FactList, in_shares
from kvart.domain.values.readings import UNNAMED, second_of
from kvart.formats import fields
from kvart.formats.edifact import times
from kvart.formats.edifact.group import Group
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.syntax import Segment, SegmentError

_CONSUMPTION = "E17"
_DOES_NOT_EXIST = "46"


@dataclass(slots=True)
class _Observed:
    quantity: Segment
    meter: str
    register_code: str
    time: Segment | None = None
    quality: str = ""


def add_alone(context: Context, group: Group, point: str, where: str, observations: Iterable[Segment]) -> None:
    """Add the readings of a transaction that states no energy."""
    observed = FactList(_observe(observations))
    if doubt := _doubt(group, observed):
        context.warn(where, f"{doubt}: the series is skipped")
        return
    stamp = group.find("DTM+597") or group.find("DTM+368")
    registered = times.instant(stamp, context.zone) if stamp else None
    # All are read before any is added, since one fault refuses them all.
    readings = FactList(_reading(context, observation) for observation in observed)
    context.document.readings += (ReadingFact(where, point, reading, registered) for reading in readings)


def add_beside(
    context: Context,
    group: Group,
    point: str,
    where: str,
    observations: Iterable[Segment],
    *,
    micro_kwh: int,
    registered: datetime | None,
) -> None:
    """Add the two readings around a stated figure, if they bear it out. That also tells their constant."""
    try:
        observed = FactList(_observe(observations))
        if len(observed) != 2 or _doubt(group, observed):
            return
        first, last = (_reading(context, observation) for observation in observed)
    except SegmentError:
        return
    if first.register is None or last.register is None or first.meter != last.meter or first.second >= last.second:
        return
    steps = last.register - first.register
    if steps >= 0 and abs(micro_kwh - steps) <= MICRO_PER_KWH:
        constant = None
    elif 0 < steps < micro_kwh and not micro_kwh % steps:
        constant = str(micro_kwh // steps)
    else:
        return
    context.document.readings += [
        ReadingFact(where, point, reading._replace(constant=constant), registered) for reading in (first, last)
    ]


def drop_rivals(context: Context) -> None:
    """Skip the readings of each point whose meter has two figures for one time.

    They are of different registers, sent as a series each.
    """
    document = context.document
    if not document.readings:
        return
    rows = (
        ((fact.point, fact.reading.meter, fact.reading.second), fact.reading.register, index, fact.where)
        for index, fact in enumerate(document.readings)
    )
    # By point: its first reading that has a rival before it, and its last with that one's place.
    firsts: dict[str, int] = {}
    lasts: dict[str, tuple[int, str]] = {}
    for share in in_shares(rows, len(document.readings), itemgetter(0)):
        shown: dict[tuple[str, str, int], int | None] = {}
        for key, register, index, where in share:
            if shown.setdefault(key, register) != register:
                point = key[0]
                firsts[point] = min(index, firsts.get(point, index))
                lasts[point] = max((index, where), lasts.get(point, (index, where)))
    for point in sorted(firsts, key=firsts.__getitem__):
        reason = "the meter has two different readings at one time: the point's readings are skipped"
        context.warn(lasts[point][1], reason)
    if firsts:
        document.readings = FactList(fact for fact in document.readings if fact.point not in firsts)


def _observe(segments: Iterable[Segment]) -> Iterator[_Observed]:
    """Yield each reading with its time and quality.

    The meter and the register are named before a reading, and hold until others are.
    """
    meter, register_code, latest = UNNAMED, "", None
    for segment in segments:
        match segment.tag, segment.get(1):
            case "RFF", "MG" | "SE":
                meter = segment.identifier("meter number", 1, 2)
            case "RFF", "AES":
                register_code = segment.get(1, 2)
            case "SEQ" | "QTY", qualifier:
                if latest:
                    yield latest
                is_reading = (segment.tag, qualifier) == ("QTY", "220")
                latest = _Observed(segment, meter, register_code) if is_reading else None
            case "DTM", "597" if latest:
                latest.time = segment
            case "STS", "8" if latest:
                latest.quality = segment.get(2)
    if latest:
        yield latest


def _doubt(group: Group, observed: FactList[_Observed]) -> str | None:
    """Say why the readings cannot be turned into energy, if they cannot."""
    unit, kind = group.find("MEA+AAZ"), group.find("CCI+E12")
    if (unit and unit.get(3) != "KWH") or any(seen.quantity.get(1, 3) not in ("", "KWH") for seen in observed):
        return "readings are only read in kWh"
    # A reading has no direction, and one meter can count both.
    if (kind and kind.get(1) != _CONSUMPTION) or group.find("LOC+232") or group.find("LOC+233"):
        return "readings are only read for consumption"
    if len({(seen.meter, seen.register_code) for seen in observed}) > len({seen.meter for seen in observed}):
        return "readings of a meter with several registers are not read"
    if any(seen.quality and (seen.quality, seen.quantity.get(1, 2)) != (_DOES_NOT_EXIST, "NULL") for seen in observed):
        return "readings with a quality, STS+8, are not what the dial showed"
    return None


def _reading(context: Context, observed: _Observed) -> Reading:
    quantity = observed.quantity
    if observed.time is None:
        raise SegmentError(quantity.where, "the reading's time, DTM+597, is missing", missing_segment="DTM+597")
    second = second_of(times.instant(observed.time, context.zone))
    try:
        fields.check_reading_time(second)
    except ValueError as error:
        raise observed.time.fault(str(error)) from None
    if quantity.get(1, 2) == "NULL":
        return Reading(observed.meter, second, None)
    return Reading(observed.meter, second, quantity.read(lambda text: fields.register(context.text.number(text)), 1, 2))

"""PRODAT Z01, Z03, Z08 and Z09: what a supplier asks of a network company."""

from collections.abc import Callable
from typing import Any, TypeVar

from kvart.domain.facts.requests import Field, Flaw, Interval, Kind, Reason, Request
from kvart.formats import fields
from kvart.formats.edifact import prodat, times
from kvart.formats.edifact.group import Group, coded
from kvart.formats.edifact.header import Context
from kvart.formats.edifact.syntax import Segment, SegmentError, Stretch

T = TypeVar("T")

# The first of each function stands in for a subtype that is missing or unknown.
_SUBTYPES: dict[str, dict[str, tuple[Kind, Reason | None]]] = {
    "Z01": {"Z22": ("check", "takeover"), "Z23": ("check", "move")},
    "Z03": {"Z22": ("start", "takeover"), "Z23": ("start", "move"), "Z24": ("withdrawal", None)},
    "Z08": {"Z25": ("end", None), "Z23": ("end", "move")},
    "Z09": {"Z27": ("brp", None), "Z70": ("feed_in", None), "E64": ("interval", None), "E32": ("interval", None)},
}
_DATES = {"Z01": "DTM+92", "Z03": "DTM+92", "Z08": "DTM+93", "Z09": "DTM+157"}
TYPES = tuple(_DATES)
# An hour counts as quarters (EIFS 2023:1, 7 kap. 1 §), and Z03 leaves the choice to the network company.
_INTERVALS: dict[str, Interval] = {"Z01": "month", "Z02": "quarter", "Z03": "month", "Z04": "quarter"}


def read(context: Context, network: str, lines: Stretch) -> None:
    """Add each line to the document as a request. A field that cannot be read is noted as a flaw in it."""
    for line in lines.split(prodat.LINE):
        try:
            _read_request(context, network, prodat.group_of(line))
        except SegmentError as error:
            context.refuse(error, None)


def _read_request(context: Context, network: str, line: Group) -> None:
    flaws: list[Flaw] = []

    def read(name: Field, key: str, parse: Callable[[Segment], T]) -> T | None:
        try:
            segment = line.find(key)
            return parse(segment) if segment else None
        except SegmentError as error:
            flaws.append(Flaw(name, "wrong", error.problem.reason))
            return None

    def identifier(name: Field, key: str, element: int, component: int = 1) -> str | None:
        return read(name, key, lambda segment: _given(segment, element, component, fields.identifier))

    def personal(name: Field, elements: tuple[int, ...]) -> str | None:
        return read(
            name, "NAD+UD", lambda segment: _personal(segment, prodat.joined(segment, elements), fields.plain_text)
        )

    subtypes = _SUBTYPES[context.type]
    subtype = read("reason", "CCI+Z13", lambda segment: coded(segment, "subtype", subtypes, 1))
    if subtype is None:
        flaws.append(Flaw("reason", "missing", "is missing"))
    kind, reason = subtype or (next(iter(subtypes.values()))[0], None)
    dates = [_DATES[context.type]] if kind != "feed_in" else ["DTM+92", "DTM+93"]
    instants = [read("at", key, lambda segment: times.quarter(segment, context.zone)) for key in dates]
    stated: dict[str, Any] = {
        "point": identifier("point", "LIN", 3),
        "area": identifier("area", "RFF+Z05", 1, 2),
        "at": next((at for at in instants if at is not None), None),
        "brp": identifier("brp", "NAD+Z02", 2),
        "interval": read("interval", "CCI+Z04", lambda segment: coded(segment, "metering method", _INTERVALS, 1)),
        "case": identifier("case", "RFF+LI", 1, 2),
        "customer_id": read(
            "customer_id", "NAD+UD", lambda segment: _personal(segment, segment.get(2), fields.identifier)
        ),
        "customer_name": personal("customer_name", prodat.NAME),
        "customer_address": personal("customer_address", prodat.ADDRESS),
    }
    if kind == "feed_in" and None not in instants:
        flaws.append(Flaw("contract", "wrong", "both a start and an end are given"))
    elif kind == "feed_in" and stated["at"] is not None:
        stated["contract"] = "ended" if instants[0] is None else "made"
    where = f"{line.where}, point {stated['point']}" if stated["point"] else line.where
    sender = context.document.sender
    context.document.requests.append(
        Request(
            where=where, kind=kind, supplier=sender, network=network, reason=reason, unreadable=tuple(flaws), **stated
        )
    )


def _given(segment: Segment, element: int, component: int, check: Callable[[str], str]) -> str | None:
    return segment.read(check, element, component) if segment.get(element, component) else None


def _personal(segment: Segment, text: str, check: Callable[[str], str]) -> str | None:
    try:
        return fields.personal(text, check) if text else None
    except ValueError as error:
        raise segment.fault(str(error)) from None

"""Facts to UTILTS E66 and PRODAT. What a message cannot say is a ValueError, unless it is an attribute."""

from collections.abc import Iterable

from kvart.domain.calendar import FOREVER, period_text, split_by_month
from kvart.domain.facts import EnergyFact, Flow, MeteringFact, PointFact, SupplyFact
from kvart.domain.structure.placement import text_of
from kvart.formats.edifact import prodat
from kvart.formats.edifact.prodat_writing import ProdatLine, write_lines
from kvart.formats.edifact.utilts_writing import (
    BILLING,
    SUPPLIER,
    UtiltsForm,
    observations,
    point_heading,
    write_utilts,
)
from kvart.formats.edifact.writing import Letterhead

_DIRECTED_KINDS: dict[object, str] = {"in": "production", "out": "consumption"}
_USUAL_SUBTYPES = {"Z04": "Z22", "Z05": "Z22", "Z06": "E32", "Z10": "E58"}


def write_e66(head: Letterhead, series: Iterable[MeteringFact]) -> bytes:
    """Write a transaction for each series: values by the quarter, and an energy as the figure for its month."""
    facts = list(series)
    form = UtiltsForm("E66", SUPPLIER, BILLING, all(isinstance(fact, EnergyFact) for fact in facts))
    return write_utilts(head, form, (_transaction(head, fact) for fact in facts))


def _transaction(head: Letterhead, fact: MeteringFact) -> list[str]:
    if not isinstance(fact, EnergyFact):
        figures = observations(fact.micro_kwh.tolist(), fact.quality.tolist())
    elif len(list(split_by_month(fact.start, fact.stop))) == 1:
        figures = observations([fact.micro_kwh], [fact.quality])
    else:
        raise ValueError(f"an energy must lie within one month, and {period_text(fact.start, fact.stop)} does not")
    place: str | Flow | None = text_of(fact.implied, "area")
    kind = _DIRECTED_KINDS.get(fact.direction) or text_of(fact.implied, "kind")
    if isinstance(fact.direction, Flow):
        place, kind = fact.direction, "exchange"
    elif fact.direction and fact.implied.get("kind") == "exchange":
        raise ValueError(f"the exchange at point {fact.point} needs its direction as two areas")
    form = UtiltsForm("E66", SUPPLIER, BILLING, isinstance(fact, EnergyFact))
    return (
        point_heading(form, fact.point, place, kind, fact.start, fact.stop, fact.registered or head.created) + figures
    )


def write_prodat(head: Letterhead, function: str, facts: Iterable[SupplyFact | PointFact]) -> bytes:
    """Write starts as Z04, ends as Z05, or changed master data as Z06 or Z10, all for the recipient's points.

    A point's kind shows only through its `type`, and for a start through the subtype. Attributes that PRODAT has no
    field for are left out.
    """
    return write_lines(
        head, function, (_line(head, function, fact, f"{head.id}-{number}") for number, fact in enumerate(facts, 1))
    )


def _line(head: Letterhead, function: str, fact: SupplyFact | PointFact, case: str) -> ProdatLine:
    attributes, subtype = fact.attributes, _USUAL_SUBTYPES[function]
    if isinstance(fact, SupplyFact):
        fits = function == ("Z04" if fact.event == "start" else "Z05") and fact.supplier == head.recipient
        at, brp, case = fact.at, fact.brp or "", fact.case or case
        if fact.cancelled:
            subtype = prodat.CANCELLATION
        elif function == "Z04" and attributes.get("kind") == "production" and "type" not in attributes:
            subtype = prodat.RECEIPT_OF_PRODUCTION
    else:
        fits = function in ("Z06", "Z10") and fact.addressee in (None, head.recipient) and fact.stop == FOREVER
        at, brp = fact.start, str(attributes.get("brp") or "")
    if not fits:
        raise ValueError(f"what is said of point {fact.point} does not fit a {function} to {head.recipient}")
    return ProdatLine(point=fact.point, subtype=subtype, at=at, case=case, brp=brp, attributes=attributes)

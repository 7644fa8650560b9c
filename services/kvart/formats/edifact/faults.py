"""A problem that kvart has found in a message, in the codes of the Swedish guides."""

import re
from dataclasses import dataclass

from kvart.domain.facts import Defect, Problem, WrongFieldProblem
from kvart.formats.edifact.places import segment_number
from kvart.formats.edifact.syntax import SegmentError, Stretch

_NOT_HANDLED, _MISSING, _INCORRECT = "40", "41", "42"

# The guides' field numbers, by segment.
_FIELDS = {
    "UNH": "312",
    "BGM": "202",
    "DTM+137": "205",
    "DTM+735": "206",
    "DTM+ZZZ": "206",
    "MKS": "501",
    "NAD+MS": "207",
    "NAD+FR": "207",
    "NAD+MR": "208",
    "NAD+DO": "208",
    "NAD+DDK": "262",
    "NAD+Z02": "262",
    "LOC+172": "209",
    "LIN": "209",
    "LOC+239": "260",
    "LOC+232": "260",
    "LOC+233": "260",
    "RFF+Z05": "260",
    "DTM+324": "245",
    "DTM+597": "512",
    "DTM+368": "532",
    "DTM+354": "508",
    "MEA+AAZ": "264",
    "PIA+1": "511",
    "QTY+136": "516",
    "QTY+135": "515",
    "QTY+220": "517",
    "STS+8": "520",
    "NAD+DDQ": "510",
    "DTM+92": "210",
    "DTM+93": "211",
    "DTM+157": "216",
    "QTY+31": "213",
    "RFF+LI": "226",
    "RFF+MG": "224",
}
# What is well formed but cannot be right gets a UTILTS ERR. Its cause follows from the segment, or else the defect.
_CAUSES_BY_SEGMENT = {"MEA+AAZ": "E73", "LIN": "E29"}
_CAUSES_BY_DEFECT: dict[Defect | None, str] = {
    Defect.WRONG_VALUE_COUNT: "E87",
    Defect.NEGATIVE_ENERGY: "E98",
    Defect.ENERGY_BEYOND_LIMIT: "E90",
    Defect.INVALID_PERIOD: "E50",
}
# A request's fields, with their numbers and Swedish names.
_REQUEST_FIELDS = {
    "supplier": ("207", "Avsändare"),
    "network": ("208", "Mottagare"),
    "point": ("209", "Anläggningsid"),
    "area": ("260", "Nätområdesid"),
    "reason": ("223", "Transaktionstyp"),
    "brp": ("262", "Balansansvarig"),
    "interval": ("217", "Mätmetod"),
    "contract": ("210", "Avtal, startdatum"),
    "case": ("226", "Ärendereferens"),
    "customer_id": ("227", "Kund-id"),
    "customer_name": ("228", "Kundnamn"),
    "customer_address": ("229", "Kundadress"),
}
_REQUEST_DATES = {"end": ("211", "Avtal, slutdatum")} | dict.fromkeys(("brp", "interval"), ("216", "Giltighetsdatum"))
_REFUSALS = {
    "repeated": ("104", "Liknande meddelande mottaget tidigare"),
    "unknown_point": ("105", "Anläggningen kan inte identifieras"),
    "taken": ("106", "Liknande meddelande mottaget från annan aktör"),
    "not_supplier": ("107", "Aktören är inte knuten till aktuell anläggning"),
    "already_supplier": ("108", "Aktören är redan knuten till aktuell anläggning"),
    "unknown_sender": ("110", "Okänd eller ogiltig avsändare"),
}
_PERIOD_FOR_A_DAY = "109", "En period anges där endast en dag/tidpunkt förväntas"
_KEY = re.compile(r"[A-Z]{3}(?:\+\w{0,4})?")


@dataclass(frozen=True, slots=True)
class Fault:
    """A problem as a reply states it: the error's code, the field's number and a text."""

    # For APERAK.
    error: str
    field: str
    text: str
    # For UTILTS ERR, which is sent instead if there is one.
    cause: str = ""
    # The other faults of the same request.
    more: tuple["Fault", ...] = ()


def fault_of(problem: Problem, part: Stretch, is_prodat: bool) -> Fault:
    """Put a problem in the guide's codes. `part` is the header, transaction or line that it lies in."""
    if isinstance(problem, WrongFieldProblem):
        return fault_of_request(problem)
    if missing := problem.missing_segment:
        text = f"{missing} saknas" if is_prodat else "MANDATORY FIELD MISSING"
        return Fault(_MISSING, _FIELDS.get(missing, ""), text)
    if is_prodat and problem.defect is Defect.NOT_HANDLED:
        return Fault(_NOT_HANDLED, "100", "Meddelandetyp/funktion är inte implementerad i applikationen")
    key = _key(part, segment_number(problem.where))
    field = _FIELDS.get(key, "")
    if is_prodat:
        return Fault(_INCORRECT, field, f"Felaktigt {key}: {problem.reason}"[:70])
    cause = _CAUSES_BY_SEGMENT.get(key) or _CAUSES_BY_DEFECT.get(problem.defect, "")
    return Fault(_INCORRECT, field, f"INCORRECT DATA {problem.reason}", cause)


def fault_of_request(problem: WrongFieldProblem) -> Fault:
    name, code, _ = problem.flaw
    if code in _REFUSALS:
        return Fault(_NOT_HANDLED, *_REFUSALS[code])
    if (name, code) == ("contract", "wrong"):
        return Fault(_NOT_HANDLED, *_PERIOD_FOR_A_DAY)
    number, word = _REQUEST_FIELDS.get(name) or _REQUEST_DATES.get(problem.kind, ("210", "Avtal, startdatum"))
    if code == "missing":
        return Fault(_MISSING, number, f"{word} saknas")
    return Fault(_INCORRECT, number, f"Felaktigt {word}")


def _key(part: Stretch, number: int) -> str:
    """Return a segment's tag and qualifier, such as `DTM+137`."""
    if 0 < number < part.number:
        return "UNH"
    try:
        found = next((segment for segment in part if segment.number == number), None)
    except SegmentError:
        return ""
    if found is None:
        return ""
    key = found.tag if found.tag in ("BGM", "MKS", "LIN") else f"{found.tag}+{found.get(1)}"
    # The reply repeats it, and a stray segment may be part of a customer's name and address.
    return key if _KEY.fullmatch(key) else "segment"

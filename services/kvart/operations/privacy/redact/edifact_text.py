"""EDIFACT of any type, separators and layout. No segment is added or removed, so the counts still hold."""

import re
from collections.abc import Iterator

from kvart.domain.structure.customers import ID, NAME, POSTAL_ADDRESS, SITE_ADDRESS
from kvart.formats.edifact import prodat
from kvart.formats.edifact.syntax import Segment
from kvart.operations.privacy.redact.values import replacements
from kvart.operations.privacy.rules import ERASED, Eraser

_OPENING = re.compile(r"\ufeff?\s*(?:UNA(.)(.).(.).(.))?", re.DOTALL)
_PARTY = re.compile(r"NAD.(?:UD|IT|IV)")
_TAG = re.compile(r"[A-Z]{3}")
# Each begins or ends what is said about one point.
_BOUNDS = ("LIN", "IDE", "UNH", "UNT")
# A time or a quantity can have the digits of an identity number.
_FIGURES = ("DTM", "QTY", "UNB", "UNZ")
_UNWRAPPED = str.maketrans("", "", "\r\n")
_CONTROLS = "\x1d\x1f"


class _Syntax:
    """Parses and writes segments with an interchange's own separators."""

    def __init__(self, component: str, element: str, release: str, end: str) -> None:
        self.component, self.element, self.end = component, element, end
        self._release = release.strip()
        released = rf"{re.escape(release)}[\r\n]*." if self._release else "(?!)"
        self._segment = re.compile(rf"(\s*+)((?:{released}|[^{re.escape(end)}])*+)({re.escape(end)}|\Z)", re.DOTALL)
        self._mark = re.compile(rf"{released}|[{re.escape(component + element)}]", re.DOTALL)

    def segments(self, text: str) -> list[tuple[str, str, str]]:
        """Return each segment with the white space before it and its terminator."""
        return self._segment.findall(text)

    def parsed(self, written: str) -> Segment:
        ours = {self.element: _CONTROLS[0], self.component: _CONTROLS[1]}
        plain = self._mark.sub(lambda mark: ours.get(mark[0], mark[0][-1]), written.translate(_UNWRAPPED))
        tag, *elements = plain.split(_CONTROLS[0])
        return Segment(0, tag, [element.split(_CONTROLS[1]) for element in elements])

    def written(self, segment: Segment) -> str:
        marks = (self.component, self.element, self.end, self._release) if self._release else ()
        escapes = {ord(mark): self._release + mark for mark in marks}
        elements = (self.component.join(part.translate(escapes) for part in element) for element in segment.elements)
        return self.element.join([segment.tag, *elements]).rstrip(self.element)


def cleaned(text: str, eraser: Eraser, *, free_text: bool) -> str:
    """Return an interchange without the erased customers. A segment that names none stays as it is written."""
    unwrapped = text.translate(_UNWRAPPED)
    if not _PARTY.search(unwrapped) and not (free_text and eraser.phrases.occur_in(unwrapped)):
        return text
    opening = _OPENING.match(text)
    start = opening.end() if opening else 0
    syntax = _Syntax(*(opening.groups() if opening and opening[1] else ":+?'"))
    written = syntax.segments(text[start:])
    segments = [syntax.parsed(source) for _, source, _ in written]
    for group in _groups(segments):
        _clean_group(group, eraser)
    pieces = [text[:start]]
    for (space, old, end), segment in zip(written, segments, strict=True):
        new = old if segment == syntax.parsed(old) else syntax.written(segment)
        if free_text and segment.tag not in _FIGURES and eraser.phrases.occur_in(line := new.translate(_UNWRAPPED)):
            new = eraser.phrases.blanked(line)
        pieces += space, new, end
    return "".join(pieces)


def _groups(segments: list[Segment]) -> Iterator[list[Segment]]:
    """Yield the segments about each point. The lines of a meter's several registers are one group."""
    group: list[Segment] = []
    for segment in segments:
        is_register = segment.tag == "LIN" and segment.get(4, 2) not in ("", "1")
        if segment.tag in _BOUNDS and not is_register:
            yield group
            group = []
        group.append(segment)
    yield group


def _clean_group(group: list[Segment], eraser: Eraser) -> None:
    stated = _personal_fields(group)
    new = replacements(eraser, _point_of(group), stated)
    if not new:
        return
    is_own = ID in new or NAME in new
    for segment in group:
        if _is(segment, "NAD", "UD") and (is_own or POSTAL_ADDRESS in new):
            code_list = segment.elements[1][1:] if len(segment.elements) > 1 else []
            party = [new.get(ID, segment.get(2)), *code_list]
            name, address = (new.get(field, stated[field]) for field in (NAME, POSTAL_ADDRESS))
            segment.elements[1:] = party, [], [name], [address]
        elif _is(segment, "NAD", "IT") and SITE_ADDRESS in new:
            segment.elements[2:] = [], [], [new[SITE_ADDRESS]]
        elif is_own:
            _blank_unread(segment)


def _point_of(group: list[Segment]) -> str | None:
    for segment in group:
        if segment.tag == "LIN" and segment.get(3):
            return segment.get(3)
        if _is(segment, "LOC", "172"):
            return segment.get(2)
    return None


def _personal_fields(group: list[Segment]) -> dict[str, str]:
    stated: dict[str, str] = {}
    for segment in group:
        if _is(segment, "NAD", "UD"):
            stated[ID] = segment.get(2)
            stated[NAME] = prodat.joined(segment, prodat.NAME)
            stated[POSTAL_ADDRESS] = prodat.joined(segment, prodat.ADDRESS)
        elif _is(segment, "NAD", "IT"):
            stated[SITE_ADDRESS] = prodat.joined(segment, prodat.ADDRESS)
    return stated


def _blank_unread(segment: Segment) -> None:
    """Blank a segment that kvart does not read, if it can tell who the customer is."""
    if _is(segment, "NAD", "IV") or segment.tag in ("FTX", "CTA"):
        segment.elements[1:] = [], [], [ERASED]
    elif _is(segment, "DTM", "329"):
        # The date of birth.
        segment.elements = [["329"]]
    elif segment.tag == "COM":
        segment.elements = [[ERASED]]
    elif segment.tag and not _TAG.fullmatch(segment.tag):
        # The rest of a name and address, after an apostrophe that was not released.
        segment.tag, segment.elements = ERASED, []


def _is(segment: Segment, tag: str, qualifier: str) -> bool:
    return segment.tag == tag and segment.get(1) == qualifier

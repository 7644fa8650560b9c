"""A header, transaction or line, whose segments come in any order and are found by their qualifier."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from kvart.formats import fields
from kvart.formats.edifact.syntax import Segment, SegmentError

MOST_SEGMENTS = 1000

_UNQUALIFIED = ("BGM", "MKS", "LIN")

T = TypeVar("T")


class Group:
    """Segments by their keys.

    Keys read like `DTM+137`. That of a characteristic, such as `CCI+Z13`, gives the CAV that follows it.
    """

    def __init__(self, where: str, segments: Iterable[Segment], tags: Collection[str]) -> None:
        self.where = where
        self._segments: dict[str, list[Segment]] = {}
        characteristic = ""
        for count, segment in enumerate(segments):
            # A garbled tag can hide where a transaction starts, so nothing unknown is passed over.
            if segment.tag not in tags:
                raise segment.fault("this segment does not belong here")
            if count == MOST_SEGMENTS:
                raise segment.fault(f"more than {MOST_SEGMENTS} segments describe one thing")
            if segment.tag == "CCI":
                # PRODAT has the code in element 2, and UTILTS in element 3.
                characteristic = f"CCI+{segment.get(2) or segment.get(3)}"
            elif segment.tag == "CAV":
                self._segments.setdefault(characteristic, []).append(segment)
            else:
                key = segment.tag if segment.tag in _UNQUALIFIED else f"{segment.tag}+{segment.get(1)}"
                self._segments.setdefault(key, []).append(segment)

    def find(self, key: str) -> Segment | None:
        found = self._segments.get(key)
        if found and len(found) > 1:
            raise found[1].fault(f"{key} is given more than once")
        return found[0] if found else None

    def require(self, key: str, name: str) -> Segment:
        if segment := self.find(key):
            return segment
        raise SegmentError(self.where, f"the {name}, {key}, is missing", missing_segment=key)

    def identifier(self, key: str, name: str, element: int, component: int = 1) -> str | None:
        segment = self.find(key)
        return segment.identifier(name, element, component) if segment else None


def coded(segment: Segment, name: str, meanings: Mapping[str, T], element: int) -> T:
    """Return what the code in an element means. Raises SegmentError for one that `meanings` lacks."""
    code = segment.get(element)
    if code not in meanings:
        raise segment.fault(f"the {name} {fields.quoted(code)} is not one of {', '.join(meanings)}")
    return meanings[code]

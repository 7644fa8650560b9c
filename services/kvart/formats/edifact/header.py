"""What UTILTS and PRODAT headers have in common: who sent which document when, and at what UTC offset."""

from dataclasses import dataclass, replace
from datetime import timezone

from kvart.domain.calendar import NORMAL_TIME
from kvart.domain.facts import Document
from kvart.formats import fields
from kvart.formats.builder import MessageBuilder
from kvart.formats.edifact import times
from kvart.formats.edifact.group import Group
from kvart.formats.edifact.syntax import SegmentError, Text

HEADER_TAGS = frozenset({"BGM", "DTM", "MKS", "PRC", "FTX", "RFF", "NAD", "CTA", "COM"})

# Original and replacement. Which statement wins is decided by its time, so the two are read alike.
_FUNCTIONS = ("9", "5", "")


@dataclass(frozen=True, slots=True)
class Context:
    """A document that is being read, and what all its parts share."""

    builder: MessageBuilder
    document: Document
    text: Text
    # The code in BGM, such as E66.
    type: str
    zone: timezone

    def warn(self, where: str, reason: str) -> None:
        self.builder.warn(self.document, where, reason)

    def refuse(self, error: SegmentError, point: str | None) -> None:
        problem = error.problem
        if point:
            problem = replace(problem, where=f"{problem.where}, point {point}")
        self.builder.add_problem(self.document, problem)


def open_document(builder: MessageBuilder, text: Text, header: Group, *, sender_key: str, offset_key: str) -> Context:
    """Open the document that a header describes."""
    beginning = header.require("BGM", "beginning of the message")
    if beginning.get(3) not in _FUNCTIONS:
        raise beginning.fault(f"the message function {fields.quoted(beginning.get(3))} is not 9 or 5")
    offset = header.find(offset_key)
    zone = times.offset(offset) if offset else NORMAL_TIME
    document = builder.open(
        header.require(sender_key, "sender").identifier("sender", 2),
        beginning.identifier("document id", 2),
        times.instant(header.require("DTM+137", "time of creation"), zone),
    )
    if not offset:
        builder.warn(document, header.where, f"the UTC offset, {offset_key}, is missing: times are read as UTC+1")
    return Context(builder, document, text, beginning.get(1), zone)

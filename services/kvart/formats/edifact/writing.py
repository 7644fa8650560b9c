"""EDIFACT out: segments, escaping and the envelope, with the usual separators, in Latin-1 and on one line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from kvart.domain.calendar import NORMAL_TIME, instant_of
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import SWEDEN
from kvart.formats import fields

_RELEASED = str.maketrans({character: f"?{character}" for character in ":+?'"})
_REFERENCE_LENGTH = 14
_COMPONENT_LENGTH = 512


@dataclass(frozen=True, slots=True, kw_only=True)
class Letterhead:
    """Who sends which document to whom. Ediel times have no seconds."""

    sender: str
    recipient: str
    id: str
    created: datetime
    # The interchange's own reference, unique for the sender. By default the end of `id`.
    reference: str | None = None
    # The envelope's sender and recipient with all their components, if they are not simply the two above.
    route: tuple[Sequence[str], Sequence[str]] | None = None
    is_test: bool = False


def segment(tag: str, *elements: str | Sequence[str]) -> str:
    """Write a segment, in which a sequence is an element's components. Raises ValueError for a control character."""
    written = [tag]
    for element in elements:
        written.append(_released(element) if isinstance(element, str) else _joined(":", list(map(_released, element))))
    return _joined("+", written) + "'"


def _released(text: str) -> str:
    # Most are empty, or a code or a number.
    if not text or (text.isalnum() and len(text) <= _COMPONENT_LENGTH):
        return text
    return fields.plain_text(text, _COMPONENT_LENGTH).translate(_RELEASED)


def _joined(separator: str, parts: list[str]) -> str:
    while parts and not parts[-1]:
        parts.pop()
    return separator.join(parts)


def time_text(instant: datetime) -> str:
    """Write format 203 in Swedish normal time."""
    return f"{instant.astimezone(NORMAL_TIME):%Y%m%d%H%M}"


def quarter_time_text(quarter: Quarter) -> str:
    return time_text(instant_of(quarter))


def interchange(
    head: Letterhead, application: str, type: Sequence[str], messages: Iterable[Sequence[str]], more_segments: int = 0
) -> bytes:
    """Wrap messages, each given as its segments from BGM on. Raises ValueError for text that Latin-1 cannot hold.

    UNT counts `more_segments` too, which have been joined to others or are to be put in later.
    """
    reference = head.reference or head.id[-_REFERENCE_LENGTH:]
    if len(reference) > _REFERENCE_LENGTH:
        raise ValueError(f"the reference {fields.quoted(reference)} is longer than {_REFERENCE_LENGTH} characters")
    # Unlike the times inside a message, this one is by the wall clock.
    prepared = f"{head.created.astimezone(SWEDEN.time_zone):%y%m%d %H%M}".split()
    parties = head.route or ((head.sender, "ZZ"), (head.recipient, "ZZ"))
    # Everything but a CONTRL asks for one.
    flags = "" if type[0] == "CONTRL" else "1", "", "1" if head.is_test else ""
    parts = ["UNA:+.? '", segment("UNB", ("UNOC", "3"), *parties, prepared, reference, "", application, "", *flags)]
    count = 0
    for count, segments in enumerate(messages, 1):
        closing = segment("UNT", str(len(segments) + more_segments + 2), str(count))
        parts += [segment("UNH", str(count), type), *segments, closing]
    parts.append(segment("UNZ", str(count), reference))
    return "".join(parts).encode("latin-1")


def can_write(text: str) -> bool:
    """Tell whether a text fits Ediel's Latin-1, which an id that came as JSON need not."""
    return text.isascii() or max(text) <= "\xff"


def echoed(text: str, length: int = 70) -> str:
    """Make a sender's text fit to be sent back, whatever it holds."""
    return "".join(letter if letter.isprintable() and can_write(letter) else "_" for letter in text[:length])

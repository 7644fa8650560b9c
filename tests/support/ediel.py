"""What kvart has sent, as pydifact reads it."""

import warnings
from dataclasses import dataclass, field
from decimal import Decimal

from pydifact.parser import Parser

from kvart.transports.outbox import delivered, pending


def segments_of(body):
    """Return each segment as its tag and its elements, every one a list of components."""
    with warnings.catch_warnings():
        # It has no definitions of these directories, and says so.
        warnings.simplefilter("ignore")
        parsed = list(Parser().parse(body.decode("latin-1")))
    return [
        (each.tag, *([e] if isinstance(e, str) else e for e in each.elements)) for each in parsed if each.tag != "UNA"
    ]


@dataclass
class Line:
    """A UTILTS transaction, with what its message says of it."""

    message: str
    type: str
    recipient: str
    role: str
    places: dict = field(default_factory=dict)
    parties: dict = field(default_factory=dict)
    product: str | None = None
    period: tuple = ()
    points: int | None = None
    kwh: list = field(default_factory=list)
    quality: list = field(default_factory=list)
    counted: list = field(default_factory=list)

    @property
    def point(self):
        return self.places.get("172")

    @property
    def total(self):
        return sum(each for each in self.kwh if each is not None)


def lines_of(body):
    lines, header, counting = [], {}, False
    for tag, *elements in segments_of(body):
        if tag == "BGM":
            header |= {"type": elements[0][0], "message": elements[1][0]}
        elif tag == "NAD" and not lines:
            header |= {"role": elements[0][0]} if len(elements) == 1 else {"recipient": elements[1][0]}
        elif tag == "IDE":
            lines.append(Line(**header))
        elif tag == "CCI":
            counting = elements[2][0] == "Z01"
        elif lines and (tag != "CAV" or counting):
            _add_segment(lines[-1], tag, elements)
    return lines


def _add_segment(line, tag, elements):
    first = elements[0]
    if tag in ("LOC", "NAD"):
        (line.places if tag == "LOC" else line.parties)[first[0]] = elements[1][0]
    elif tag == "PIA":
        line.product = " ".join(each[0] for each in elements[1:3])
    elif tag == "DTM" and first[0] == "324":
        line.period = first[1][:12], first[1][12:]
    elif tag == "QTY" and first[0] in ("135", "136"):
        line.kwh.append(None if first[1] == "NULL" else Decimal(first[1]))
        line.quality.append(None)
        line.counted.append(line.points)
    elif tag == "STS" and first == ["8"] and line.quality:
        line.quality[-1] = elements[1][0]
    elif tag == "CAV" and line.kwh:
        line.counted[-1] = int(first[3])
    elif tag == "CAV":
        line.points = int(first[3])


def take_sent(ledger):
    """Empty the outbox, and return the Ediel messages that were in it."""
    entries = pending(ledger, 100_000)
    delivered(ledger, [entry.id for entry in entries])
    return [entry.payload for entry in entries if entry.topic == "kvart.outbound"]


def take_lines(ledger):
    return [line for body in take_sent(ledger) for line in lines_of(body)]

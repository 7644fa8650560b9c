"""What the writers share. They yield text a line at a time, so that no document is ever held whole."""

from datetime import datetime
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from kvart.domain.calendar import instant_text, quarter_text
from kvart.domain.integers import Quarter

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


class DocumentHead(NamedTuple):
    """Who made which document when."""

    id: str
    sender: str
    created: datetime

    @property
    def created_text(self) -> str:
        return instant_text(self.created.replace(microsecond=0))


def leaf(name: str, text: str, **attributes: str) -> str:
    """Write an element that holds a text."""
    written = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
    return f"<{name}{written}>{escape(text)}</{name}>"


def branch(name: str, *children: str) -> str:
    """Write an element around others that are already written."""
    return f"<{name}>{''.join(children)}</{name}>"


def period(resolution: str, start: Quarter, stop: Quarter, prefix: str = "") -> str:
    return branch(
        f"{prefix}ObservationPeriodTimeSeriesPeriod",
        leaf(f"{prefix}ResolutionDuration", resolution),
        leaf(f"{prefix}Start", quarter_text(start)),
        leaf(f"{prefix}End", quarter_text(stop)),
    )

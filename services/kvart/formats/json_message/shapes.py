"""What all the JSON message's objects have in common."""

from abc import abstractmethod
from functools import lru_cache

from pydantic import BaseModel, ConfigDict

from kvart.domain.calendar import BEGINNING, FOREVER, period_text
from kvart.domain.facts import Attributes, Document
from kvart.domain.integers import Quarter
from kvart.formats.builder import MessageBuilder
from kvart.formats.json_message.scalars import Identifier, Instant

# Not `sys.intern`, whose texts Python 3.12 can keep for as long as the process lives.
_shared = lru_cache(4096)(str)


def validity(valid_from: Quarter | None, valid_to: Quarter | None) -> tuple[Quarter, Quarter]:
    """Return the period for which an entry holds. An end that is left out is open."""
    start = BEGINNING if valid_from is None else valid_from
    stop = FOREVER if valid_to is None else valid_to
    if stop <= start:
        raise ValueError(f"valid_to must be after valid_from, but the period is {period_text(start, stop)}")
    return start, stop


# The names and docstrings of these models and their subclasses are published in the message's schema.
# Where a name means something else in the code, `title` keeps the published one.
class Shape(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)

    def stated(self, *left_out: str) -> Attributes:
        """Return the fields that the sender wrote, nulls included."""
        names = self.model_fields_set.difference(left_out)
        values = vars(self).items()
        # Most points say the same few things, and a large message should hold each of them once.
        return {name: _shared(value) if isinstance(value, str) else value for name, value in values if name in names}


class Identity(Shape):
    id: Identifier
    """The sender's own id for the message."""
    sender: Identifier
    created: Instant
    """When the message was made. The newest statement wins."""


class Entry(Shape):
    document: Identity | None = None
    """The message that this entry came in, where several are written as one."""

    @abstractmethod
    def add_to(self, document: Document, where: str, builder: MessageBuilder) -> None:
        """Add this entry's fact to the document. Raises ValueError."""

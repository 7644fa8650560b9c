"""The second time axis: when something was said, and when kvart came to know it.

Of two stamps of one kind the greater is the newer. Their times are microseconds since 1970 in UTC, and the order of
their fields is stored.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvart.domain.integers import Arrival, Position

# An arrival is a position, shifted to leave room for the documents that share it.
_ARRIVAL_BITS = 21


class DocumentStamp(NamedTuple):
    """When a document was created, and when it arrived."""

    created: int
    arrival: Arrival

    def of_entry(self, place: int) -> "StatementStamp":
        """Return the stamp of the document's entry at `place`."""
        return StatementStamp(self.created, self.arrival, place)


class StatementStamp(NamedTuple):
    """Ranks what is said about structure. Within one document the later entry wins."""

    created: int
    arrival: Arrival
    place: int


class ValueStamp(NamedTuple):
    """Ranks meter values and readings, first by when the sender registered them."""

    registered: int
    created: int
    arrival: Arrival


# Many value stamps, a row each, and that array's columns.
ValueStamps = NDArray[np.int64]
REGISTERED, CREATED, ARRIVAL = range(3)

# The stamp of a value about which nothing was said, not even that it is missing.
NEVER = ValueStamp(-(2**63), 0, Arrival(0))


def arrival_at(position: Position, number: int = 0) -> Arrival:
    """Return the arrival of a journal entry's document. The first has number 0."""
    return Arrival((position << _ARRIVAL_BITS) + number)


def position_of(arrival: Arrival) -> Position:
    """Return the position of the journal entry that brought a document."""
    return Position(arrival >> _ARRIVAL_BITS)


def arrived_at(stamps: ValueStamps, position: Position) -> NDArray[np.bool_]:
    """Tell of each stamp whether the journal entry at `position` brought it."""
    found: NDArray[np.bool_] = stamps[:, ARRIVAL] >> _ARRIVAL_BITS == position
    return found


def derived_stamp(position: Position) -> ValueStamp:
    """Return the stamp of values that kvart derives. Their channel has one writer, so arrival alone ranks them."""
    return ValueStamp(0, 0, arrival_at(position))

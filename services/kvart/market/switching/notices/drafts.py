"""What writing a notice can come to."""

from typing import NamedTuple


class Draft(NamedTuple):
    """A notice as it is written, ready to be sent."""

    type: str
    body: bytes
    transactions: int = 1
    # The attributes that it goes without, each with what is wanted of it.
    omitted: tuple[tuple[str, str], ...] = ()


class LackingError(Exception):
    """The notice stays due. The text says what it needs, and never quotes a customer's data."""


class NeedlessError(Exception):
    """The notice is no longer owed. The text says why."""

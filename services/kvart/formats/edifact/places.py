"""How a place in an interchange is written, and how its segment's number is read from it again.

A fact's place is a plain text, since the fast readers make one per series. So only this module knows its form.
"""

import re

_NUMBER = re.compile(r"segment (\d+)")


def segment_place(number: int, tag: str = "") -> str:
    """Return how problems and warnings name a segment."""
    return f"segment {number} ({tag})" if tag else f"segment {number}"


def transaction_place(number: int, point: str) -> str:
    """Return how problems and warnings name a point's transaction, which starts at segment `number`."""
    return f"segment {number} (IDE), point {point}"


def segment_number(place: str) -> int:
    """Return the number of the segment that a place names, or 0 if it names none."""
    found = _NUMBER.match(place)
    return int(found[1]) if found else 0

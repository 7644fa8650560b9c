"""The layout of a bundle: acknowledgements to one recipient that share a row of `outbound`, and are compressed as one.

The replies to an interchange have ids that begin alike, so one key finds them all. The row's id is `#` and its first
key. Its `answers` is a list with those of each reply, and empty until one is answered.

A key is the first 60 of the 70 bits of a reply's id. An interchange whose key is taken keeps ordinary rows, which at
5.6 million interchanges a day happens some 180 times in ten years. A reply whose whole id is taken counts as sent and
is not sent, about 0.7 times in ten years. The values are stored all the same, and their sender gets a CONTRL by sending
them again in a new interchange.
"""

from collections.abc import Sequence
from typing import NamedTuple

import zstandard
from more_itertools import grouper

MARK = "#"
# A bundle's type and verdict are those of its replies, or these where they differ.
MIXED_TYPES, MIXED_VERDICTS = "CONTRL and APERAK", "mixed"
TYPES = ("CONTRL", "APERAK")

# As digits of base 36, twelve characters fit in a signed 64-bit integer.
_KEY_LENGTH = 12
# Ediel has no control characters.
_SEPARATOR, _OWN_ID = "\x1f", "\x1a"


class BundledReply(NamedTuple):
    """One CONTRL or APERAK in a bundle."""

    id: str
    type: str
    sender: str
    subject: str
    body: bytes


def has_key(id: str) -> bool:
    """Tell whether an id has a key, as every id of kvart's own does."""
    return len(id) >= _KEY_LENGTH and id.isascii() and id.isalnum()


def key_of(id: str) -> int:
    """Return an id's key. Other ids can have the same, so it only tells where to look."""
    return int(id[:_KEY_LENGTH], 36)


def pack(entries: Sequence[BundledReply]) -> bytes:
    """Return the stored body of a bundle. Raises ValueError if a reply has a character that the layout uses."""
    fields: list[str] = []
    for id, type, sender, subject, body in entries:
        text = body.decode("latin-1")
        if _OWN_ID in text:
            raise ValueError(f"message {id} has a control character")
        # A random id is most of what a reply costs, and even a reference to it takes some bytes.
        fields += id, type, sender, subject, text.replace(id, _OWN_ID)
    joined = _SEPARATOR.join(fields)
    if joined.count(_SEPARATOR) != len(fields) - 1:
        raise ValueError("a message of the bundle has a control character")
    return zstandard.ZstdCompressor(level=3, write_checksum=True).compress(joined.encode("latin-1"))


def unpack(stored: bytes) -> list[BundledReply]:
    fields = zstandard.decompress(stored).decode("latin-1").split(_SEPARATOR)
    return [
        BundledReply(id, type, sender, subject, text.replace(_OWN_ID, id).encode("latin-1"))
        for id, type, sender, subject, text in grouper(fields, len(BundledReply._fields), incomplete="strict")
    ]

"""The layout of a bundle: acknowledgements to one recipient that share a row of `outbound`, and are compressed as one.

The replies to an interchange have ids that begin alike, so one key finds them all. The row's id is `#` and its first
key. Its `answers` is a list with those of each reply, and empty until one is answered.
"""

from collections.abc import Sequence
from typing import NamedTuple

import zstandard

MARK = "#"
# A bundle's type and verdict are those of its replies, or these where they differ.
MIXED_TYPES, MIXED_VERDICTS = "CONTRL and APERAK", "mixed"
TYPES = ("CONTRL", "APERAK")

# As digits of base 36, twelve characters fit in a signed 64-bit integer.
_KEY_LENGTH = 12
# Ediel has no control characters.
_SEPARATOR, _OWN_ID = "\x1f", "\x1a"


class BundledReply(NamedTuple):
    id: str
    type: str
    sender: str
    subject: str
    body: bytes


def has_key(id: str) -> bool:
    """Every id of kvart's own has one."""
    return len(id) >= _KEY_LENGTH and id.isascii() and id.isalnum()


def key_of(id: str) -> int:
    """Other ids can have the same key, so it only tells where to look."""
    return int(id[:_KEY_LENGTH], 36)


def pack(entries: Sequence[BundledReply]) -> bytes:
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
    fields = iter(zstandard.decompress(stored).decode("latin-1").split(_SEPARATOR))
    return [
        BundledReply(id, type, sender, subject, text.replace(_OWN_ID, id).encode("latin-1"))
        for id, type, sender, subject, text in zip(*[fields] * len(BundledReply._fields), strict=True)
    ]

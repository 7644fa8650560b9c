"""A journal entry's messages as one zstd frame: a line of JSON that lists them, and then their bodies.

A figure's decimals are noise, and compress badly among the text that repeats around them. So in a large entry the
three after each decimal point are zeros, and follow the last body instead. That halves a message of meter values.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray

from kvart.domain.facts import Layouts
from kvart.store.engine import bulk

# More than a frame's first block, which unpacks to 128 KiB.
BEGINNING_BYTES = 2**18

_LEVEL = 3
_LARGE_BYTES = 2**15
_PIECE_BYTES = 2**19
# A large entry has its list under this key. Earlier releases fail on that, and so never read the zeros as figures.
_DECIMALS_APART = "decimals_apart"
# A digit is a byte from 0x30 to 0x3F, so the same places are found before and after the values are cleared.
_ZERO = np.uint8(ord("0"))
_DIGITS = 16

_Bytes = NDArray[np.uint8]


class Archived(NamedTuple):
    """A message as the journal keeps it."""

    body: bytes
    origin: str
    options: Mapping[str, str]
    # A later release may be able to read it, but it had no effect and a replay must give it none.
    rejected: bool
    # Once an erasure has rewritten it: the id and the digest, in hex, that each of its documents had.
    identities: Sequence[Sequence[str]] = ()
    # How its tables were read. Earlier releases kept none.
    layouts: Layouts = ()


def packed(messages: Sequence[Archived]) -> bytes:
    """Compress messages together, since small ones compress well only so."""
    listed, bodies = [_listed(message) for message in messages], [message.body for message in messages]
    is_large = sum(map(len, bodies)) >= _LARGE_BYTES
    line = bulk.compact_json({_DECIMALS_APART: listed} if is_large else listed).encode() + b"\n"
    content = bytearray().join([line, *bodies])
    if not is_large:
        return zstandard.ZstdCompressor(level=_LEVEL, write_checksum=True).compress(content)
    content += _take_decimals(memoryview(content)[len(line) :])
    # Short matches are mostly chance among the decimals: looking for them takes time, and using them takes room.
    parameters = zstandard.ZstdCompressionParameters.from_level(
        _LEVEL, source_size=len(content), hash_log=14, chain_log=10, min_match=7, write_checksum=True
    )
    return zstandard.ZstdCompressor(compression_params=parameters).compress(content)


def unpacked(frame: bytes) -> list[Archived]:
    content = zstandard.decompress(frame)
    start = content.index(b"\n") + 1
    listed, bodies = json.loads(content[:start]), memoryview(content)[start:]
    if isinstance(listed, dict):
        listed = listed[_DECIMALS_APART]
        total = sum(size for size, *_ in listed)
        bodies, decimals = memoryview(bytearray(bodies[:total])), bytes(bodies[total:])
        del content
        _put_decimals(bodies, decimals)
    messages, offset = [], 0
    for size, *rest in listed:
        messages.append(Archived(bytes(bodies[offset : offset + size]), *rest))
        offset += size
    return messages


def origins_in(beginning: bytes) -> list[str] | None:
    """Return how each message came, from a frame's first `BEGINNING_BYTES`. None if their list goes on past that."""
    first_block = zstandard.ZstdDecompressor().stream_reader(beginning).read(BEGINNING_BYTES // 2)
    line, is_whole, _ = first_block.partition(b"\n")
    if not is_whole:
        return None
    listed = json.loads(line)
    if isinstance(listed, dict):
        listed = listed[_DECIMALS_APART]
    return [origin for _, origin, *_ in listed]


def _listed(message: Archived) -> list[Any]:
    """Return a message's size and its other fields, less the empty ones at the end that earlier releases lacked."""
    listed: list[Any] = [len(message.body), message.origin, dict(message.options), message.rejected]
    if message.identities or message.layouts:
        listed.append(message.identities)
    if message.layouts:
        listed.append(message.layouts)
    return listed


def _take_decimals(text: memoryview) -> bytes:
    """Clear the decimals, and return them: a byte for each figure's first, and then a byte for each one's other two."""
    firsts, others = [], []
    for columns, places, (first, second, third) in _decimals_in(text):
        for column in columns:
            column[places] = _ZERO
        firsts.append(first.tobytes())
        others.append((second * 16 + third).tobytes())
    return b"".join(firsts + others)


def _put_decimals(text: memoryview, decimals: bytes) -> None:
    """Undo `_take_decimals`. Raises ValueError unless they are as many as their places."""
    count = len(decimals) // 2
    firsts, others = np.split(np.frombuffer(decimals, np.uint8), [count])
    start = 0
    for columns, places, _ in _decimals_in(text):
        own = slice(start, start := start + len(places))
        if start > count:
            break
        for column, digits in zip(columns, (firsts[own], others[own] >> 4, others[own] & 0x0F), strict=True):
            column[places] = digits | _ZERO
    if 2 * start != len(decimals):
        raise ValueError("the archive's decimals do not fit its messages")


def _decimals_in(text: memoryview) -> Iterator[tuple[list[_Bytes], NDArray[np.intp], list[_Bytes]]]:
    """Find the points that three digits follow, a piece of the text at a time.

    Yields the piece from its second, third and fourth byte on; the points' places; and the three digits' values.
    """
    characters = np.frombuffer(text, np.uint8)
    for start in range(0, len(text) - 3, _PIECE_BYTES):
        piece = characters[start : start + _PIECE_BYTES + 3]
        places = np.flatnonzero(piece[:-3] == ord("."))
        columns = [piece[1:], piece[2:], piece[3:]]
        first, second, third = digits = [column.take(places) - _ZERO for column in columns]
        has_digits = (first | second | third) < _DIGITS
        if not has_digits.all():
            places, digits = places[has_digits], [values[has_digits] for values in digits]
        yield columns, places, digits

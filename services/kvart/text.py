"""Bytes to text, for every format.

Archived messages are read again in a replay, so the same bytes must always give the same text. Nothing is guessed.
"""

import codecs
from typing import NamedTuple

# Each byte order mark, and the codec that reads and writes a text with it.
_MARKED = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
}
WIDE_MARKS = tuple(mark for mark in _MARKED if mark != codecs.BOM_UTF8)
_LONGEST_MARK = 4


class Decoded(NamedTuple):
    """A text without its byte order mark, and the codec that gives it."""

    text: str
    encoding: str


def decode(data: bytes, *encodings: str) -> Decoded:
    """Read bytes as their byte order mark says or, if they have none, in the first of `encodings` that fits.

    Name the encodings in lower case. Raises the UnicodeDecodeError of the mark's encoding, or else of the last one.
    """
    # Most messages are ASCII, and need not wait for the library to be imported.
    if data.isascii():
        return Decoded(data.decode(encodings[0]), encodings[0])
    # The library overlooks a mark that nothing follows, or logs that it has replaced characters.
    if len(data) <= _LONGEST_MARK and data in _MARKED:
        return Decoded("", _MARKED[data])

    from bs4.dammit import UnicodeDammit

    # Latin-1 fits any bytes. Past it, the library would guess, with whichever detector happens to be installed.
    found = UnicodeDammit(data, user_encodings=[*encodings, "latin-1"])
    marked = _MARKED.get(data[: len(data) - len(found.markup)])
    allowed = (found.detector.sniffed_encoding,) if marked else encodings
    if found.unicode_markup and found.original_encoding and found.original_encoding in allowed:
        return Decoded(found.unicode_markup, marked or found.original_encoding)
    # The library keeps no error, and a refusal must say which byte is at fault.
    del found
    expected = marked or encodings[-1]
    return Decoded(data.decode(expected), expected)

"""From bytes in any usual encoding to UTF-8 that the parser may see."""

import codecs
import re

from kvart.formats import fields
from kvart.formats.xml.nodes import XmlError
from kvart.text import Decoded, decode

_DECLARATION = re.compile(rb"\s*+<\?xml\s[^<>]{0,200}\?>")
_DECLARED = re.compile(rb"""encoding\s*=\s*["']([^"']*)""")
_DOCTYPE = re.compile(rb"(?:\s++|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL | re.IGNORECASE)
_UNMARKED = {b"<\0": "utf-16-le", b"\0<": "utf-16-be"}
_ONE_BYTE = {
    "ISO88591": "latin-1",
    "LATIN1": "latin-1",
    "ISO885915": "iso8859-15",
    "WINDOWS1252": "cp1252",
    "CP1252": "cp1252",
}
_UNICODE = ("UTF", "USASCII", "ASCII")


def prepared(body: bytes) -> tuple[bytes, str | None]:
    """Return UTF-8 with no declaration and the same line numbers, and a warning if the declared encoding is wrong."""
    if wide := _UNMARKED.get(body[:2]):
        body = _decoded(body, wide).text.encode()
    body = body.removeprefix(codecs.BOM_UTF8)
    declared = "UTF-8"
    if declaration := _DECLARATION.match(body):
        if named := _DECLARED.search(declaration[0]):
            declared = named[1].decode("latin-1")
        body = b"\n" * declaration[0].count(b"\n") + body[declaration.end() :]
    warning = None
    if not body.isascii():
        body, warning = _in_utf8(body, declared)
    if doctype := _DOCTYPE.match(body):
        line = body.count(b"\n", 0, doctype.end()) + 1
        raise XmlError(f"line {line}", "a DOCTYPE is not allowed: kvart reads no DTD and expands no entity")
    return body, warning


def _in_utf8(body: bytes, declared: str) -> tuple[bytes, str | None]:
    name = re.sub("[-_]", "", declared.upper())
    warning = None
    if name.startswith(_UNICODE):
        name = "CP1252"
        warning = "the text is not UTF-8, and is read as Windows-1252"
    # An editor changes the encoding and leaves the declaration. Nordic text in one byte never passes for UTF-8.
    text, encoding = _decoded(body, "utf-8", _ONE_BYTE.get(name, "latin-1"))
    if encoding not in _ONE_BYTE.values():
        return body, None
    if name not in _ONE_BYTE:
        known = "UTF-8, UTF-16, ISO-8859-1, ISO-8859-15 or Windows-1252"
        raise XmlError("line 1", f"the encoding {fields.quoted(declared)} is not read: use {known}")
    return text.encode(), warning


def _decoded(body: bytes, *encodings: str) -> Decoded:
    try:
        return decode(body, *encodings)
    except UnicodeDecodeError as error:
        raise XmlError("message", f"the text is not {encodings[-1]}: {error.reason}") from None

"""Text files as editors and spreadsheets save them."""

import codecs
import unicodedata
from pathlib import Path

from kvart.network_model.errors import ModelError
from kvart.text import decode

_MIB = 1024 * 1024


def read_text(path: Path, *, limit_mib: int) -> str:
    """Return a file's text with plain line ends, from UTF-8, UTF-16 or Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_mib * _MIB + 1)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}") from None
    if len(data) > limit_mib * _MIB:
        raise ModelError(f"{path}: larger than the limit of {limit_mib} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError(f"{path}: this is a workbook or an archive; save it as text (CSV for points)")

    not_text = ModelError(f"{path}: not readable as text; save it as UTF-8")
    try:
        # An editor may keep the mark of UTF-8 and yet save the rest as Windows-1252.
        text, encoding = decode(data.removeprefix(codecs.BOM_UTF8), "utf-8", "cp1252")
    except UnicodeDecodeError:
        raise not_text from None
    if "\0" in text or encoding == "utf-32":
        raise not_text
    # macOS may store å as two characters, which would hide a duplicate id.
    return unicodedata.normalize("NFC", text).removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")

import codecs
import json
import subprocess
import sys

import pytest

from kvart.formats.reading import read_message
from kvart.network_model.errors import ModelError
from kvart.network_model.text_files import read_text
from kvart.text import decode
from tests.formats.support import POINT, rejection, wrap
from tests.formats.test_prodat import line, prodat
from tests.formats.xml_support import cim, document_of

NAME = "Åsa Öberg"
MARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
EDIFACT = wrap(prodat("Z06", line(f"NAD+IT++++{NAME}", date="157:20261201:102", subtype="E64"))).decode("latin-1")
TABLE = f"point;valid_from;address\n{POINT};2026-12-01T00:00+01:00;{NAME}\n"
JSON = json.dumps(
    {
        "id": "1",
        "sender": "80001",
        "created": "2026-11-02T09:00:00+01:00",
        "points": [{"id": POINT, "valid_from": "2026-12-01T00:00:00+01:00", "address": NAME}],
    },
    ensure_ascii=False,
)


def marked(text, encoding):
    return f"\ufeff{text}".encode(encoding)


def address_in(body):
    return document_of(body).points[0].attributes["address"]


def xml_with_id(written, declared):
    return b'<?xml version="1.0" encoding="%b"?>\n' % declared + cim().replace(b">D1<", b">%b<" % written)


def reasons(body):
    return [problem.reason for problem in rejection(body).problems]


@pytest.mark.parametrize(
    ("data", "text", "encoding"),
    [
        (b"", "", "utf-8"),
        (b"abc", "abc", "utf-8"),
        (b"\xc3\x85sa", "Åsa", "utf-8"),
        (b"\xc5sa \x93\x80\x94", "Åsa “€”", "cp1252"),
        (b"\xef\xbb\xbf\xc3\x85", "Å", "utf-8-sig"),
        (b"\xff\xfe\xc5\0", "Å", "utf-16"),
        (b"\xfe\xff\0\xc5", "Å", "utf-16"),
        (b"\xff\xfe\0\0\xc5\0\0\0", "Å", "utf-32"),
        (b"\0\0\xfe\xff\0\0\0\xc5", "Å", "utf-32"),
        (b"\xef\xbb\xbf", "", "utf-8-sig"),
        (b"\xff\xfe", "", "utf-16"),
    ],
)
def test_the_mark_decides_or_else_the_first_encoding_that_fits(data, text, encoding, caplog):
    assert decode(data, "utf-8", "cp1252") == (text, encoding)
    assert caplog.records == []


@pytest.mark.parametrize(
    ("data", "byte"),
    [
        (b"\xc5sa \x81", 0x81),
        (b"\xef\xbb\xbf\xc5sa", 0xC5),
        (b"\xff\xfeA\0B", 0x42),
        (b'<?xml version="1.0" encoding="koi8-r"?>\x81', 0x81),
    ],
)
def test_bytes_that_fit_nothing_allowed_are_never_guessed_at_or_replaced(data, byte, monkeypatch):
    monkeypatch.setattr("bs4.dammit._chardet_dammit", lambda _: pytest.fail("a detector was asked"))

    with pytest.raises(UnicodeDecodeError) as raised:
        decode(data, "utf-8", "cp1252")

    assert raised.value.object[raised.value.start] == byte


def test_ascii_is_read_without_importing_the_library():
    code = "import sys, kvart.text; kvart.text.decode(b'abc', 'utf-8'); print('bs4' in sys.modules)"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("encoding", MARKED)
def test_every_format_reads_with_any_byte_order_mark(encoding):
    assert [address_in(marked(text, encoding)) for text in (EDIFACT, TABLE, JSON)] == [NAME] * 3
    assert document_of(marked(xml_with_id("Å1".encode(), b"UTF-8").decode(), encoding)).id == "Å1"


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_edifact_without_a_mark_is_utf_8_or_latin_1(encoding):
    assert address_in(EDIFACT.encode(encoding)) == NAME


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be"])
def test_a_table_without_a_mark_is_utf_8_windows_1252_or_utf_16(encoding):
    assert address_in(TABLE.replace(NAME, "Åsa “Ö” €").encode(encoding)) == "Åsa “Ö” €"


@pytest.mark.parametrize(
    ("written", "declared", "id", "warnings"),
    [
        (b"\xa4", b"ISO-8859-1", "¤", []),
        (b"\xa4", b"ISO-8859-15", "€", []),
        (b"\x80", b"windows-1252", "€", []),
        (b"\xe2\x82\xac", b"ISO-8859-1", "€", []),
        (b"\xe2\x82\xac", b"KOI8-R", "€", []),
        (b"\x80", b"UTF-8", "€", ["the text is not UTF-8, and is read as Windows-1252"]),
    ],
)
def test_xml_is_utf_8_or_else_what_it_declares(written, declared, id, warnings):
    message = read_message(xml_with_id(written, declared))

    assert (message.documents[0].id, [warning.reason for warning in message.warnings]) == (id, warnings)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"\xff\xfe", "it is empty"),
        (b"\xff\xfeA\0B", "it is marked as UTF-16, but byte 4 is not: truncated data"),
        (b"\xff\xfe\0\0A\0\0\0B\0", "it is marked as UTF-32, but byte 8 is not: truncated data"),
        (b'{"id": "\xc5sa"}', "JSON must be UTF-8, and the byte 0xC5 is not"),
        (b"point;\xc5\x41\x81", "the format is unknown: byte 8 is not text in UTF-8, UTF-16 or Windows-1252"),
        (b"<a>\x81</a>", "the text is not cp1252: character maps to <undefined>"),
        (
            xml_with_id(b"\xc5", b"KOI8-R"),
            "the encoding 'KOI8-R' is not read: use UTF-8, UTF-16, ISO-8859-1, ISO-8859-15 or Windows-1252",
        ),
    ],
)
def test_a_refusal_names_the_encoding(body, reason):
    assert reasons(body) == [reason]


@pytest.mark.parametrize("data", [b"\xc3\x85\r\n", b"\xc5\r\n", codecs.BOM_UTF8 + b"\xc5\n", b"\xfe\xff\0\xc5\0\n"])
def test_the_network_models_files_are_utf_8_utf_16_or_windows_1252(data, tmp_path):
    (path := tmp_path / "points.csv").write_bytes(data)

    assert read_text(path, limit_mib=1) == "Å\n"


@pytest.mark.parametrize("data", [b"\x81", b"A\0B\0", marked("Å", "utf-32-le")])
def test_the_network_model_refuses_other_bytes(data, tmp_path):
    (path := tmp_path / "points.csv").write_bytes(data)

    with pytest.raises(ModelError, match="not readable as text; save it as UTF-8"):
        read_text(path, limit_mib=1)

"""Gzip and zip."""

import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from kvart.domain import limits
from kvart.formats.reading import as_json, read_message
from tests.formats.support import facts, rejection, transaction, utilts, wrap
from tests.formats.xml_support import cim, cim_series
from tests.support.command import kvart
from tests.support.messages import area, message, ok, point

XML, EDIFACT = cim(), wrap(utilts(transaction()))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, body in files.items():
            archive.writestr(zipfile.ZipInfo(name), body, method)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "body",
    [
        gzip.compress(XML),
        gzip.compress(XML[:99]) + gzip.compress(XML[99:]) + bytes(20),
        zipped({"day/": b"", "day/a.xml": XML, "__MACOSX/day/._a.xml": b"x", "day/.DS_Store": b"x"}),
        zipped({"a.xml.gz": gzip.compress(XML)}, zipfile.ZIP_STORED),
    ],
    ids=range(4),
)
def test_a_packed_file_reads_like_the_file(body):
    assert facts(read_message(body)) == facts(read_message(XML))


def test_several_files_are_one_message_whose_faults_name_their_file():
    read = read_message(zipped({"c.xml": XML[:-9], "b.xml": cim(cim_series(), cim_series("x")), "a.edi": EDIFACT}))

    assert (read.format, [each.id for each in read.documents]) == ("zip", ["DOC1", "D1"])
    assert read.problems[0].where.startswith("c.xml: line")
    assert read.documents[1].problems[0].where.startswith("b.xml: line")
    assert read.documents[0].meterings[0].where.startswith("a.edi: segment")
    assert len(as_json(read)["values"]) == 2


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (gzip.compress(XML)[:-4], "the gzip is cut off"),
        (gzip.compress(XML)[:-8] + b"12345678", "the gzip is damaged"),
        (gzip.compress(XML) + b"more", "data after the end"),
        (gzip.compress(gzip.compress(gzip.compress(XML))), "packed more than 2 times"),
        (zipped({"a": XML})[:-30], "the zip is damaged or cut off"),
        (zipped({"a": XML}, zipfile.ZIP_STORED).replace(b"<quantity>1", b"<quantity>9"), "Bad CRC"),
        (zipped({"a": XML}, zipfile.ZIP_BZIP2), "another method than deflate"),
        (zipped({}), "holds no file"),
        (zipped({"a.xml": b"<a/>", "b.xml": b"<b/>"}), "b.xml: message: the XML document 'b' is not handled"),
        (gzip.compress(b"") * 10_001, "more than 10000 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_packing_is_rejected_with_its_cause(body, cause):
    assert cause in str(rejection(body))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda body: zipped({"a": body}),
        lambda body: zipped({"a.gz": gzip.compress(body)}),
    ],
)
def test_the_size_limit_holds_for_what_is_unpacked(monkeypatch, pack):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 2**20)

    assert read_message(pack(XML.ljust(2**20))).documents
    assert "unpacks to more than the limit of 1 MiB" in str(rejection(pack(XML.ljust(2**20 + 1))))


def test_the_files_of_a_zip_share_the_size_limit(monkeypatch):
    monkeypatch.setattr(limits, "MESSAGE_BYTES", 2**20)
    half = gzip.compress(XML.ljust(2**19 + 1))

    assert "unpacks to more than" in str(rejection(zipped({"a.gz": half, "b.gz": half})))


def test_a_workbook_is_one_table_whether_alone_or_in_a_zip():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["point", "start", "resolution", "kwh"])
    workbook.active.append(["P1", "2026-09-01T00:00:00Z", "PT15M", 1.5])
    workbook.save(saved)

    for body in (saved.getvalue(), zipped({"a.xlsx": saved.getvalue(), "b.xml": XML})):
        assert read_message(body).documents[0].meterings[0].micro_kwh.tolist() == [1_500_000]


def test_a_zip_is_settled_and_then_a_duplicate(service, clerk):
    body = zipped({"values.xml": XML, "structure.json": json.dumps(message(areas=[area()], points=[point()]))})

    statuses = [ok(service.client.post("/v1/messages", content=body))["status"] for _ in range(2)]

    assert statuses == ["accepted", "duplicate"]
    assert clerk.totals()["consumption", "S1"] == 10


def test_inspect_shows_packed_xml_as_json(tmp_path):
    (tmp_path / "day.xml.gz").write_bytes(gzip.compress(XML))

    shown = json.loads(kvart(tmp_path, "inspect", "--json", "day.xml.gz").stdout)

    assert shown["values"][0]["kwh"] == ["1", "2", "3", "4"]

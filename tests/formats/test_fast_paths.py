"""The fast ways through JSON, XML and tables give what the plain ones give: facts, places, problems and warnings."""

import io
import json
import re
import sys
import uuid
import zipfile
from functools import cache, partial
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.speed import writers
from benchmarks.speed.load import FIRST_DAY, Network
from kvart.domain.energy import ESTIMATED, MEASURED
from kvart.domain.facts.market import FixedDeliveries
from kvart.formats import fields
from kvart.formats.json_message import figure_lists
from kvart.formats.json_message.entries import LISTS
from kvart.formats.json_message.reader import read_json
from kvart.formats.reading import read_message
from kvart.formats.tables import csv_fast, sheet_fast
from kvart.formats.tables.reader import read_table
from kvart.formats.tables.table import Table
from kvart.formats.xml import values_fast
from kvart.formats.xml.reader import read_xml
from tests.formats.support import POINT, everything
from tests.formats.xml_support import cim, cim_point, cim_series

LOAD = Network(3).values(FIRST_DAY)
LOAD.is_estimated[:, 2] = True
SHEET = "xl/worksheets/sheet1.xml"

NUMBERS = st.from_regex(r"-?[0-9]{1,4}([.,][0-9]{0,7})?", fullmatch=True) | st.text("0123456789.,-+e ", max_size=18)
NUMBERS |= st.sampled_from(["0", "-0", "1", "2", "97", "0000000001", "10000000", "10000001", "1.234", "1,234", "null"])
MARKUP = ["<!--", "-->", "<!-- 1 -->", "<![CDATA[", "]]>", "<![CDATA[1]]>", "<?x ", "?>", "&#49;", "&x;", "<x/>", "<x>"]
MARKUP += ["<", ">", '"', " ", "\n", "\r", "\0", "\x0b", "x", "å", ' xmlns="x"', ' xmlns:cim="x"', ' xmlns:s="x"', "-"]
PUNCTUATION = [";", ",", '"', '""', "\r", "\n", "\r\n", " ", "\0", "\t", "å", "x" * 100]


def assert_read_alike(read, body):
    assert everything(read, body) == everything(partial(read, fast=False), body)


@st.composite
def damaged(draw, body, piece, snippets):
    """Make a few changes, each to a figure, to a piece such as a tag or a cell, or around some pieces."""
    for _ in range(draw(st.integers(0, 3))):
        change = draw(st.sampled_from(["figure", "figure", "insert", "replace", "drop", "repeat", "hide", "all"]))
        pattern = rb'(?<=[>";])[0-9][0-9.,]{0,9}(?=[<";])' if change == "figure" else piece
        spans = [found.span() for found in re.finditer(pattern, body)] or [(0, 0)]
        place = draw(st.randoms(use_true_random=True)).randrange(len(spans))
        start, stop = spans[place]
        new = draw(NUMBERS if change == "figure" else st.sampled_from(snippets)).encode()
        if change in ("drop", "repeat", "hide"):
            stop = spans[min(place + draw(st.integers(0, 24)), len(spans) - 1)][1]
            before, after = draw(st.sampled_from([(b"<!--", b"-->"), (b"<![CDATA[", b"]]>"), (b"<?x ", b"?>")]))
            new = {"drop": b"", "repeat": body[start:stop] * 2, "hide": before + body[start:stop] + after}[change]
        elif change != "replace" and change != "figure":
            cut = draw(st.sampled_from([start, stop - 1, stop]))
            new = body[start:cut] + new + body[cut:stop]
        body = body.replace(body[start:stop], new) if change == "all" and stop else body[:start] + new + body[stop:]
    return body


@cache
def short(write):
    """Eight quarters a point."""
    body = write(LOAD).replace(b"2025-01-01T23:00:00Z</", b"2025-01-01T01:00:00Z</")
    late = rb"(?:9|\d\d)"
    value = rb'\s*<(\w+:(?:Point|\w*Observation|OBS))(?: Sequence="%b">|>\s*<[\w:]+>%b<).*?</\1>' % (late, late)
    return re.sub(value, b"", body, flags=re.DOTALL)


@pytest.mark.parametrize("write", writers.WRITERS.values(), ids=writers.WRITERS)
def test_an_ordinary_message_is_read_right_and_not_a_value_at_a_time(write):
    body = write(LOAD)
    with (
        mock.patch.object(fields, "energy", wraps=fields.energy) as one_figure,
        mock.patch.object(Table, "_by_rows", side_effect=AssertionError),
    ):
        (document,) = read_message(body).documents

    assert one_figure.call_count <= 2 * len(LOAD.points)
    assert (document.problems, document.warnings, document.value_count) == ([], [], 3 * 96)
    assert [fact.point for fact in document.meterings] == LOAD.points
    assert [fact.micro_kwh.tolist() for fact in document.meterings] == (LOAD.wh * 1000).tolist()
    expected = [[ESTIMATED if each else MEASURED for each in row] for row in LOAD.is_estimated]
    assert [fact.quality.tolist() for fact in document.meterings] == expected


@pytest.mark.parametrize("write", [writers.cim, writers.ebix, writers.elhub, writers.datahub])
@settings(deadline=None)
@given(data=st.data())
def test_damaged_xml_reads_alike(write, data):
    unit = data.draw(st.sampled_from([b">kWh<", b">kWh<", b">Wh<", b">MWh<", b">GWh<"]))
    body = re.sub(rb"(?i)>kwh<", unit, short(write))
    if data.draw(st.booleans()):
        body = re.sub(rb">\s+<", b"><", body)
    body = data.draw(damaged(body, rb"<[^<>]*>", MARKUP))
    with mock.patch.object(values_fast, "BATCH_BYTES", data.draw(st.sampled_from([1500, 4000, 1 << 20]))):
        assert_read_alike(read_xml, body)


@settings(deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.none() | NUMBERS, st.sampled_from([None, None, "A02", "A03", "A09"])),
        min_size=1,
        max_size=5,
        unique_by=lambda value: value[0],
    ),
    st.sampled_from([("PT15M", "2026-09-01T01:00Z"), ("PT1H", "2026-09-01T04:00Z"), ("P1D", "2026-09-05T00:00Z")]),
    st.sampled_from(["KWH", "WH", "MWH"]),
)
def test_positions_qualities_and_resolutions_read_alike(values, period, unit):
    points = [cim_point(*value) for value in values]
    series = cim_series(*points, resolution=period[0], end=period[1], quantity_Measure_Unit__name=unit)

    assert_read_alike(read_xml, cim(series, cim_series()))


@pytest.mark.parametrize(("before", "after"), [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?note ", "?>")])
def test_values_that_are_not_elements_are_not_read(before, after):
    hidden = before + cim_point(3, "30") + cim_point(4, "40") + after

    (document,) = read_xml(cim(cim_series("1", "2", hidden))).documents

    assert [fact.micro_kwh.tolist() for fact in document.meterings] == [[1_000_000, 2_000_000]]


@pytest.mark.parametrize(
    ("old", "new"),
    [(">5.5<", ">5.5.5<"), (">5.5<", ">-5.5<"), ('"3"', '"2"'), ('"3"', '"0"'), ('"3"', '"0000000003"')],
)
def test_a_fault_in_a_later_twin_refuses_its_series(old, new):
    figures = iter([b">-0<", b">1<", b">5.5<"])
    body = re.sub(rb">[0-9.]+<(?=/abie:Metered)", lambda found: next(figures, found[0]), short(writers.elhub))
    body = body.replace(old.encode(), new.encode(), 1)

    assert len(read_xml(body).documents[0].problems) == 1
    assert_read_alike(read_xml, body)


def test_places_are_the_same_past_the_lines_that_the_parser_counts_in_16_bits():
    body = writers.ebix(Network(150).values(FIRST_DAY))

    assert body.count(b"\n") > 70_000
    assert_read_alike(read_xml, body)


LITERALS = NUMBERS.map(json.dumps) | NUMBERS.filter(re.compile(r"-?(0|[1-9]\d*)(\.\d+)?").fullmatch)
LITERALS |= st.sampled_from(["null", "true", "[]", "NaN", "1e2", '"å"', r'"\ud800"', '{"kwh": [1]}'])
FIGURE_LISTS = st.one_of(
    st.lists(each, max_size=4).map(",".join)
    for each in (LITERALS, st.sampled_from(["1.5", "20", "null"]), st.sampled_from(['"1.5"', '"-2"', "null"]))
)
QUALITIES = st.sampled_from(["null", '"estimated"', '["estimated", null]', '["measured", []]', '["x"]'])


@settings(deadline=None)
@given(
    st.lists(st.tuples(FIGURE_LISTS, QUALITIES, st.sampled_from(["PT15M", "PT1H"])), max_size=5),
    st.just("values") | st.sampled_from(list(LISTS)),
    st.sampled_from([1, 10, 1000]),
)
def test_json_reads_alike(entries, name, batch_bytes):
    head = f'"point": "{POINT}", "start": "2026-09-01T00:00Z"'
    listed = ",".join('{{{}, "kwh": [{}], "quality": {}, "resolution": "{}"}}'.format(head, *each) for each in entries)
    body = f'{{"id": "1", "sender": "2", "created": "2026-09-02T00:00Z", "{name}": [{listed}]}}'

    with mock.patch.object(figure_lists, "BATCH_BYTES", batch_bytes):
        assert_read_alike(read_json, body.encode())


def test_points_share_their_texts_without_leaving_them_with_the_interpreter():
    area = f"A{uuid.uuid4().hex[:8]}"
    points = [{"id": name, "valid_from": "2026-09-01T00:00Z", "area": area} for name in "ab"]
    body = json.dumps({"id": "1", "sender": "2", "created": "2026-09-02T00:00Z", "points": points})

    first, second = (fact.attributes["area"] for fact in read_json(body.encode()).documents[0].points)

    assert first is second
    assert sys.intern(area) is not first


def test_a_list_of_kwh_outside_values_is_read_too():
    entry = {"seller": "1", "buyer": "2", "start": "2026-09-01T00:00Z", "resolution": "PT15M", "kwh": ["1.5", "2"]}
    body = json.dumps({"id": "1", "sender": "2", "created": "2026-09-02T00:00Z", "fixed_deliveries": [entry]})

    (document,) = read_json(body.encode()).documents

    assert document.market == [FixedDeliveries("fixed_deliveries[0]", "1", "2", mock.ANY, [1_500_000, 2_000_000])]


@settings(deadline=None)
@given(st.data(), st.sampled_from([1, 300, 1 << 20]))
def test_damaged_csv_reads_alike(data, block_bytes):
    header, *rows = writers.datahub_csv(LOAD).splitlines(keepends=True)
    body = header + b"".join(rows[:4] + rows[96:100] + rows[192:196])
    if data.draw(st.booleans()):
        body = re.sub(rb"(?<=;)[^;\r]*", rb'"\g<0>"', body)
    body = data.draw(damaged(body, rb"[^;\n]*[;\n]", PUNCTUATION))

    with mock.patch.object(csv_fast, "BLOCK_BYTES", block_bytes):
        assert_read_alike(read_table, body)


@settings(deadline=None)
@given(
    st.lists(NUMBERS | st.from_regex(r"-?[0-9]{1,4}[.,][0-9]{3}", fullmatch=True), min_size=1, max_size=4),
    st.sampled_from(";,\t"),
    st.sampled_from(["kwh", "energy (kWh)", "wh"]),
)
def test_the_decimal_mark_is_told_alike(figures, separator, heading):
    rows = [("point", "start", heading)]
    rows += [(POINT, f"2026-09-01T00:{15 * place:02}Z", f'"{each}"') for place, each in enumerate(figures)]

    assert_read_alike(read_table, "\n".join(map(separator.join, rows)).encode())


@cache
def workbook_parts():
    with zipfile.ZipFile(io.BytesIO(writers.workbook(LOAD))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return parts | {SHEET: re.sub(rb'<row r="(1[3-9]|[2-9]\d|\d{3})".*?</row>', b"", parts[SHEET])}


@settings(deadline=None)
@given(st.data(), st.sampled_from([1, 500, 1 << 20]))
def test_a_damaged_sheet_reads_alike(data, block_bytes):
    sheet = data.draw(damaged(workbook_parts()[SHEET], rb"<(?:/?(?:row|c|v|sheetData))\b[^<>]*>", MARKUP))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (workbook_parts() | {SHEET: sheet}).items():
            archive.writestr(name, content)

    with mock.patch.object(sheet_fast, "BLOCK_BYTES", block_bytes):
        assert_read_alike(read_table, file.getvalue())

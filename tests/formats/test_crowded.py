"""What follows the readers gives the same whether a document's facts are loose or packed."""

import io
import json
import zipfile

import pytest
from typer.testing import CliRunner

from kvart.cli.main import app
from kvart.domain.facts import packed_list
from kvart.formats import builder, overlaps
from kvart.formats.builder import covered_quarters
from kvart.formats.json_message import long_text, reader
from kvart.formats.reading import as_json, json_pieces, read_message
from tests.formats.support import only_document, transaction, utilts, wrap
from tests.formats.xml_support import cim, cim_series

AT = "2026-09-01T00:00Z"
HEAD = {"id": "1", "sender": "2", "created": "2026-09-02T06:00Z"}
NAMES = "ABCDE"
MIXED = HEAD | {
    "areas": [{"id": name, "zone": "SE3"} for name in NAMES],
    "points": [{"id": f"{name}ö{number}", "valid_from": AT, "area": name} for name in NAMES for number in range(50)],
    "supplies": [{"point": name, "event": "start", "at": AT, "supplier": "S"} for name in NAMES],
    "values": [{"point": name, "start": AT, "resolution": "PT1H", "kwh": [ord(name), None]} for name in NAMES],
    "energies": [{"point": name, "from": AT, "to": "2026-09-02T00:00Z", "kwh": 3} for name in NAMES],
    "readings": [{"point": p, "at": f"2026-09-01T0{hour}:00Z", "register": hour} for hour in (2, 5, 1) for p in NAMES],
    "spot_prices": [{"zone": "SE3", "currency": "SEK", "start": AT, "resolution": "PT1H", "per_mwh": [1, None, 2]}],
    "requests": [{"kind": "end", "point": name, "at": AT} for name in NAMES],
}
# From a release that hashed all the rows as one text.
DIGEST = "968029f1e1fd94ecb2e6300578e1edc1ecf82f055c0df865f6eccc272559dfcc"


@pytest.fixture(autouse=True, params=[False, True], ids=["loose", "packed"])
def is_crowded(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(packed_list, "LOOSE_FACTS", 2)
        monkeypatch.setattr(packed_list, "PAGE_FACTS", 2)
        monkeypatch.setattr(reader, "WHOLE_BYTES", 0)
        monkeypatch.setattr(long_text, "WINDOW", 200)
    return request.param


def read(content):
    return read_message(json.dumps(content).encode())


def hours(point, start, stop, **changes):
    period = f"DTM+324:20261101{start:02}0020261101{stop:02}00:719"
    return transaction(*"1" * 4 * (stop - start), point=f"LOC+172+{point}", period=period, **changes)


def overlapping(document):
    """Return the numbers of the series that are warned of."""
    places = [fact.where for fact in document.meterings]
    return [places.index(each.where) for each in document.warnings if "overlaps" in each.reason]


def test_the_digest_is_the_one_that_databases_hold(is_crowded):
    (document,) = read(MIXED).documents

    assert (document.problems, document.points.is_packed) == ([], is_crowded)
    assert document.digest.hex() == DIGEST


def test_the_covered_quarters_are_those_of_series_and_between_each_points_readings():
    assert covered_quarters(read(MIXED).documents) == 5 * (8 + 96 + 16)


def test_quarter_values_come_before_energies_and_each_keep_their_order():
    rows = [f"{name},{AT},2026-09-0{end}Z,1" for name, end in zip(NAMES, ["2T00:00", "1T00:15"] * 3, strict=False)]

    (document,) = read_message("\n".join(["point,start,end,kwh", *rows]).encode()).documents

    assert [fact.point for fact in document.meterings] == list("BDACE")


def test_utilts_warns_of_overlaps_a_point_at_a_time():
    document = only_document(
        utilts(
            hours("B", 5, 6),
            hours("A", 0, 2),
            hours("A", 1, 3),
            hours("A", 3, 4),
            hours("B", 0, 9),
            hours("B", 2, 3),
            hours("B", 2, 3, registered="DTM+597:202611020545:203"),
            hours("C", 0, 9),
        )
    )

    assert overlapping(document) == [5, 0, 2]


def test_xml_warns_of_overlaps_in_order_of_time():
    def hour(point, number):
        period = {"start": f"2026-09-01T0{number}:00Z", "end": f"2026-09-01T0{number + 1}:00Z"}
        return cim_series(*"1234", **period, marketEvaluationPoint__mRID=point)

    (document,) = read_message(cim(hour("A", 2), hour("A", 2), hour("B", 1), hour("B", 1), hour("B", 2))).documents

    assert overlapping(document) == [3, 1]


def test_overlaps_past_the_listed_warnings_are_counted(monkeypatch):
    monkeypatch.setattr(builder, "MOST_WARNINGS", 2)
    monkeypatch.setattr(overlaps, "MOST_WARNINGS", 2)

    message = read_message(wrap(utilts(*[hours("A", 0, 1)] * 6)))

    assert overlapping(message.documents[0]) == [1, 2]
    assert [each.reason for each in message.warnings] == ["3 more warnings"]


def test_a_point_with_rival_readings_loses_them_all_and_the_others_keep_theirs():
    def shown(point, *registers):
        readings = (f"SEQ++1'QTY+220:{each}'DTM+597:202611010000:203" for each in registers)
        return "'".join([f"IDE+24+1'LOC+172+{point}", *readings]).split("'")

    series = shown("A", 1), shown("B", 1, 2), shown("C", 7, 7, 7), shown("A", 2), shown("D", 4), shown("B", 3)

    document = only_document(utilts(*series))

    assert [(each.point, each.reading.register // 10**6) for each in document.readings] == [*[("C", 7)] * 3, ("D", 4)]
    assert [each.where for each in document.warnings] == ["segment 42 (IDE), point B", "segment 32 (IDE), point A"]


def test_a_meters_many_registers_are_added_and_a_fault_in_one_is_placed():
    head = "BGM+Z04+1+9'DTM+137:202611020900:203'DTM+ZZZ:1:805'NAD+FR+1'NAD+DO+2"

    def meter(point, *kwh):
        more = (f"LIN+++{point}+:{number}'QTY+31:{each}:KWH" for number, each in enumerate(kwh, 2))
        return "'".join([f"LIN+++{point}+:1'DTM+92:202612010000:203", *more])

    lines = "'".join([head, meter("A", 1, 2, 3, 4), meter("B", 1, 2, 3, "x"), meter("C", 5)])

    document = only_document(("PRODAT:D:97A:UN:E2SE6A", lines.split("'")))

    assert [(each.point, each.attributes["annual_kwh"]) for each in document.supplies] == [("A", "10"), ("C", "5")]
    assert [each.where for each in document.problems] == ["segment 27 (QTY), point B"]


def test_many_small_documents_are_packed_together(is_crowded):
    messages = [utilts(transaction(*[number] * 4), id=f"D{number}") for number in range(6)]

    documents = read_message(wrap(*messages)).documents

    assert [each.meterings[0].micro_kwh.tolist() for each in documents] == [[n * 10**6] * 4 for n in range(6)]
    assert documents[3].meterings.is_packed == is_crowded


def test_documents_that_take_turns_in_json_keep_their_own_facts():
    entries = [{"id": f"A{number}", "document": HEAD | {"id": str(number % 30)}} for number in range(90)]

    documents = read(HEAD | {"id": "0", "areas": entries}).documents

    assert [[fact.area for fact in each.areas] for each in documents] == [
        [f"A{number}", f"A{number + 30}", f"A{number + 60}"] for number in range(30)
    ]


def test_the_files_of_a_zip_are_packed_together_and_their_facts_name_them(is_crowded):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in NAMES:
            archive.writestr(f"{name}.json", json.dumps(HEAD | {"id": name, "areas": [{"id": name}]}))

    documents = read_message(file.getvalue()).documents

    assert [(fact.where, fact.area) for each in documents for fact in each.areas] == [
        (f"{name}.json: areas[0]", name) for name in NAMES
    ]
    assert documents[-1].areas.is_packed == is_crowded


def test_json_that_is_written_in_pieces_is_the_whole_and_reads_back():
    other = {"id": "X", "document": HEAD | {"id": "other"}}
    message = read(MIXED | {"areas": [*MIXED["areas"], other]})

    text = "".join(json_pieces(message))

    assert text == json.dumps(as_json(message))
    assert read_message(text.encode()).documents[0].digest.hex() == DIGEST


def test_inspect_lines_its_columns_up_with_the_widest_cell(tmp_path):
    (file := tmp_path / "areas.json").write_text(json.dumps(HEAD | {"areas": [{"id": "A" * n} for n in (1, 2, 3, 4)]}))

    lines = CliRunner().invoke(app, ["inspect", str(file)]).stdout.splitlines()

    assert lines[1:] == ["what  id    from  to  says", *(f"area  {'A' * n:4}  -     -" for n in (1, 2, 3, 4))]

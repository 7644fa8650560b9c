"""After an erasure nothing stored names the customer, everyone else and every figure stay, and verify passes."""

import gzip
import io
import json
import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import zstandard
from pydantic import ValidationError
from sqlalchemy import select, text

from kvart.domain.errors import ConflictError, NotFoundError
from kvart.domain.facts.delivery import Delivery
from kvart.formats.edifact.utilts_writing import UtiltsForm, Values, point_heading
from kvart.market.ediel import send as outbound
from kvart.market.ediel.queries.outbound import unpacked as decompressed
from kvart.market.ediel.views import outbound_body
from kvart.operations.access import sessions
from kvart.operations.access.tokens import create_token
from kvart.operations.maintenance.archive import export_archive, import_archive
from kvart.operations.privacy import erase as erasing
from kvart.operations.privacy.erase import erase
from kvart.operations.verification.nightly import sealing
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.operations.verification.verify import verify
from kvart.settings import Settings
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger import hash_chain
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import journal, tables
from kvart.wiring import make_listeners, open_ledger
from tests.support.command import kvart
from tests.support.messages import NEW_YEAR, P1, P2, P3, area, message, ok, point, values
from tests.support.shared import shared

ID = "197003049876"
ASA = {"customer_id": ID, "customer_name": "Åsa Qvarnström", "customer_address": "Zinkgränd 7, 12345, Ort"}
BO = {"customer_id": "198511220011", "customer_name": "Bo Nybliven", "customer_address": "Nyvägen 2"}
TRACES = ("7003049876", "700304-9876", "qvarnstr", "zinkgr", "19700304", "0701234567")
MOVED = "2026-10-01T00:00:00+01:00"
LATER = datetime(2032, 10, 2, 12, tzinfo=UTC)


def unpacked(content):
    yield content
    with suppress(zstandard.ZstdError):
        yield from unpacked(decompressed(content))
    if content.startswith(b"\x1f\x8b"):
        with suppress(EOFError):
            yield from unpacked(gzip.decompress(content))
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                yield from unpacked(archive.read(name))


def traces(ledger, words=TRACES):
    """Search every cell of every table, unpacked, and SQLite's files."""
    with ledger.reading() as connection:
        rows = (row for table in tables.metadata.sorted_tables for row in connection.execute(select(table)))
        contents = [cell if isinstance(cell, bytes) else str(cell).encode() for row in rows for cell in row]
        contents += [each.body for at in journal.positions(connection) for each in journal.archived(connection, at)]
    contents = [each for content in contents for each in unpacked(content)]
    if ledger.database.is_sqlite:
        path = Path(ledger.database.engine.url.database)
        contents += [each.read_bytes() for each in path.parent.glob(f"{path.name}*") if "shm" not in each.suffix]
    everything = b" ".join(contents).translate(None, b"\0\r\n").lower()
    return [word for word in words if word.encode() in everything]


def as_json(**lists):
    return json.dumps(message(**lists)).encode()


def prodat(name="Qvarnström:Åsa", number=1, extra_count=0):
    def line(index, point_id, *rest):
        heading = [f"LIN+{index}++{point_id}:::9", "DTM+92:202601010000:203", "CCI++Z13", "CAV+Z22", "RFF+Z05:TES"]
        return [*heading, f"RFF+LI:CASE{index}", *rest, "NAD+Z02+S1B:160:SVK"]

    segments = [
        "UNH+1+PRODAT:D:97A:UN:E2SE6A",
        f"BGM+Z04+DOC{number}+9+AB",
        "DTM+137:202512010900:203",
        "DTM+ZZZ:1:805",
        "NAD+FR+80001:160:SVK+++++++SE",
        "NAD+DO+S1:160:SVK+++++++SE",
        *line(
            1,
            P1,
            "DTM+329:19700304:102",
            "FTX+AAO+++Ring 0701234567",
            f"NAD+UD+{ID}:SE2:260++{name}+Zinkgränd 7+Ort++12345+SE",
            f"NAD+IT+{P1}::9+++Zinkgränd 7+Ort++12345+SE",
            "NAD+IV+1:SE2:260++God man för Qvarnström+Box 1",
        ),
        *line(2, P2, "NAD+UD+5511111111:SE1:260++Granne ?+ Co AB+Grannvägen 1+Ort++12345+SE"),
    ]
    head = f"UNA:+.? 'UNB+UNOC:3+80001:ZZ+S1:ZZ+251201:0900+IC{number}++23-DDQ-PRODAT++1"
    return "'".join([head, *segments, f"UNT+{len(segments) + 1 + extra_count}+1", f"UNZ+1+IC{number}'"]).encode(
        "latin-1"
    )


ROWS = [
    ["point", "valid_from", "area", "kind", "supplier", "customer_id", "customer_name", "telefon"],
    [P1, NEW_YEAR, "TES", "consumption", "S1", ID, "Åsa Qvarnström", "0701234567"],
    [P2, NEW_YEAR, "TES", "consumption", "S1", "5511111111", "Granne + Co AB", "08-1"],
]
CSV = "".join(";".join(row) + "\r\n" for row in [["#Created: 2025-12-01T09:00+01:00"], *ROWS])


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["#Created: 2025-12-01T09:00+01:00"], *ROWS]:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def with_shared_strings(body):
    """Excel keeps its texts in one list, each perhaps in several runs."""
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    strings = []

    def moved(cell):
        strings.append(f"<si><r><t>{cell[1][:-1]}</t></r><r><t>{cell[1][-1:]}</t></r></si>")
        return f't="s"><v>{len(strings) - 1}</v>'

    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub(r't="inlineStr"><is><t>(.*?)</t></is>', moved, parts[sheet])
    assert strings
    return zipped(**parts | {"xl/sharedStrings.xml": f"<sst>{''.join(strings)}</sst>"})


def zipped(**files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def wrapped(body):
    return b"\r\n".join(body[start : start + 17] for start in range(0, len(body), 17))


NEIGHBOUR = point(P2, customer_id="5511111111", customer_name="Granne + Co AB")
BOTH = as_json(created="2025-12-01T09:00:00+01:00", points=[point(**ASA), NEIGHBOUR])
SUPPLY = {"point": P1, "event": "start", "at": NEW_YEAR, "supplier": "S1", "attributes": ASA}
MESSAGES = {
    "json": (BOTH, "accepted"),
    "json in UTF-16": (json.dumps(json.loads(BOTH), ensure_ascii=False, indent=1).encode("utf-16"), "accepted"),
    "json supply": (as_json(supplies=[SUPPLY], points=[NEIGHBOUR]), "accepted"),
    "json with her entry refused": (
        as_json(points=[point(**ASA | {"customer_name": "Åsa\tQvarnström"}), point(customer_id=int(ID)), NEIGHBOUR]),
        "partly_accepted",
    ),
    "json with keys that are not read": (
        as_json(
            points=[point(**ASA, tel="0701234567", more={"tel": ["0701234567"]}, list=["0701234567"]), NEIGHBOUR],
            supplies=[SUPPLY | {"tel": "0701234567"}],
        ),
        "partly_accepted",
    ),
    "json cut off": (as_json(points=[NEIGHBOUR, point(**ASA)])[:-12], "rejected"),
    "json with her name for a key": (as_json(points=[NEIGHBOUR, point(**{"Åsa Qvarnström": 1})]), "partly_accepted"),
    "prodat": (prodat(), "accepted"),
    "prodat wrapped": (wrapped(prodat()), "accepted"),
    "prodat with other separators": (prodat().translate(bytes.maketrans(b":+?'", b"|*!~")), "accepted"),
    "prodat miscounted": (prodat(extra_count=1), "rejected"),
    "prodat with a stray apostrophe": (prodat(name="O'Qvarnström:Åsa"), "rejected"),
    "prodat after a heading": (b"Subject: Z04\n\n" + prodat(), "rejected"),
    "json after a comment": (b"// export\n" + BOTH, "rejected"),
    "gzip": (gzip.compress(prodat()), "accepted"),
    "zip": (zipped(**{"a.edi": prodat(), f"b {ID}.json.gz": gzip.compress(BOTH)}), "accepted"),
    "csv": (CSV.encode("cp1252"), "accepted"),
    "csv with her id in short": (CSV.replace(ID, "700304-9876").encode("utf-8-sig"), "accepted"),
    "xlsx": (workbook(), "accepted"),
    "xlsx with shared strings": (with_shared_strings(workbook()), "accepted"),
    "xml": (f"<a><n>&#197;sa Qvarnstr&#246;m</n><i v='{ID}'/><n>Granne + Co AB</n></a>".encode(), "rejected"),
}


def send(service, body, origin="test"):
    return ingest(service.ledger, [Delivery(body, origin)])[0].status


def moves_out(clerk, next_customer=BO | {"address": "Nyvägen 2"}, **first):
    clerk.send(created="2025-11-01T00:00:00Z", areas=[area()], points=[point(**ASA | first)])
    clerk.send(created="2026-09-20T00:00:00Z", points=[point(valid_from=MOVED, **next_customer)])


def customers(clerk, name=P1):
    return [(each.get("customer_id"), each.get("customer_name")) for each in clerk.get(f"points/{name}")["structure"]]


@pytest.mark.parametrize(
    ("database_url", "body", "status"),
    [
        *(pytest.param("sqlite", *case, id=name) for name, case in MESSAGES.items()),
        *(pytest.param("postgresql", *MESSAGES[name], id=f"postgresql {name}") for name in ("zip", "json cut off")),
    ],
    indirect=["database_url"],
)
def test_she_goes_from_every_kind_of_message_and_a_repeat_does_not_bring_her_back(service, clerk, body, status):
    moves_out(clerk)
    assert send(service, body, f"in/{ID}.dat") == status
    head, later_customer = hash_chain.link(service.ledger), customers(clerk)[-1]
    assert traces(service.ledger)
    service.now = LATER

    report = erase(service.ledger, ID, act=True)

    assert (report.done, report.messages, report.emptied, report.unsearched) == (True, 2, [], [])
    assert [each.where for each in report.left] == (["message 3-0"] if status == "rejected" else [])
    assert send(service, body) == ("rejected" if status == "rejected" else "duplicate")
    assert traces(service.ledger) == []
    assert traces(service.ledger, ["granne", "bo nybliven"]) == ["granne", "bo nybliven"]
    assert customers(clerk)[-1] == later_customer == ("198511220011", "Bo Nybliven")
    assert verify(service.ledger, [head]) == []


NOT_UNDERSTOOD = {
    "unknown headings": CSV.replace("valid_from", "gäller sedan den").encode(),
    "no headings": ";".join(ROWS[1]).encode(),
    "an open quote": CSV.replace(P1, f'"{P1}').encode(),
    "foreign json": json.dumps({"kund": {"customer_id": ID}, "kontakt": {"tel": "0701234567"}}).encode(),
}


@pytest.mark.parametrize("body", NOT_UNDERSTOOD.values(), ids=NOT_UNDERSTOOD)
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_rejected_message_that_names_her_is_emptied_once_its_own_time_has_passed(service, clerk, body, tmp_path):
    moves_out(clerk)
    assert send(service, body) == send(service, b"granne") == "rejected"
    send(service, b"%PDF 0701234567", f"{ID}.pdf")
    head, service.now = hash_chain.link(service.ledger), datetime(2032, 10, 20, 12, tzinfo=UTC)
    too_early = erase(service.ledger, ID)
    assert ([each.where for each in too_early.left], too_early.emptied) == (["message 3-0", "message 5-0"], [])
    service.now = datetime(2032, 10, 21, 12, tzinfo=UTC)

    report = erase(service.ledger, ID, act=True)

    assert [each.where for each in report.emptied] == ["message 3-0", "message 5-0"]
    assert (report.left, report.unsearched) == ([], [])
    assert send(service, body) == "rejected"
    assert traces(service.ledger, [*TRACES, "granne"]) == ["granne"]
    assert clerk.get("rejections")["items"][0]["receipt"]["problems"][0]["reason"].startswith("emptied")
    assert verify(service.ledger, [head]) == []
    export_archive(service.ledger, tmp_path / "out")
    with open_ledger(f"sqlite:///{tmp_path}/copy.db") as copy:
        import_archive(copy, tmp_path / "out")
        assert verify(copy) == []


def test_her_row_loses_cells_without_a_heading_and_a_held_upload_goes(service, clerk):
    moves_out(clerk)
    send(service, CSV.replace(";telefon", "").encode())
    session = sessions.resume(
        service.ledger, sessions.sign_in(service.ledger, create_token(service.ledger, None, None, None))
    )
    sessions.hold_upload(service.ledger, session, sessions.HeldUpload(Delivery(CSV.encode(), "a.csv"), ""))
    service.now = LATER

    erase(service.ledger, ID, act=True)

    assert traces(service.ledger) == []


def test_the_rest_of_a_message_stays_byte_for_byte(service, clerk):
    moves_out(clerk)
    send(service, prodat())
    service.now = LATER
    erase(service.ledger, ID, act=True)

    with service.ledger.reading() as connection:
        [archived] = journal.archived(connection, 3)
    assert archived.body.partition(b"DTM+329")[0] == prodat().partition(b"DTM+329")[0]
    assert archived.body.partition(b"NAD+Z02")[2] == prodat().partition(b"NAD+Z02")[2]


def test_a_message_written_by_others_is_cleaned(service, clerk):
    [sample] = shared("samples/edifact").rglob("prodat-z04d-production.edi")
    assert send(service, sample.read_bytes()) == "accepted"
    with service.ledger.reading() as connection:
        [its_point] = connection.scalars(select(tables.point_statements.c.subject))
    [(customer, its_name)] = customers(clerk, its_point)
    clerk.send(created="2027-01-01T00:00:00Z", points=[point(its_point, valid_from="2027-01-01T00:00:00Z", **BO)])
    service.now = datetime(2040, 1, 1, tzinfo=UTC)

    assert erase(service.ledger, customer, act=True).left == []
    assert its_name not in dict(customers(clerk, its_point)).values()


@pytest.fixture
def corrected(service, clerk):
    """Her day is closed and then corrected, by a table, whose id is made of what it says."""
    moves_out(clerk)
    clerk.send(values=[values("100")])
    clerk.close()
    send(service, CSV.replace("2025-12-01", "2026-09-15").replace("S1", "S2").encode())
    clerk.send(created="2026-09-21T00:00:00Z", values=[values("130")])
    prices = {"zone": "SE3", "currency": "SEK", "start": "2026-09-01T00:00:00+02:00", "resolution": "PT1H"}
    fee = {"kind": "consumption", "valid_from": "2026-01-01", "per_mwh": "10"}
    clerk.send(spot_prices=[prices | {"per_mwh": ["990"]}], fees=[fee])
    return clerk.records(status="detected")


def test_an_open_correction_holds_her_back(service, corrected):
    service.now = LATER

    with pytest.raises(ConflictError, match="is detected, and concerns the customer's period"):
        erase(service.ledger, ID, act=True)
    report = erase(service.ledger, None, act=True)

    assert (report.done, report.customers, len(report.waiting)) == (False, 0, 1)


def test_notes_lose_her_while_figures_stay_and_an_export_imports(service, clerk, corrected, tmp_path):
    moved, changed = sorted(corrected, key=lambda each: each["cause"])
    ok(clerk.step(moved, "investigate", description="QVARNSTRÖM, ÅSA (700304-9876) rang.\nÅsa Qvarnström bytte."))
    ok(clerk.step(moved, "waive", note="Bor på Zinkgränd 7"))
    [case] = ok(clerk.post("cases", ids=[changed["id"]], note="Gäller Åsa Qvarnström"))["items"]
    for event in ("approve", "invoice", "pay"):
        ok(clerk.post(f"cases/{case['id']}/events", event=event, note=f"kund {ID}"))

    def figures():
        records = [
            {name: each[name] for name in each if name not in ("history", "investigation")} for each in clerk.records()
        ]
        return clerk.series(), clerk.series(view="settled"), records, clerk.get(f"cases/{case['id']}/invoice-basis")

    service.now = LATER
    before = figures()
    assert before[-1]["amount"] == "30.00"

    report = erase(service.ledger, None, act=True)

    assert (report.customers, report.notes, report.left) == (1, 6, [])
    assert traces(service.ledger) == []
    assert figures() == before
    export_archive(service.ledger, tmp_path / "out")
    with open_ledger(f"sqlite:///{tmp_path}/copy.db") as copy:
        import_archive(copy, tmp_path / "out")
        again = Delivery(CSV.replace("2025-12-01", "2026-09-15").replace("S1", "S2").encode(), "test")
        assert ingest(copy, [again])[0].status == "duplicate"
        assert traces(copy) == []
        assert verify(copy) == []


def test_six_years_run_from_the_end_of_her_last_period_at_any_point(service, clerk):
    moves_out(clerk)
    service.now = datetime(2032, 10, 1, 22, 59, tzinfo=UTC)
    with pytest.raises(ConflictError, match="can be erased from 2032-10-02"):
        erase(service.ledger, ID)
    assert erase(service.ledger, None).customers == 0
    service.now = LATER
    assert erase(service.ledger, ID).customers == 1

    clerk.send(points=[point(P3, customer_id="700304-9876")])
    with pytest.raises(ConflictError, match=f"at point {P3} has no end"):
        erase(service.ledger, ID, act=True)

    clerk.send(supplies=[{"point": P3, "event": "end", "at": "2027-03-01T00:00:00+01:00", "supplier": "S1"}])
    with pytest.raises(ConflictError, match="can be erased from 2033-03-02"):
        erase(service.ledger, ID, act=True)


def test_the_retention_time_can_be_longer_but_not_shorter(service, clerk):
    moves_out(clerk)
    with pytest.raises(ValidationError):
        Settings(retention_years=5)
    with pytest.raises(ConflictError, match="from 2034-10-02"):
        erase(Ledger(service.ledger.database, lambda: LATER, Settings(retention_years=8), make_listeners), ID)


def test_a_namesake_and_the_address_that_the_next_customer_has_stay(service, clerk):
    moves_out(clerk, BO, address="Hemvägen 1")
    clerk.send(points=[point(P2, customer_id="199901010000", customer_name="Åsa Qvarnström")])
    clerk.send(
        points=[{"id": P1, "valid_from": "2026-05-01T00:00:00Z", "valid_to": MOVED, "customer_name": "Å Nygift"}]
    )
    service.now = LATER

    erase(service.ledger, ID, act=True)

    assert traces(service.ledger, [ID, "nygift", "zinkgr"]) == []
    assert customers(clerk, P2) == [("199901010000", "Åsa Qvarnström")]
    assert [name for _, name in customers(clerk)] == ["erased", "Bo Nybliven"]
    assert clerk.get(f"points/{P1}")["structure"][-1]["address"] == "Hemvägen 1"


def test_two_erasures_of_one_message_keep_the_customers_apart_and_the_first_head(service, clerk):
    body = as_json(
        points=[point(valid_to=MOVED, **ASA), point(valid_from=MOVED, valid_to="2026-11-01T00:00:00Z", **BO)]
    )
    send(service, body)
    head, service.now = hash_chain.link(service.ledger), datetime(2040, 1, 1, tzinfo=UTC)

    for each in (ASA, BO):
        erase(service.ledger, each["customer_id"], act=True)

    assert send(service, body) == "duplicate"
    assert traces(service.ledger, [*TRACES, "nybliven", BO["customer_id"]]) == []
    assert len(set(customers(clerk))) == 2
    assert [each["details"] for each in clerk.get("audit", action="erasure")["items"]] == [
        {"customers": 1, "rewritten": [1], "rewritten_count": 1}
    ] * 2
    assert verify(service.ledger, [head]) == []
    assert erase(service.ledger, None).customers == 0


def test_someone_who_is_only_in_a_rejected_message_is_kept_from_its_arrival(service):
    send(service, prodat(extra_count=1))
    service.now = LATER
    with pytest.raises(ConflictError, match="from 2032-10-21"):
        erase(service.ledger, ID, act=True)
    with pytest.raises(NotFoundError):
        erase(service.ledger, "190001019999")

    service.now = datetime(2033, 1, 1, tzinfo=UTC)
    erase(service.ledger, ID, act=True)

    assert traces(service.ledger) == []


def test_a_sent_message_loses_her_name_and_keeps_a_time_with_the_digits_of_her_id(service, clerk):
    moves_out(clerk)
    body = f"UNB+UNOC:3'DTM+137:{ID}:203'FTX+AAO+++Åsa Qvarnström okänd'UNZ+1'".encode("latin-1")

    def answer(transaction):
        letter = outbound.OutgoingInterchange(outbound.letterhead(transaction, "80001", "S1"), "APERAK", "answer", body)
        outbound.send(transaction, [letter])

    service.ledger.write(answer)
    service.now = LATER

    report = erase(service.ledger, ID, act=True)

    assert traces(service.ledger) == ["7003049876", "19700304"]
    assert [each.where for each in report.left] == ["outbound.body (1)"]


def test_a_sent_report_loses_her_name_and_keeps_its_values(service, clerk):
    moves_out(clerk)
    form = UtiltsForm("E66", "DDQ", "E88")

    def report(transaction):
        mailing = outbound.Mailing(transaction, "TES", "point values", "80001")
        heading = point_heading(form, P1, "TES", "consumption", 0, 2, transaction.now, "Åsa Qvarnström")
        id = mailing.add("S1", form, heading, 0, 2, Values(np.array([1_500_000, 0]), np.array([1, 0], np.uint8)))
        mailing.finish()
        return id

    id = service.ledger.write(report)
    assert b"Qvarnstr" in outbound_body(service.ledger, id)
    service.now = LATER

    erase(service.ledger, ID, act=True)

    assert traces(service.ledger) == []
    assert b"'SEQ++1'QTY+136:1.5'SEQ++2'QTY+136:NULL'STS+8+46'UNT" in outbound_body(service.ledger, id)


def test_what_cannot_be_cleaned_is_reported(service, clerk):
    moves_out(clerk)
    clerk.send(supplies=[SUPPLY | {"case": f"flytt-{ID}"}], created="2025-12-01T00:00:00Z")
    send(service, gzip.compress(BOTH)[:-9])
    service.now = LATER

    report = erase(service.ledger, ID, act=True)

    assert [each.where for each in report.left] == ["message 3-0", "point_statements.statements (3)"]
    assert [each.where for each in report.unsearched] == ["message 4-0"]
    assert ID not in report.model_dump_json()
    assert traces(service.ledger, ["qvarnstr"]) == []


def test_a_message_whose_cleaning_would_change_a_figure_is_left_with_its_statements(service, clerk, monkeypatch):
    clerk.send(points=[point(valid_to=MOVED, **ASA)], values=[values("123")])
    monkeypatch.setattr(
        "kvart.operations.privacy.redact.rewriting.cleaned", lambda body, *_, **__: body.replace(b"123", b"1")
    )
    service.now = LATER

    report = erase(service.ledger, ID, act=True)

    assert (report.done, report.left[0].where) == (False, "message 1-0")
    assert customers(clerk) == [(ID, "Åsa Qvarnström")]


@pytest.mark.parametrize("is_back", [False, True])
def test_a_message_that_comes_during_the_search_is_not_missed(service, clerk, monkeypatch, is_back):
    moves_out(clerk)
    service.now, search = LATER, erasing._search

    def search_and_receive(*arguments):
        search(*arguments)
        send(service, as_json(points=[point(P3, **ASA)]) if is_back else prodat(extra_count=1))

    monkeypatch.setattr(erasing, "_search", search_and_receive)
    if is_back:
        with pytest.raises(ConflictError, match="changed during the search"):
            erase(service.ledger, ID, act=True)
    else:
        assert [each.where for each in erase(service.ledger, ID, act=True).left] == ["message 3-0"]
    assert bool(traces(service.ledger)) == is_back


@pytest.mark.parametrize("is_before", [True, False])
def test_an_erasure_covers_up_no_tampering(database_url, is_before):
    with open_ledger(database_url, clock=lambda: LATER) as ledger:
        ingest(ledger, [Delivery(as_json(points=[point(valid_to=MOVED, **ASA)]), "test")])
        if not is_before:
            erase(ledger, ID, act=True)
        with ledger.database.writing() as connection:
            connection.execute(text("UPDATE journal SET actor = 'someone' WHERE position = 1"))
            connection.commit()
        if is_before:
            with pytest.raises(ConflictError, match="entry 1 is not as the hash chain has it"):
                erase(ledger, ID, act=True)

        assert verify(ledger) == ["journal entry 1 has been altered"]


def test_the_command_previews_until_it_is_told_yes(tmp_path):
    long_ago = point(valid_from="2010-01-01T00:00:00Z", valid_to="2012-01-01T00:00:00Z", **ASA)
    (tmp_path / "in.json").write_bytes(as_json(points=[long_ago, NEIGHBOUR]))
    kvart(tmp_path, "ingest", "in.json")

    assert "Nothing has been changed" in kvart(tmp_path, "erase", ID).stdout
    assert ID.encode() in (tmp_path / "kvart.db").read_bytes()
    assert "has no end" in kvart(tmp_path, "erase", "5511111111", "--yes", status=1).stderr
    assert "Erased, as journal entry 2" in kvart(tmp_path, "erase", "--due", "--yes").stdout
    assert ID.encode() not in (tmp_path / "kvart.db").read_bytes()
    assert "1 entry was rewritten by the erasure at 2" in kvart(tmp_path, "verify").stdout


@pytest.mark.parametrize("is_meanwhile", [False, True])
def test_a_verification_keeps_no_copy_of_her(service, clerk, monkeypatch, is_meanwhile):
    moves_out(clerk)
    run_verification(service.ledger)
    with service.ledger.reading() as connection:
        kept = connection.scalars(select(tables.checkpoint_slices.c.packed)).all()
    assert any(ID.encode() in each for content in kept if content for each in unpacked(content))
    service.now, verify_all = LATER, sealing.verify

    def verify_and_erase(*arguments, **options):
        found = verify_all(*arguments, **options)
        erase(service.ledger, ID, act=True)
        return found

    if is_meanwhile:
        with monkeypatch.context() as patch:
            patch.setattr(sealing, "verify", verify_and_erase)
            assert "erasure" in run_verification(service.ledger).why_unsealed
    else:
        erase(service.ledger, ID, act=True)

    assert not traces(service.ledger)
    first, second = (run_verification(service.ledger, since_last=True) for _ in range(2))
    assert "erasure" in first.why_whole
    assert (first.differences, second.differences, second.is_whole) == ([], [], False)
    assert not traces(service.ledger)


def test_a_verification_that_fails_meanwhile_does_not_note_her_again(service, clerk, monkeypatch):
    moves_out(clerk)
    service.now = LATER

    def fail_and_erase(*_, **__):
        erase(service.ledger, ID, act=True)
        return [f"journal entry 1 cannot be played again: customer {ID} is refused"]

    monkeypatch.setattr(sealing, "verify", fail_and_erase)
    run_verification(service.ledger)

    assert not traces(service.ledger)
    assert ok(service.client.get("/v1/verifications"))["failed"]

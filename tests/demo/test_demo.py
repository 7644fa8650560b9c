import contextlib
import io
import json
import re
import shlex
import shutil
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal
from email import message_from_bytes
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from kvart.api.app import create_app
from kvart.cli.main import app
from kvart.demo.run import run_demo
from kvart.demo.sequel import resume_story
from kvart.domain.errors import InvalidError
from kvart.market.schedule.deadlines import list_deadlines
from kvart.operations.access.tokens import authenticate
from kvart.operations.doctor.examine import examine
from kvart.operations.verification.verify import verify
from kvart.settings import Settings
from kvart.settlement.corrections.views import Selection, list_corrections
from kvart.wiring import open_ledger
from tests.billing.documents.examples import Ubl
from tests.billing.forms.support import Book
from tests.console.support import Desk
from tests.support.carriers import by_id
from tests.support.service import Service

BAKERY, SHOP, COTTAGE = "735999000000000013", "735999000000000020", "735999000000002536"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Run the demo twice, with a user's file added in between, and return its folder and what it last printed."""
    folder = tmp_path_factory.mktemp("demo") / "my demo?"
    with contextlib.redirect_stdout(io.StringIO()):
        run_demo(folder)
    (folder / "2-values" / "notes.txt").write_text("mine")
    with contextlib.redirect_stdout(io.StringIO()) as output, pytest.MonkeyPatch.context() as environment:
        # The user's own settings are not the story's.
        environment.setenv("KVART_SHADOW", "on")
        run_demo(folder)
    return folder, output.getvalue()


@pytest.fixture
def ledger(demo):
    with open_ledger(re.search(r"KVART_DATABASE_URL='(.*?)'", demo[1])[1]) as ledger:
        yield ledger


def quantities(paths, point):
    """Read a point's values from the files with no help from kvart."""
    return [kwh for path in paths for kwh in quantities_in(path.read_text("latin-1"), point)]


def quantities_in(interchange, point):
    series = re.search(rf"LOC\+172\+{point}:.*?'(?:IDE|UNT)", interchange)[0]
    return [Decimal(kwh) for kwh in re.findall(r"QTY\+136:([0-9.]+)'", series)]


def test_the_corrections_are_those_that_the_files_give(demo, ledger):
    folder, output = demo
    days = sorted((folder / "2-values").glob("e66-2026-*.edi"))
    # The last closed day ends at midnight in summer time, an hour before the last day of values does.
    resent = quantities([folder / "3-constant" / "e66-bakery.edi"], BAKERY)[:-4]
    bakery = sum(resent) - sum(quantities([day for day in days if day.name >= "e66-2026-08-10"], BAKERY)[:-4])
    shop = sum(quantities([day for day in days if day.name >= "e66-2026-08-17"], SHOP)[:-4])
    (cottage,) = quantities([folder / "2-values" / "e66-monthly-2026-08.edi"], COTTAGE)

    records = list_corrections(ledger, Selection(area="SJO")).items

    assert bakery * 3 == sum(resent) > 3000
    assert sorted((r.point, r.settlement, r.cause, r.party, r.counterparty, Decimal(r.kwh)) for r in records) == [
        (BAKERY, "daily", "values", "70001", "70009", bakery),
        (SHOP, "daily", "structure", "70002", "70001", shop),
        (COTTAGE, "monthly", "structure", "70002", "70001", cottage),
    ]
    assert all(re.search(rf"{record.point} .* {record.kwh}\n", output) for record in records)


def test_a_mail_goes_in_and_its_acknowledgements_and_the_mornings_reports_come_out(demo, ledger):
    folder, output = demo
    [came] = (message_from_bytes(path.read_bytes()) for path in (folder / "2-values/by-mail/in").iterdir())
    left = {path.stem: message_from_bytes(path.read_bytes()) for path in (folder / "2-values/by-mail/out").iterdir()}
    texts = {name: mail.get_payload(decode=True).decode("latin-1") for name, mail in left.items()}
    values = came.get_payload(decode=True).decode("latin-1")

    assert left["1-contrl-to-80002"]["To"] == left["2-aperak-to-80002"]["To"] == came["From"]
    assert all("E66-260901" in texts[name] for name in ("1-contrl-to-80002", "2-aperak-to-80002"))
    assert {"3-e66-to-80003", "4-e66-to-70001", "5-e66-to-70002", "6-e66-to-70003", "7-e31-to-90001"} <= left.keys()
    assert len(quantities_in(values, BAKERY)) == 96
    assert quantities_in(texts["4-e66-to-70001"], BAKERY) == quantities_in(values, BAKERY)
    assert BAKERY not in texts["5-e66-to-70002"]
    assert len(re.findall(r"ediel@\d+\.example ", output)) == len(left) == len(by_id(ledger, delivery="delivered"))
    assert [each.faults for each in by_id(ledger, delivery="delivered").values() if each.faults] == []
    assert by_id(ledger, delivery="failed") == {}


def test_the_late_solar_hours_correct_every_flat(demo, ledger):
    # A quarter each of 4, 4.8, 5.2 and 4.8 kWh is 4.7. The flats that use 0.4 and 0.9 an hour leave 3.1 and 1.1 of it.
    expected = {
        "aurinko-1": "-1.6",
        "aurinko-2": "-3.6",
        "aurinko-3": "-4.7",
        "aurinko-4": "-4.7",
        "aurinko-roof": "4.2",
    }

    assert {each.point: each.kwh for each in list_corrections(ledger, Selection(area="FIN")).items} == expected
    assert all(re.search(rf"{point} .* {kwh}\n", demo[1]) for point, kwh in expected.items())


def test_it_ends_with_the_amount_that_its_files_give_and_a_workbook_of_it(demo):
    folder, output = demo
    market = json.loads((folder / "6-prices" / "made-up-prices.json").read_text())
    # The prices start on 31 July, ten days before the resent values. A third of those had not been settled.
    hours = market["spot_prices"][0]["per_mwh"][10 * 24 :]
    resent = quantities([folder / "3-constant" / "e66-bakery.edi"], BAKERY)[:-4]
    amounts = [kwh / 3 * (Decimal(hours[index // 4]) + 25) / 1000 for index, kwh in enumerate(resent)]
    # Interest at 4 % runs through 31 October: 60 days on August, and 30 on 1 September's 96 quarters.
    august, september = ore(sum(amounts[:-96])), ore(sum(amounts[-96:]))
    total = august + september + ore(august * 4 * 60 / 36000) + ore(september * 4 * 30 / 36000)

    assert f"Påhittad El AB pays Fiktiv Förlustel AB {total} SEK" in output
    assert Book((folder / "basis.xlsx").read_bytes()).facts()["Total, SEK"] == total
    assert Book((folder / "underlag.xlsx").read_bytes()).facts("Sammanfattning")["Totalt, SEK"] == total
    assert f"prices, 0 differ.\n   kvart's total is {total} SEK, and the supplier's is {total}.\n\n" in output
    payable = total + ore((august + september) / 4)
    assert f"invoice DEMO-1 comes to {payable}." in output
    assert Ubl((folder / "invoice.xml").read_bytes()).figures("LegalMonetaryTotal/PayableAmount") == [payable]
    assert f"To pay, SEK</th><td>{payable:,}<" in (folder / "invoice.html").read_text("utf-8")
    assert "Att betala, SEK" in (folder / "faktura.html").read_text("utf-8")


def test_the_printed_check_of_its_workbook_agrees(demo):
    result = CliRunner().invoke(app, shlex.split(re.search(r"kvart (check .*)", demo[1])[1]))

    assert result.exit_code == 0, result.output
    # The bakery's values from 10 August through 1 September.
    assert f"agrees (values compared: {23 * 96 - 4}," in result.stdout


def ore(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


def test_its_directions_work_decades_later(demo, monkeypatch):
    url, token = (re.search(pattern, demo[1])[1] for pattern in (r"KVART_DATABASE_URL='(.*?)'", r"TOKEN=(\S+)"))
    commands, paths = re.findall(r"kvart (corrections .*)", demo[1]), re.findall(r":8000(/v1/[^'\s]+)", demo[1])

    with Service(url, now=datetime(2050, 1, 1, tzinfo=UTC)) as later:
        monkeypatch.setattr("kvart.cli.clerk.open_ledger", lambda: contextlib.nullcontext(later.ledger))
        results = [CliRunner().invoke(app, shlex.split(command)) for command in commands]
        responses = [later.client.get(path, headers={"Authorization": f"Bearer {token}"}) for path in paths]

    assert [each.exit_code for each in results] == [0, 0, 0]
    assert "Påhittad El AB (70001) pays" in results[0].stdout
    assert [each.status_code for each in responses] == [200, 200, 200]


def test_it_ends_with_tokens_for_a_console_that_has_work_to_do(demo):
    [folder] = shlex.split(re.search(r"kvart demo --serve --folder (.*)", demo[1])[1])
    to_upload = Path(re.search(r"try uploading (.*)\.\n", demo[1])[1]).read_bytes()

    with resume_story(Path(folder), Settings()) as resumed:
        service = SimpleNamespace(app=create_app(resumed, resumed.settings), ledger=resumed)
        operator, supplier = (Desk(service, token=each).sign_in() for each in re.findall(r"as .* (kvart_\S+)", demo[1]))
        preview = operator.submit(operator.open("upload"), "Preview", files={"file": ("file.json", to_upload)})

        assert len(preview.rows("Corrections")) == 2
        assert operator.open("deadlines", status="late").rows("Deadlines") == []
        assert "3 Oct 2026 00:00 CEST" in operator.open("deadlines", status="due").text
        assert "overdue" not in operator.open("").text
        assert "cut off" in operator.open("rejections").text
        # Three meters lack the open day, but for its first hour, which came with the day before in normal time.
        assert f"{3 * 92} missing" in operator.open("").text
        assert {row[1][:18] for row in supplier.open("waiting").rows("Waiting")} == {SHOP, COTTAGE}


def test_the_console_opens_on_a_day_with_nothing_left_to_set_up_and_nothing_late_before_midnight(demo):
    with resume_story(demo[0], Settings()) as resumed:
        findings = examine(resumed, lambda _: True).findings
        first_due = list_deadlines(resumed, status="due").items[0].due

    assert [each.code for each in findings] == ["no_backup", "never_verified"]
    assert first_due == "2026-10-02T22:00:00Z"


def test_the_printed_takeover_is_accepted(demo, tmp_path):
    folder, output = shutil.copytree(demo[0], tmp_path / "copy"), demo[1]
    printed = (
        r"point (?P<point>\d+) in (?P<area>\w+),\nfrom 1 December 2026, with BRP (?P<brp>\d+) .*\n"
        r"Its customer is (?P<customer_name>.*), number (?P<customer_id>.*), of (?P<customer_address>.*)\."
    )
    typed = re.search(printed, output).groupdict() | {"at": "2026-12-01", "reason": "takeover", "interval": "quarter"}

    with resume_story(folder, Settings()) as resumed:
        service = SimpleNamespace(app=create_app(resumed, resumed.settings), ledger=resumed)
        desk = Desk(service, token=re.search(r"as supplier .* (kvart_\S+)", output)[1]).sign_in()
        answer = desk.submit(
            desk.follow(desk.follow(desk.open(""), "Market"), "New request"), "Send the request", **typed
        )

    assert answer.tree.xpath("string(//h1//*[contains(@class, 'badge')])") == "Accepted", answer.text


def test_the_demos_ledger_can_be_rebuilt_from_its_archive(ledger):
    assert verify(ledger) == []


def test_the_printed_token_opens_the_printed_database(demo, ledger):
    assert authenticate(ledger, re.search(r"TOKEN=(\S+)", demo[1])[1]).party is None


def test_a_second_run_keeps_the_users_own_files(demo):
    assert (demo[0] / "2-values" / "notes.txt").read_text() == "mine"


def test_a_database_that_the_demo_did_not_make_is_left_alone(tmp_path):
    (tmp_path / "kvart.db").write_text("precious")

    with pytest.raises(InvalidError, match=r"kvart\.db was not made by the demo"):
        run_demo(tmp_path)
    with pytest.raises(InvalidError, match="no ledger that the demo made"):
        resume_story(tmp_path, Settings())

    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kvart.db", "precious")]

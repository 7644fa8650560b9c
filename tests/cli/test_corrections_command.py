"""The clerk's commands. Most run in this process, under a set clock."""

import json
import os
import pty
import subprocess
from contextlib import nullcontext
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

from kvart.cli.main import app
from kvart.domain.errors import RefusalError
from tests.billing.forms.support import FEES, Book, corrected, priced, spot
from tests.support.command import KVART, kvart
from tests.support.messages import P1, Clerk, area, point, values
from tests.support.service import Service

DATES = ("--basis-date", "2026-10-20", "--invoice-date", "2026-11-10", "--due-date", "2026-12-10")
RESCALE = ("rescale", P1, "--from", "2026-09-01", "--to", "2026-09-02", "--factor", "60/40")


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Service(f"sqlite:///{tmp_path / 'kvart.db'}") as running:
        monkeypatch.setattr("kvart.cli.clerk.open_ledger", lambda: nullcontext(running.ledger))
        yield running
        assert running.verify() == []


def run(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def as_json(*arguments):
    return [json.loads(line) for line in run(*arguments, "--json").splitlines()]


def test_a_record_is_listed_shown_and_taken_to_paid(clerk):
    id = priced(clerk)["id"]

    assert as_json("corrections", "list", "--party", "S1") == clerk.records()
    assert as_json("corrections", "list", "--from", "2026-09-02") == []
    assert run("corrections", "list").splitlines()[1].split()[-3:] == ["2026-09-01", "2026-09-01", "10000"]
    assert "Första El (S1) pays Förlustel (L) 10070.00 SEK." in run("corrections", "show", id, *DATES)
    assert "2026-11-03  later    notice  operator" in run("corrections", "waiting")
    run("corrections", "investigate", id, "--error", "handling", "--unbilled")
    run("corrections", "investigate", id, "--known", "2026-10-01")
    assert "Felet uppstod i hanteringen" in run("corrections", "notice", id, "--recipient", "customer")
    for event in ("notify", "send", "dispute"):
        run("corrections", event, id)
    assert run("corrections", "approve", id, "--party", "S1") == f"{id} is disputed, approved by S1\n"
    run("corrections", "approve", id)
    run("corrections", "invoice", id, "--number", "F-7", *DATES)
    run("corrections", "pay", id, "--date", "2026-12-01")

    [shown] = as_json("corrections", "show", id)
    assert (shown["status"], shown["basis"]["total"], shown["invoice"]["paid"]) == ("paid", "10070.00", "2026-12-01")
    assert (shown["investigation"]["error"], shown["investigation"]["unbilled"]) == ("handling", True)
    assert as_json("corrections", "waiting") == []


def test_an_unpriced_record_is_shown_with_what_it_lacks_and_can_change_edition(clerk):
    id = corrected(clerk)["id"]

    assert "Not priced: the spot price of SE3" in run("corrections", "show", id)
    assert as_json("corrections", "choose-edition", id, "2013")[0]["edition"] == "2013"
    assert as_json("corrections", "choose-edition", id, "area")[0]["edition"] == "current"


def test_export_writes_a_workbook_or_csv_and_replaces_only_a_named_file(clerk, tmp_path):
    id = priced(clerk)["id"]
    path = tmp_path / f"correction-{id}.xlsx"

    assert run("corrections", "export", id, "--language", "en", *DATES) == f"{path.name}\n"
    assert Book(path.read_bytes()).facts()["Total, SEK"] == 10070
    with pytest.raises(RefusalError, match="is there already"):
        run("corrections", "export", id, "--language", "en")
    run("corrections", "export", id, "-o", path.name)
    assert Book(path.read_bytes()).excel.sheetnames[0] == "Sammanfattning"
    run("corrections", "export", id, "-o", "quarters.csv")
    assert (tmp_path / "quarters.csv").read_bytes() == clerk.client.get(
        f"/v1/corrections/{id}/specification.csv"
    ).content
    assert run("corrections", "export", "--area", "TES").splitlines()[1].startswith(f"{id},1,detected,")


def test_a_case_is_sent_exported_and_waived(clerk, tmp_path):
    priced(clerk)
    run("cases", "send", "--area", "TES", "--dry-run")
    assert as_json("cases", "list") == []

    [case] = as_json("cases", "send", "--area", "TES")

    assert "10000 consumption" in run("cases", "list")
    assert "10070.00 SEK" in run("cases", "show", case["id"], *DATES)
    assert P1 in Book((tmp_path / run("cases", "export", case["id"]).strip()).read_bytes()).text("Anläggningar")
    assert run("cases", "waive", case["id"]) == f"{case['id']} is waived\n"
    assert "To: s1@example.com" in run("cases", "waiver", case["id"])


@pytest.fixture
def simplified(clerk):
    june = "2026-06-01T00:00:00+02:00"
    clerk.send(areas=[area(method="simplified")], points=[point()], values=[values(100, start=june)])
    clerk.close("2026-06-01")
    clerk.send(values=[values(130, start=june)], spot_prices=[spot(480, start=june)], fees=FEES)


@pytest.mark.usefixtures("simplified")
def test_a_run_is_shown_issued_and_exported():
    assert run("runs", "show", "2026-H1").splitlines()[-1].split()[5:] == [
        "100",
        "130",
        "30",
        "under",
        "the",
        "minimum",
    ]
    assert as_json("runs", "issue", "2026-H1")[0]["cases"][0]["status"] == "sent"
    assert run("runs", "export", "2026-H1", "S1", "--months", "2026-06") == "korrektion-2026-H1-S1_2026-06.xlsx\n"


@pytest.mark.usefixtures("simplified")
def test_what_a_missed_run_left_is_ordinary_by_the_time_it_is_listed(service):
    service.now = datetime.fromisoformat("2026-11-01T12:00Z")

    assert [each["method"] for each in as_json("corrections", "list")] == ["ordinary"]


def test_the_notice_of_an_error_without_a_record(service, clerk):
    clerk.send(areas=[area()], points=[point()], values=[values(10)])
    since, service.now = service.now.isoformat(), service.now + timedelta(hours=1)
    clerk.send(values=[values("8.5")])

    assert "1,5 kWh lägre" in run("notice", P1, "--from", "2026-09-01", "--to", "2026-09-02", "--since", since)


def test_without_a_terminal_rescale_only_previews_unless_told_yes(service, clerk):
    """Half of 15 MWh comes on top of the 10 already owed: 8 MWh × 1,300 + 9.5 MWh × 800."""
    priced(clerk)

    preview = run(*RESCALE)

    assert all(words in preview for words in ("15000 kWh would become 22500", "18000.00", "Nothing was changed"))
    assert clerk.record()["kwh"] == "10000"
    assert as_json(*RESCALE, "--yes")[0]["applied"]
    assert clerk.record()["kwh"] == "17500"


@pytest.mark.parametrize(("answer", "kwh"), [("n", "10000"), ("y", "17500")])
def test_at_a_terminal_rescale_asks(service, tmp_path, answer, kwh):
    clerk = Clerk(service.client)
    priced(clerk)
    keyboard, terminal = pty.openpty()
    try:
        os.write(keyboard, f"{answer}\n".encode())
        done = subprocess.run(
            [KVART, *RESCALE], stdin=terminal, capture_output=True, text=True, timeout=300, check=True
        )
    finally:
        os.close(keyboard)
        os.close(terminal)

    assert "Change 15000 kWh to 22500 kWh?" in done.stderr
    assert clerk.record()["kwh"] == kwh


def test_a_mistake_is_told_in_one_line(tmp_path):
    assert kvart(tmp_path, "corrections", "show", "x", status=1).stderr == "kvart: there is no correction x\n"
    assert kvart(tmp_path, *RESCALE[:-1], "1,5", status=1).stderr.startswith("kvart: --factor: ")

"""Tables into the ledger and out of it."""

import csv
import io
from datetime import datetime, timedelta

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from kvart.cli.main import app
from tests.support.messages import P1, P2, P3, Clerk, area, energy, ok, point, refused, values
from tests.support.service import Service

DAY = {"from": "2026-09-01", "to": "2026-09-02"}
HALF_HOUR = {"from": "2026-08-31T22:00:00Z", "to": "2026-08-31T22:30:00Z"}


def upload(service, kwh, title="", **options):
    service.now += timedelta(minutes=1)
    table = f"{title}\npoint,start,resolution,kwh\n{P1},2026-09-01 00:00,PT15M,{kwh}"
    return ok(service.client.post("/v1/messages", content=table, params={"timezone": "Europe/Stockholm"} | options))


def stored(clerk, name=P1):
    return clerk.get(f"points/{name}/values", **DAY)


def rows_of(client, path, **query):
    response = client.get(f"/v1/{path}", params=query)
    assert response.status_code == 200, response.text
    if path.endswith(".csv"):
        return list(csv.reader(io.StringIO(response.text)))
    return [list(row) for row in load_workbook(io.BytesIO(response.content)).active.values][2:]


def test_a_later_table_wins_and_a_repeat_changes_nothing(service, clerk):
    clerk.send(areas=[area()], points=[point()], values=[values(9)])

    assert (upload(service, 1)["status"], stored(clerk)["total_kwh"]) == ("accepted", "1")
    assert (upload(service, 2)["status"], stored(clerk)["total_kwh"]) == ("accepted", "2")
    again = upload(service, "1.0")
    assert (again["status"], stored(clerk)["total_kwh"]) == ("duplicate", "2")
    assert "#Created" in again["warnings"][0]["reason"]

    upload(service, 1, title=f"#Created: {service.now.isoformat()}")
    assert stored(clerk)["total_kwh"] == "1"


def test_a_table_ranks_by_its_arrival_among_dated_messages(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    upload(service, 1)

    clerk.send(created=(service.now - timedelta(seconds=1)).isoformat(), values=[values(7)])
    assert stored(clerk)["total_kwh"] == "1"
    clerk.send(created=(service.now + timedelta(seconds=1)).isoformat(), values=[values(8)])
    assert stored(clerk)["total_kwh"] == "8"


def test_the_same_file_for_another_time_zone_is_no_repeat(service):
    assert [upload(service, 1, timezone=zone)["status"] for zone in ("UTC", "+01:00")] == ["accepted"] * 2


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_exported_point_values_read_back(service, clerk, extension, tmp_path):
    sent = values("0.000001", None, "1234.567", "1.234", quality=["measured", None, "estimated", "measured"])
    clerk.send(areas=[area()], points=[point()], values=[sent])
    exported = service.client.get(f"/v1/points/{P1}/values.{extension}", params=DAY)

    with Service(f"sqlite:///{tmp_path}/other.db") as other:
        Clerk(other.client).send(areas=[area()], points=[point()])
        receipt = ok(other.client.post("/v1/messages", content=exported.content))
        assert (receipt["status"], receipt["format"], receipt["warnings"]) == ("accepted", extension, [])
        assert stored(Clerk(other.client)) == stored(clerk)
    assert stored(clerk)["kwh"][:4] == ["0.000001", None, "1234.567", "1.234"]


def test_a_party_exports_only_its_own(service, clerk):
    clerk.send(
        areas=[area()],
        points=[point(), point(P2, "=S2"), point(P3, "S3", settlement="monthly")],
        values=[values(1, "2.5"), values(3, 4, point=P2)],
        energies=[energy(812, P3)],
    )
    clerk.close()
    clerk.send(created="2026-09-20T00:00:00Z", values=[values(5, point=P2)])
    first, second, third = map(service.client_of, ("S1", "=S2", "S3"))

    assert rows_of(first, "areas/TES/series.csv", **HALF_HOUR)[1:] == [
        ["TES", "consumption", "S1", "S1B", "", "", "", "1", "2026-08-31T22:00:00Z", "1", "measured"],
        ["TES", "consumption", "S1", "S1B", "", "", "", "1", "2026-08-31T22:15:00Z", "2.5", "measured"],
    ]
    assert rows_of(second, "areas/TES/series.csv", **HALF_HOUR)[1][2] == "'=S2"
    settled = rows_of(second, "areas/TES/series.xlsx", view="settled", **HALF_HOUR)
    assert (settled[1][2], *settled[1][8:10]) == ("=S2", datetime.fromisoformat("2026-08-31 22:00"), 3)
    assert rows_of(third, "areas/TES/shares/2026-08.csv")[1:] == [
        ["TES", "2026-08", "final", "false", "consumption", "S3", "S3B", "1", "812"]
    ]
    assert [row[4] for row in rows_of(service.client, "areas/TES/shares/2026-08.xlsx")] == [
        "share",
        "consumption",
        "losses",
    ]
    headings, record = rows_of(second, "corrections.xlsx")
    assert (record[headings.index("point")], record[headings.index("kwh")]) == (P2, 2)
    assert len(rows_of(first, "corrections.xlsx")) == 1
    assert "no point" in refused(first.get(f"/v1/points/{P2}/values.csv", params=DAY), 404)

    for path, query in (("corrections.csv", {}), ("corrections.xlsx", {}), ("areas/TES/series.csv", HALF_HOUR)):
        sent_back = service.client.post("/v1/messages", content=service.client.get(f"/v1/{path}", params=query).content)
        assert "not of meter values" in ok(sent_back, 422)["problems"][0]["reason"]


def test_the_commands_print_csv_or_write_a_workbook(tmp_path, monkeypatch):
    def run(*arguments):
        result = CliRunner().invoke(app, ["export", *arguments], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout.splitlines()

    monkeypatch.setenv("KVART_DATABASE_URL", url := f"sqlite:///{tmp_path}/kvart.db")
    with Service(url) as service:
        Clerk(service.client).send(areas=[area()], points=[point()], values=[values(1, 2, 3, "4.5")])
    day = "--from", "2026-09-01", "--to", "2026-09-02"

    assert (
        run("values", P1, *day, "--per", "hour")[1] == f"{P1},2026-08-31T22:00:00Z,2026-08-31T23:00:00Z,10.5,measured"
    )
    # In normal time that hour is August's last.
    assert run("shares", "TES", "2026-08")[1] == "TES,2026-08,final,false,losses,L,LB,,-11"
    assert run("corrections", "--area", "TES")[0].startswith("id,version,status")
    run("series", "TES", *day, "-o", str(tmp_path / "series.xlsx"))
    assert load_workbook(tmp_path / "series.xlsx").active["J7"].value == 4.5


def test_inspect_lists_a_tables_prices(tmp_path):
    (path := tmp_path / "prices.csv").write_text("start,EUR/MWh\n2026-01-13T00:00Z,5\n2026-01-13T01:00Z,\n")

    printed = CliRunner().invoke(app, ["inspect", str(path), "--zone", "FI"]).stdout

    assert "2026-01-13T00:00:00Z  2026-01-13T02:00:00Z  2 prices in EUR/MWh, 1 missing" in printed

import json

from typer.testing import CliRunner

from kvart.cli.main import app
from tests.market.switching.requests.asking import asking, line, prodat, start


def test_a_request_is_inspected_ingested_listed_and_shown_on_the_command_line(network, database_url, tmp_path):
    def kvart(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), env={"KVART_DATABASE_URL": database_url})

    (tmp_path / "z03.edi").write_bytes(prodat("Z03", line()))
    # The command has the real clock, by which this date is always past.
    (tmp_path / "late.json").write_text(json.dumps(asking("S2", start(at="2026-01-02T00:00:00+01:00"))))

    [said] = json.loads(kvart("inspect", "--json", tmp_path / "z03.edi").stdout)["requests"]
    assert (said["kind"], said["supplier"], said["at"]) == ("start", "S2", "2026-11-30T23:00:00Z")
    assert "request: start" in kvart("inspect", tmp_path / "z03.edi").stdout
    assert kvart("ingest", tmp_path / "late.json").exit_code == 1
    listed = json.loads(kvart("switches", "list", "--status", "refused", "--json").stdout)
    assert listed["id"] in kvart("switches", "list").stdout
    assert "the request came too late" in kvart("switches", "show", listed["id"]).stdout


def test_inspect_names_a_field_that_cannot_be_read_without_quoting_the_customer(tmp_path):
    (tmp_path / "tab.json").write_text(json.dumps(asking("S2", start(customer_name="Anna\tProv"))))

    result = CliRunner().invoke(app, ["inspect", "--json", str(tmp_path / "tab.json")])

    assert result.exit_code == 1
    assert "requests[0]: customer_name" in result.stderr
    assert "Anna" not in result.output

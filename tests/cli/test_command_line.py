import json
import signal
import socket
import subprocess
from time import monotonic, sleep

import httpx

from tests.support.command import KVART, installed_kvart, kvart
from tests.support.messages import Clerk, area, message, point, values
from tests.support.shared import shared


def write(path, body):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(body))


def test_files_go_in_a_day_closes_and_the_supplier_finds_its_record(tmp_path):
    write(tmp_path / "in/1.json", message(areas=[area()], points=[point()]))
    write(tmp_path / "in/2.json", message(values=[values(100)]))
    write(tmp_path / "late.json", message(values=[values(130)]))

    receipts = installed_kvart(tmp_path, "ingest", "--json", "in", "in/2.json").stdout.splitlines()
    assert [json.loads(line)["status"] for line in receipts] == ["accepted", "accepted", "duplicate"]
    installed_kvart(tmp_path, "close", "TES", "--through", "2026-09-01")
    assert "1 correction records" in installed_kvart(tmp_path, "ingest", "late.json").stdout
    [token] = installed_kvart(tmp_path, "token", "create", "--role", "party", "--party", "S1").stdout.splitlines()
    assert "No differences" in installed_kvart(tmp_path, "verify").stdout

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    client = httpx.Client(
        base_url=f"http://127.0.0.1:{port}", headers={"Authorization": f"Bearer {token}"}, trust_env=False
    )
    with subprocess.Popen([KVART, "serve", "--port", str(port)], cwd=tmp_path) as server, client:
        try:
            wait_until_ready(client)
            assert Clerk(client).owed() == [("values", "S1", "L", "30")]
            assert "cannot listen" in installed_kvart(tmp_path, "api", "--port", port, status=1).stderr
        finally:
            server.send_signal(signal.SIGTERM)
    assert server.returncode == 0


def wait_until_ready(client):
    deadline = monotonic() + 120
    while True:
        try:
            return client.get("/readyz").raise_for_status()
        except httpx.TransportError:
            assert monotonic() < deadline
            sleep(0.1)


def test_a_bad_or_missing_file_is_named_and_the_others_still_go_in(tmp_path):
    (tmp_path / "bad.edi").write_bytes(b"UNA:+.? 'UNB+UNOC:3+1")
    write(tmp_path / "good.json", message(areas=[area()]))

    output = kvart(tmp_path, "ingest", "bad.edi", "missing.edi", "good.json", status=1).stdout

    assert "bad.edi: rejected" in output
    assert "missing.edi cannot be read" in output
    assert "good.json: accepted" in output
    assert kvart(tmp_path, "close", "XYZ", "--month", "2026-08", status=1).stderr == "kvart: there is no area XYZ\n"


def test_inspect_stores_nothing_and_its_json_can_be_ingested(tmp_path):
    sample = shared("samples/edifact/utilts-e66-quarter-offset-0200.edi")

    assert "quarters missing" in kvart(tmp_path, "inspect", sample).stdout
    (tmp_path / "as.json").write_text(kvart(tmp_path, "inspect", "--json", sample).stdout)
    assert not (tmp_path / "kvart.db").exists()
    assert "accepted" in kvart(tmp_path, "ingest", "as.json").stdout

"""The speed benchmark runs, and its check of the sums can fail. Its times are not looked at."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.speed import large_messages, load
from benchmarks.speed.rig import Rig, WrongResultError

ROOT = Path(__file__).parents[1]


@pytest.mark.usefixtures("postgres_server_url", "kafka_address")
def test_every_part_runs_at_a_small_size_and_its_sums_agree(tmp_path):
    outputs = ["--json", tmp_path / "findings.json", "--chart", tmp_path / "chart.svg"]
    command = [sys.executable, "-m", "benchmarks.speed", "--quick", *outputs]

    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=3000)

    assert run.returncode == 0, run.stderr
    findings = json.loads((tmp_path / "findings.json").read_text())
    assert len(run.stdout.splitlines()) == 2 + len(findings)
    assert {"Ingest rate against usual, PostgreSQL", "Two processes against one, bare copy"} <= {
        finding["what"] for finding in findings
    }
    assert "bare copy" in (tmp_path / "chart.svg").read_text()


@pytest.mark.usefixtures("postgres_server_url")
def test_a_message_that_is_a_watt_hour_off_ends_the_run(monkeypatch):
    written = load.kwh
    monkeypatch.setattr(load, "kwh", lambda wh: written(wh + 1))
    rig = Rig(quick=True)

    with rig.stack, pytest.raises(WrongResultError, match="usual gives"):
        list(large_messages.measure(rig))

"""The speed benchmark runs, and its checks can fail. Its times are not looked at."""

import json
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from benchmarks.speed import (
    console_lists,
    crowded_messages,
    jobs,
    large_messages,
    load,
    many_points,
    message_memory,
    verifying,
)
from benchmarks.speed.rig import SQLITE, Rig, WrongResultError
from benchmarks.speed.stock import Stock
from benchmarks.speed.tenfold import alongside, tenfold
from kvart.operations.monitoring import corrections
from kvart.operations.verification import verify
from kvart.settlement import closing
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.rules.shares import Shares
from kvart.store import point_texts
from kvart.worker.surveying import SURVEYS
from tests.support.parts import divide_every_change

ROOT = Path(__file__).parents[2]


@pytest.mark.usefixtures("postgres_server_url", "kafka_address")
def test_every_part_runs_at_a_small_size_and_its_sums_agree(tmp_path):
    outputs = ["--json", tmp_path / "findings.json", "--chart", tmp_path / "chart.svg"]
    command = [sys.executable, "-m", "benchmarks.speed", "--quick", *outputs]

    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=3000)

    assert run.returncode == 0, run.stderr
    findings = json.loads((tmp_path / "findings.json").read_text())
    assert len(run.stdout.splitlines()) == 2 + len(findings)
    assert {"Ingest rate against usual, SQLite", "Two consumers against one, an area each"} <= {
        finding["what"] for finding in findings
    }
    assert "usual" in (tmp_path / "chart.svg").read_text()


@pytest.mark.usefixtures("postgres_server_url")
def test_a_message_that_is_a_watt_hour_off_ends_the_run(monkeypatch):
    written = load.kwh
    monkeypatch.setattr(load, "kwh", lambda wh: written(wh + 1))
    rig = Rig(quick=True)

    with rig.stack, pytest.raises(WrongResultError, match="usual gives"):
        list(large_messages.measure(rig))


@pytest.fixture(scope="module")
def rig(postgres_server_url):
    rig = Rig(quick=True)
    with rig.stack:
        yield rig


def nothing(*_):
    return iter(())


def test_a_closing_that_is_not_committed_ends_the_run(rig, monkeypatch):
    write = Ledger.write

    def write_all_but_closings(ledger, work, **options):
        return write(ledger, work, **options | {"commit": work.__module__ != closing.__name__})

    monkeypatch.setattr(Ledger, "write", write_all_but_closings)

    with pytest.raises(WrongResultError, match="the end of closed time"):
        list(many_points.measure(rig))


@pytest.mark.parametrize("first", [date(2025, 3, 29), date(2025, 10, 25)])
def test_closings_are_checked_across_a_change_of_the_clock(rig, first):
    stock, run = Stock(3), load.days(3, first)
    with rig.ledger(SQLITE) as ledger:
        stock.declare(ledger)
        stock.load(ledger, run)

        assert len(stock.close(ledger, run)) == 3
        with pytest.raises(WrongResultError, match="the end of closed time"):
            stock.require_closed(ledger, run[:2])


def test_each_large_run_is_set_against_the_mean_of_the_small_ones():
    assert tenfold("", [1, 1, 4], [20, 30]).samples == [10, 15]


@pytest.mark.parametrize(
    ("part", "owner", "name", "broken", "complaint"),
    [
        (many_points, closing, "by_day", lambda *_: {}, "the closing, settled"),
        (many_points, AreaSums, "shares", lambda _: Shares((), 0), "the closed shares"),
        (many_points, jobs, "close_at_once", lambda *_: 0, "the end of closed time"),
        (many_points, jobs, "close_month", nothing, "whether 2025-01 is closed"),
        (many_points, corrections.sums, "by_status", nothing, "the survey gives"),
        (many_points, jobs, "SURVEYS", SURVEYS | {"areas": nothing}, "the survey gives"),
        (many_points, jobs, "SURVEYS", SURVEYS | {"queues": nothing}, "sees the outbox"),
        (verifying, verify, "check_sums", nothing, "kvart verify gives"),
        (verifying, verify, "compare", lambda *_: (each for each in ()), "kvart verify gives"),
        (console_lists, point_texts, "save", nothing, "the first page of points"),
    ],
)
def test_work_that_is_skipped_or_wrong_ends_the_run(rig, monkeypatch, part, owner, name, broken, complaint):
    monkeypatch.setattr(owner, name, broken)

    with pytest.raises(WrongResultError, match=complaint):
        list(part.measure(rig))


@pytest.mark.parametrize("name", crowded_messages.SHAPES)
def test_a_crowded_message_is_stored_as_it_was_written(monkeypatch, name):
    divide_every_change(monkeypatch, facts_at_once=7)
    rig = Rig(quick=True)

    with rig.stack:
        message_memory.ingested(rig, crowded_messages.SHAPES[name](3 if "year" in name else 30))


@pytest.mark.parametrize("name", ["CSV of one value a point", "JSON of structure only"])
def test_a_crowded_message_that_lacks_a_point_ends_the_run(name):
    rig, shape = Rig(quick=True), crowded_messages.SHAPES[name]

    with rig.stack, pytest.raises(WrongResultError, match="the largest message gives"):
        message_memory.ingested(rig, shape(30)._replace(body=shape(29).body))


def test_a_short_run_is_spread_evenly_over_a_long_one():
    order = iter(range(8))

    assert alongside(order, order, (2, 6)) == ([1, 5], [0, 2, 3, 4, 6, 7])

"""`kvart verify` finds the same when a second process writes the copy, and never leaves that process behind."""

import pickle
import signal
import subprocess
import tempfile
from datetime import datetime
from pathlib import Path

import pytest
from sqlalchemy import select, update
from sqlalchemy.exc import OperationalError

from benchmarks.speed.load import FIRST_DAY, Network, utilts
from kvart.domain.facts.delivery import Delivery
from kvart.operations.verification import replaying, second_process
from kvart.operations.verification import verify as verifying
from kvart.operations.verification.cores import usable_cores
from kvart.operations.verification.second_process import SecondProcess
from kvart.operations.verification.verify import verify
from kvart.settlement.intake.read.deliveries import read_delivery
from kvart.store import tables
from kvart.store.engine.packed_integers import pack_rows, unpack_rows
from tests.support.messages import P1, P2, Clerk, area, ok, point, values
from tests.support.releases import RELEASES, as_the_release_left_it, read_release
from tests.support.service import Service

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The processes that are started. None may outlive the test, nor may a scratch folder."""
    processes, start, scratch = [], subprocess.Popen, tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def noted(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", noted)
    yield processes
    assert None not in [process.poll() for process in processes]
    assert list(scratch.glob("kvart-verify-*")) == []


@pytest.fixture
def once_ready(monkeypatch, started):
    """Have the second process play every entry, and call what is added to this list before it does."""
    steps = []

    def wait(second):
        list(second.played(wait=True))
        for step in steps:
            step()
        return second

    monkeypatch.setattr(SecondProcess, "__enter__", wait)
    monkeypatch.setattr(replaying, "fault_in_playing", lambda *_: pytest.fail("the first process played an entry"))
    return steps


@pytest.fixture
def small(tmp_path):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        Clerk(service.client).send(areas=[area()], points=[point()], values=[values(100)])
        yield service.ledger


@pytest.fixture
def service(database_url):
    """One that is not verified again at the end."""
    with Service(database_url) as service:
        yield service


def test_just_the_planted_faults_are_found_while_the_ledger_is_in_use(service, clerk, once_ready):
    clerk.send(areas=[area()], points=[point(), point(P2)], values=[values(100), values(7, point=P2)])
    clerk.close()
    receipts = [clerk.send(values=[values(kwh)], created=f"2026-09-03T06:{kwh}:00Z") for kwh in range(20, 10, -1)]
    # Its replay reads all the others from the archive, since they lost to it.
    ok(clerk.post("retractions", sender=receipts[0]["sender"], id=receipts[0]["id"], reason="Wrong"))
    clerk.client.post("/v1/messages", content=b"nothing that can be read")
    for kwh in range(30, 35):
        clerk.send(values=[values(kwh)], created=f"2026-09-04T06:{kwh}:00Z")
    with service.ledger.database.writing() as connection:
        rejected = connection.scalar(select(tables.rejections.c.position))
        connection.execute(update(tables.journal).where(tables.journal.c.position == rejected).values(archive=b"x"))
        own = tables.blocks.c.point == P2
        day, packed = connection.execute(select(tables.blocks.c.day, tables.blocks.c.energy).where(own)).one()
        energy = unpack_rows([packed], 96)
        energy[energy > 0] += 1
        connection.execute(update(tables.blocks).where(own).values(energy=pack_rows(energy)[0]))
        channel = connection.scalar(select(tables.blocks.c.channel).where(own))
        connection.commit()
    once_ready.append(lambda: clerk.send(values=[values(50, point=P1)], created="2026-09-05T06:00:00Z"))

    found = verify(service.ledger, jobs=2)

    assert [line.partition(" is not the sum")[0].partition(" again:")[0] for line in found] == [
        f"journal entry {rejected} has been altered",
        f"journal entry {rejected} cannot be played",
        f"blocks {day, P2, channel}: energy is not what the journal gives",
        "area TES, 2026-08: the current series consumption S1 S1B",
        "area TES, 2026-08: the settled series consumption S1 S1B",
    ]


@pytest.mark.usefixtures("once_ready")
def test_all_that_a_release_stored_can_be_read_in_one_process_and_played_in_the_other(tmp_path, monkeypatch):
    release = read_release(RELEASES[-1])
    url = as_the_release_left_it(release, f"sqlite:///{tmp_path}/kvart.db")
    monkeypatch.setattr(second_process, "_FEW_ENTRIES", 0)

    with Service(url, datetime.fromisoformat(release["now"])) as service:
        assert verify(service.ledger, jobs=2) == []


@pytest.mark.parametrize("name", ["structure.json", "values.csv", "prices.json", "request.json", None])
def test_what_has_been_read_says_the_same_in_the_other_process(name):
    body = (EXAMPLES / name).read_bytes() if name else utilts(Network(30).values(FIRST_DAY))
    [document] = read_delivery(Delivery(body, "test")).documents

    sent = pickle.loads(pickle.dumps(document))

    assert any(document.fact_lists)
    assert repr(sent) == repr(document)


def test_an_error_in_the_second_process_is_raised_in_the_first(small, once_ready, monkeypatch):
    open_copy = verifying.open_copy

    def open_without_a_table(*arguments):
        copy = open_copy(*arguments)
        with copy.database.writing() as connection:
            connection.exec_driver_sql("ALTER TABLE seals RENAME TO lost")
            connection.commit()
        return copy

    monkeypatch.setattr(verifying, "open_copy", open_without_a_table)

    with pytest.raises(OperationalError, match="no such table: seals"):
        verify(small, jobs=2)


def test_a_second_process_that_dies_is_an_error_and_no_result(small, started, monkeypatch):
    def kill(_):
        started[0].kill()
        started[0].wait()
        return ()

    monkeypatch.setattr(verifying, "check_entries", kill)

    with pytest.raises(ChildProcessError, match=f"ended by signal {signal.SIGKILL.value}, so nothing is verified"):
        verify(small, jobs=2)


def test_an_interruption_ends_the_second_process(small, started, monkeypatch):
    monkeypatch.setattr(verifying, "check_entries", lambda _: signal.default_int_handler(signal.SIGINT, None))

    with pytest.raises(KeyboardInterrupt):
        verify(small, jobs=2)

    assert started[0].poll() is not None


def test_the_second_process_ends_quietly_when_the_first_is_gone(small, tmp_path, started, capfd):
    with SecondProcess(small, tmp_path / "copy.db", lambda _: None) as second:
        list(second.played(wait=True))
        second._pipe.close()

        assert started[0].wait(120) == 0
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("limits", "cores", "jobs", "count"),
    [
        ({}, 8, None, 0),
        ({"_MANY_ENTRIES": 0}, 2, None, 1),
        ({"_MANY_ARCHIVED_BYTES": 100}, 2, None, 1),
        ({"_MANY_ENTRIES": 0}, 1.2, None, 0),
        ({"_MANY_ENTRIES": 0}, 8, 1, 0),
    ],
    ids=["small", "many entries", "many bytes", "one core", "one job"],
)
def test_only_a_large_ledger_with_two_cores_starts_a_second_process(
    small, started, monkeypatch, limits, cores, jobs, count
):
    monkeypatch.setattr(verifying, "usable_cores", lambda: cores)
    for name, limit in limits.items():
        monkeypatch.setattr(verifying, name, limit)

    assert verify(small, jobs=jobs) == []
    assert len(started) == count


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 4),
        ({"cpu.max": "max 100000\n"}, 4),
        ({"cpu.max": "150000 100000\n"}, 1.5),
        ({"cpu.max": "800000 100000\n"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 0.5),
    ],
)
def test_a_containers_limit_counts_as_its_cores(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    assert usable_cores(tmp_path) == cores

"""A scratch folder goes when its process is ended, or else when the next is made."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager

import pytest

from kvart.operations.verification import verify as verifying
from kvart.scratch_folders import remove_abandoned
from kvart.wiring import open_ledger

WORK = """
import select, signal, sys
from kvart.scratch_folders import scratch_folder
signal.signal(signal.SIGHUP, signal.SIG_DFL)
with scratch_folder("verify") as folder:
    (folder / "rebuilt.db").write_text("a customer's name")
    print(flush=True)
    while not select.select([sys.stdin], [], [], 0.05)[0]:
        pass
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@contextmanager
def at_work(scratch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WORK], env=os.environ | {"TMPDIR": str(scratch)}, **pipes) as process:
        assert process.stdout.readline() == b"\n"
        yield process


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_process_that_is_stopped_removes_its_folder_and_ends_by_the_signal(scratch, number):
    with at_work(scratch) as process:
        process.send_signal(number)

        assert process.wait(120) == -number
    assert list(scratch.iterdir()) == []


def test_a_verification_removes_what_a_killed_one_has_left_and_nothing_that_is_in_use(scratch, tmp_path):
    with at_work(scratch) as process, open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger:
        remove_abandoned()
        process.kill()
        process.wait()
        [left] = scratch.glob("*/rebuilt.db")
        meanwhile = []

        verifying.verify(ledger, if_right=lambda *_: meanwhile.extend(scratch.glob("kvart-*.scratch/rebuilt.db")))

    assert len(meanwhile) == 1
    assert meanwhile != [left]
    assert list(scratch.iterdir()) == []


def test_a_link_and_an_earlier_releases_folder_are_left_alone(scratch, tmp_path):
    for folder in (tmp_path / "own", scratch / "kvart-verify-1"):
        folder.mkdir()
        (folder / "file").touch()
    (scratch / "kvart-verify-2.scratch").symlink_to(tmp_path / "own")

    remove_abandoned()

    assert [(folder / "file").exists() for folder in scratch.iterdir()] == [True, True]

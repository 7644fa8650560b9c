"""The worker clears up after the night's process, however that ends."""

import sys
import tempfile
import threading

from kvart.worker import verifying
from tests.support.service import Service

KILLED = """#!/bin/sh
mkdir "$TMPDIR/kvart-verify-1.scratch"
echo "a customer's name" > "$TMPDIR/kvart-verify-1.scratch/rebuilt.db" && touch "$0.ran"
kill -KILL $$
"""


def test_a_process_that_is_killed_leaves_no_scratch_copy(tmp_path, monkeypatch):
    program, scratch = tmp_path / "python", tmp_path / "scratch"
    program.write_text(KILLED)
    program.chmod(0o700)
    scratch.mkdir()
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        service.now = service.now.replace(hour=1)
        monkeypatch.setenv("TMPDIR", str(scratch))
        monkeypatch.setattr(tempfile, "tempdir", None)
        monkeypatch.setattr(sys, "executable", str(program))

        verifying.verify_if_due(service.ledger, threading.Event())

    assert (tmp_path / "python.ran").exists()
    assert list(scratch.iterdir()) == []

"""The `kvart` command on a database that the test names."""

import os
import signal
import subprocess
from contextlib import contextmanager

from tests.support.command import KVART
from tests.transports.kafka.deployment import Process


def environment(url, **settings):
    settings |= {"database_url": url, "scheduler": "off"}
    return os.environ | {f"KVART_{name.upper()}": str(value) for name, value in settings.items()}


def run(url, *arguments, status=0, **settings):
    command = [KVART, *map(str, arguments)]
    done = subprocess.run(command, env=environment(url, **settings), capture_output=True, text=True, timeout=300)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def started(url, log, *arguments, **settings):
    process = Process(list(map(str, arguments)), environment(url, **settings), log)
    try:
        yield process
    finally:
        process.stop(signal.SIGKILL)

"""The `kvart` command on a database that the test names."""

import os
import signal
from contextlib import contextmanager

from tests.support.command import checked
from tests.support.forked import run_forked
from tests.transports.kafka.deployment import Process


def environment(url, **settings):
    settings |= {"database_url": url, "scheduler": "off"}
    return os.environ | {f"KVART_{name.upper()}": str(value) for name, value in settings.items()}


def run(url, *arguments, status=0, **settings):
    return checked(run_forked(arguments, environment=environment(url, **settings)), status)


@contextmanager
def started(url, log, *arguments, **settings):
    process = Process(list(map(str, arguments)), environment(url, **settings), log)
    try:
        yield process
    finally:
        process.stop(signal.SIGKILL)

"""`kvart` in a process of its own, forked from one that has already imported the libraries and the ledger.

That saves most of a short command's time. The services are left out, since each registers metrics of its own.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

_FORKS = multiprocessing.get_context("forkserver")
_PRELOADED = [
    *("aiokafka", "alembic.command", "fastapi", "holidays", "jinja2", "lxml.etree", "more_itertools", "numpy"),
    *("prometheus_client", "psycopg", "sqlalchemy.dialects.postgresql"),
    *("sqlalchemy.dialects.sqlite", "structlog", "tenacity", "typer", "uvicorn", "xlsxwriter", "zstandard"),
    *(f"kvart.market.{name}.listener" for name in ("ediel", "finland", "reporting", "switching")),
    # Not the command itself, which reads who runs it when it is imported.
    "kvart.operations.verification.verify",
]


class Forked:
    """A running command that appends to two files, with those methods of `subprocess.Popen` that tests use."""

    def __init__(self, arguments, *, folder, environment, stdout, stderr, stdin=os.devnull):
        self._arguments = list(map(str, arguments))
        setting = str(folder), dict(environment), str(stdin), str(stdout), str(stderr)
        self._process = _FORKS.Process(target=_main, args=(self._arguments, *setting), daemon=True)
        # Not on import, since the fault suite's launcher names other modules when it is collected.
        _FORKS.set_forkserver_preload(_PRELOADED)
        self._process.start()

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    def wait(self, timeout):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(["kvart", *self._arguments], timeout)
        return self.poll()


def run_forked(arguments, *, folder=None, environment=None, timeout=300):
    """Run a command to its end, and return what `subprocess.run` would."""
    with TemporaryDirectory() as scratch:
        stdout, stderr = Path(scratch, "stdout"), Path(scratch, "stderr")
        child = Forked(
            arguments, folder=folder or Path.cwd(), environment=environment or os.environ, stdout=stdout, stderr=stderr
        )
        try:
            status = child.wait(timeout)
        finally:
            child.send_signal(signal.SIGKILL)
        return subprocess.CompletedProcess(arguments, status, stdout.read_text(), stderr.read_text())


def _main(arguments, folder, environment, stdin, stdout, stderr):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), descriptor)
    sys.stdin = os.fdopen(os.open(stdin, os.O_RDONLY | os.O_NOCTTY))
    sys.stdout.reconfigure(line_buffering=True)
    sys.argv = ["kvart", *arguments]

    from kvart.cli.main import main

    main()

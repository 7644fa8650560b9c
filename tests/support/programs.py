"""Outside programs that tests run, and the files in `deploy/` that they are run on."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from scripts.servers import HOME
from tests.support.servers import missing

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


def program(name):
    """Return its path. What .ci/run has installed comes first."""
    found = shutil.which(name, path=os.pathsep.join([str(HOME / "tools/bin"), os.environ["PATH"]]))
    return found or missing(f"{name} is not installed")


def run(*command, check=True, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1200, **options)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return done


@contextmanager
def running(log, *command, **options):
    """Run a server for the length of the block. Pytest shows the end of its log if the test fails."""
    with log.open("w") as output:
        child = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=output, stderr=output, **options
        )
    try:
        yield child
    finally:
        child.kill()
        child.wait()
        print(f"--- {log.name}\n{log.read_text()[-3000:]}")


def fetch(port, path, **query):
    """Return the answer from a port on this machine, or None while nothing listens there."""
    with suppress(httpx.TransportError):
        # There is no TLS here, and loading the certificates for each poll is slow.
        return httpx.get(f"http://127.0.0.1:{port}{path}", params=query, timeout=60, trust_env=False, verify=False)


def status_of(port, path):
    return None if (response := fetch(port, path)) is None else response.status_code

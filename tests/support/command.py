"""The `kvart` command, run in a folder and so on that folder's default database."""

import subprocess
import sys
from pathlib import Path

from tests.support.forked import run_forked

KVART = Path(sys.executable).with_name("kvart")


def kvart(folder, *arguments, status=0):
    return checked(run_forked(arguments, folder=folder), status)


def installed_kvart(folder, *arguments, status=0):
    """Run the installed command, exactly as a user does."""
    done = subprocess.run([KVART, *map(str, arguments)], cwd=folder, capture_output=True, text=True, timeout=300)
    return checked(done, status)


def checked(done, status):
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done

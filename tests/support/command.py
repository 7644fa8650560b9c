"""The installed `kvart` command, run as a user runs it."""

import subprocess
import sys
from pathlib import Path

KVART = Path(sys.executable).with_name("kvart")


def kvart(folder, *arguments, status=0):
    """Run it in a folder, and so on that folder's default database."""
    done = subprocess.run([KVART, *map(str, arguments)], cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done

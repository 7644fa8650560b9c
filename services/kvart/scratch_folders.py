"""Temporary folders that do not outlive their process for long, however it ends. They can hold customers' names.

A folder is locked while it is in use, so one that is not locked has been left by a process that was killed.
"""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

# Earlier releases lock nothing, and their folders lack this.
_SUFFIX = ".scratch"


@contextmanager
def scratch_folder(purpose: str) -> Iterator[Path]:
    """Give an empty folder in `TMPDIR` that only this user can read."""
    remove_abandoned()
    with TemporaryDirectory(_SUFFIX, f"kvart-{purpose}-") as name, ExitStack() as guards:
        if sys.platform != "win32":
            # Where the file system has no locks, no one can take the folder for abandoned either.
            with suppress(OSError):
                guards.enter_context(_locked(Path(name), wait=True))
            guards.enter_context(_removed_on_signal(Path(name)))
        yield Path(name)


def remove_abandoned() -> None:
    """Remove the folders that this user's killed processes have left."""
    if sys.platform == "win32":
        return
    for folder in Path(gettempdir()).glob(f"kvart-*{_SUFFIX}"):
        with suppress(OSError), _locked(folder, wait=False):
            # An empty one may be so new that it has yet to be locked.
            if folder.stat().st_uid == os.geteuid() and any(folder.iterdir()):
                shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path, *, wait: bool) -> Iterator[None]:
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _removed_on_signal(folder: Path) -> Iterator[None]:
    """Have a signal that would end the process at once remove the folder first. A service handles its own."""

    def remove_and_end(number: int, _: object) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        # A container's first process is not ended by that.
        os._exit(128 + number)

    numbers = (signal.SIGTERM, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as handlers:
        for number in numbers:
            if signal.getsignal(number) is signal.SIG_DFL:
                handlers.callback(signal.signal, number, signal.signal(number, remove_and_end))
        yield

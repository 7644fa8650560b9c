"""A place for an SQLite database, where the operating system can be made to refuse writes."""

import errno
import resource
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager


class Disk:
    def __init__(self, folder):
        self._file = folder / "kvart.db"
        self.database_url = f"sqlite:///{self._file}"

    def empty_the_log(self):
        """SQLite uses its write-ahead log over again, and would need no new space for a long time."""
        with closing(sqlite3.connect(self._file, timeout=60)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


class SmallDisk(Disk):
    method = "a tmpfs that is filled up"

    @contextmanager
    def full(self, _pids):
        filler = self._file.with_name("filler")
        try:
            with filler.open("wb", buffering=0) as output:
                try:
                    while True:
                        output.write(bytes(2**20))
                except OSError as error:
                    if error.errno != errno.ENOSPC:
                        raise
                yield
        finally:
            filler.unlink()


class LimitedDisk(Disk):
    method = "a file size limit of zero on the processes"

    @contextmanager
    def full(self, pids):
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        for pid in pids:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        yield
        for pid in pids:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)


@contextmanager
def open_disk(folder, *, may_mount):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=128m", "tmpfs", folder]
    if not (may_mount and shutil.which("mount") and subprocess.run(mount, capture_output=True).returncode == 0):
        yield LimitedDisk(folder)
        return
    try:
        yield SmallDisk(folder)
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)

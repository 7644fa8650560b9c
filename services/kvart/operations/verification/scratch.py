"""The scratch copy of the ledger, into which the journal is played."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sqlalchemy.dialects import sqlite
from sqlalchemy.schema import CreateIndex, CreateTable, ExecutableDDLElement
from zstandard import ZstdError

from kvart.domain.errors import RefusalError
from kvart.domain.integers import Position
from kvart.operations.verification.replay import ReadEntry, play, read_entry
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger, MakeListeners
from kvart.store import journal, packed_messages, tables
from kvart.store.journal import JournalEntry
from kvart.store.schema import REVISION

# An entry or a row that has been tampered with can hold anything, and is to be named all the same.
GARBLED = RefusalError, ZstdError, ValueError, LookupError, TypeError, AttributeError, OverflowError


class PackedEntry(NamedTuple):
    """A journal entry with its archive as it is stored."""

    entry: JournalEntry
    archive: bytes | None

    def read(self) -> ReadEntry:
        """Read its messages, and drop their bytes, which the copy neither stores nor acknowledges."""
        ready = read_entry(self.entry, [] if self.archive is None else packed_messages.unpacked(self.archive))
        lean = [replace(one, delivery=replace(one.delivery, body=b""), envelope=None) for one in ready.read]
        return ready._replace(read=lean)


def open_scratch(path: Path, make_listeners: MakeListeners, settings: Settings) -> Ledger:
    """Open a scratch ledger, which is made if the file is new. It has no search index, and does not survive a crash."""
    if not path.exists():
        with closing(sqlite3.connect(path)) as file:
            file.executescript(_schema())
    copy = Ledger.open(f"sqlite:///{path}", make_listeners, settings=settings)
    copy.database.skip_durability()
    return copy


def borrow_archives(copy: Ledger, lend: Callable[[Position], bytes | None]) -> None:
    """Have the copy store no archives. A retraction reads earlier ones, and gets them from `lend`."""
    copy.database.engine.update_execution_options(**{journal.BORROWED_ARCHIVES: lend})


def fault_in_playing(copy: Ledger, entry: PackedEntry | ReadEntry) -> str | None:
    """Play an entry into the copy, or return why it cannot be played."""
    try:
        play(copy, entry.read() if isinstance(entry, PackedEntry) else entry)
    except GARBLED as error:
        return str(error)
    return None


@cache
def _schema() -> str:
    """Return a script that makes the tables at once. The migrations take ten times as long."""
    every = tables.metadata.sorted_tables
    made: list[ExecutableDDLElement] = [CreateTable(table) for table in every]
    made += [CreateIndex(index) for table in every for index in table.indexes]
    return f"""
        PRAGMA page_size = 8192; PRAGMA synchronous = OFF; BEGIN;
        {";".join(str(each.compile(dialect=sqlite.dialect())) for each in made)};
        CREATE TABLE alembic_version AS SELECT '{REVISION}' AS version_num; COMMIT;
    """

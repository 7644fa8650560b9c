"""Filling a scratch copy from the checkpoint, with each slice just before the replay first reaches it."""

import sqlite3
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Table, event

from kvart.domain.integers import Day
from kvart.operations.verification.contents import rows_from
from kvart.operations.verification.nightly import queries
from kvart.operations.verification.nightly.checkpoint import Checkpoint
from kvart.operations.verification.nightly.needed_readings import NeededReadings
from kvart.operations.verification.nightly.reach import EVERYTHING, Parameters, Span, Use, uses_in
from kvart.operations.verification.slices import NEVER_READ, Key, KeyRange, decoded, encoded
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.metering.queries import READS_AROUND
from kvart.store import tables
from kvart.store.blocks import LISTS_DAYS

# Which slices the copy has. It is a table there, so that a rollback takes the note away with the rows.
_NOTES = "CREATE TABLE seeded (name TEXT, start BLOB, stop BLOB, PRIMARY KEY (name, start)) WITHOUT ROWID"
_NOTE = "INSERT INTO seeded VALUES (?, ?, ?)"
_NOTED_BEFORE = "SELECT stop FROM seeded WHERE name = ? AND start <= ? ORDER BY start DESC LIMIT 1"
_NOTED = "SELECT name, start, stop FROM seeded ORDER BY name, start"


class Seeding:
    """Gives a copy the sealed rows that are asked for, and knows which those have been."""

    def __init__(self, copy: Ledger, stored: Connection, checkpoint: Checkpoint) -> None:
        self._copy, self._stored, self._checkpoint = copy, stored, checkpoint
        self._readings = NeededReadings(stored, checkpoint.new_positions[0])
        with self._writing() as scratch:
            scratch.execute(_NOTES)

    @contextmanager
    def on_demand(self) -> Iterator[None]:
        """Seed what each statement reaches, before it runs."""
        listener = self._copy.database.engine, "before_cursor_execute", self._before_statement
        event.listen(*listener)
        try:
            yield
        finally:
            event.remove(*listener)

    def seed(self, table: Table, spans: Sequence[Span] = (EVERYTHING,)) -> None:
        with self._writing() as scratch:
            self._seed_spans(scratch, table, spans)

    def seeded(self) -> list[KeyRange]:
        """Return the slices that the copy has, in the checkpoint's order. It has no row outside them."""
        with self._writing() as scratch:
            notes = scratch.execute(_NOTED).fetchall()
        return [
            KeyRange(tables.metadata.tables[name], decoded(start), stop and decoded(stop))
            for name, start, stop in notes
        ]

    def _before_statement(
        self, _: Connection, cursor: sqlite3.Cursor, statement: str, parameters: Any, context: Any, is_many: bool
    ) -> None:
        runs: Sequence[Parameters] = parameters if is_many else [parameters]
        scratch, options, done = cursor.connection, context.execution_options, set(NEVER_READ)
        # Two queries say themselves what they need, since by their text they would reach far too much.
        if READS_AROUND in options:
            self._seed_spans(scratch, tables.readings, self._readings.around(*options[READS_AROUND]))
            done.add(tables.readings)
        if LISTS_DAYS in options:
            self._seed_a_row_per_day(scratch, *options[LISTS_DAYS])
            done.add(tables.blocks)
        for use in uses_in(statement):
            if use.table not in done:
                self._seed_spans(scratch, use.table, self._spans(use, runs))

    def _spans(self, use: Use, runs: Sequence[Parameters]) -> list[Span]:
        if use.table is tables.readings:
            return self._readings.of_use(use, runs)
        named = {column for column, operator, _ in use.conditions if operator in ("=", "IN")}
        if use.table is not tables.documents or "position" in named or not named >= {"sender", "id"}:
            return use.spans(runs)
        # They are sliced by position, and looked up by id.
        find = self._checkpoint.sealed_rows.positions_of_documents
        positions = {position for wanted in map(use.values, runs) for position in find(wanted["sender"], wanted["id"])}
        return [((position,), (position,)) for position in positions]

    def _seed_spans(self, scratch: sqlite3.Connection, table: Table, spans: Sequence[Span]) -> None:
        spans = sorted(spans)
        # Most are single rows, of which all that lie in one slice are passed over at once.
        are_rows = all(first is last and len(first) == len(spans[0][0]) for first, last in spans)
        place = 0
        while place < len(spans):
            first, last = spans[place]
            stop = self._seed_around(scratch, table, first)
            while stop and stop[: len(last)] <= last:
                stop = self._seed_around(scratch, table, stop)
            if stop is None:
                return
            place = max(place + 1, bisect_left(spans, (stop[: len(last)],))) if are_rows else place + 1

    def _seed_a_row_per_day(self, scratch: sqlite3.Connection, first: Day, last: Day) -> None:
        """Seed the slices in which some days end. That is enough to tell which of them have values."""
        stop = self._seed_around(scratch, tables.blocks, (first + 1,))
        while stop and stop[0] <= last:
            stop = self._seed_around(scratch, tables.blocks, (stop[0] + 1,))

    def _seed_around(self, scratch: sqlite3.Connection, table: Table, key: Key) -> Key | None:
        """See that the copy has the slice that a key lies in, and return where that stops."""
        place = encoded(key)
        for (stop,) in scratch.execute(_NOTED_BEFORE, (table.name, place)).fetchall():
            if stop is None or place < stop:
                return stop and decoded(stop)
        keys = queries.range_around(self._stored, table, key)
        rows = rows_from(table, self._checkpoint.contents(keys))
        if table not in NEVER_READ:
            names = ", ".join(f'"{column.name}"' for column in table.columns)
            places = ", ".join("?" * len(table.columns))
            scratch.executemany(f"INSERT OR IGNORE INTO {table.name} ({names}) VALUES ({places})", rows)
        scratch.execute(_NOTE, (table.name, encoded(keys.start), keys.stop and encoded(keys.stop)))
        return keys.stop

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._copy.database.writing() as connection:
            yield connection.connection.driver_connection  # type: ignore[misc]
            connection.commit()

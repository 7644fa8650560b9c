"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from time import monotonic, sleep
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, IntegrityError, OperationalError

from kvart.domain.errors import ConflictError, InvalidError
from kvart.store.engine import partitions, pg_arrays, pg_copy, pg_plans
from kvart.store.engine.connecting import connected, ping
from kvart.store.engine.pg_watch import PostgresWatch, new_session_name
from kvart.store.engine.sqlite_watch import BUSY_SECONDS, SqliteWatch

# The connection that was used last has the pages and the plans.
_POOL = {"pool_size": 8, "max_overflow": 40, "pool_timeout": 600, "pool_use_lifo": True}
# Writers share this lock on PostgreSQL, and a migration holds it alone.
_SCHEMA_LOCK = int.from_bytes(b"kvart")
# As in psycopg's `IsolationLevel`, which a command on SQLite should not have to load.
_READ_COMMITTED, _REPEATABLE_READ = 2, 3


class Database:
    """A SQLite or PostgreSQL database, and its connections for reading and writing."""

    def __init__(self, url: str) -> None:
        parsed = _parse(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self.watch: SqliteWatch | PostgresWatch
        if self.is_sqlite:
            self.engine = _sqlite_engine(parsed)
            self.watch = SqliteWatch(self.engine)
        else:
            arguments = _postgresql_arguments(parsed)
            self.engine = _postgresql_engine(parsed, arguments)
            aside = create_engine(parsed, connect_args=arguments, isolation_level="AUTOCOMMIT", pool_pre_ping=True)
            self.watch = PostgresWatch(self.engine, aside)
        # Once this is set, a transaction that finds another schema fails, and leaves the reason in `outdated`.
        self.schema: str | None = None
        self.outdated: ConflictError | None = None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Read from one snapshot, so that figures from several queries agree."""
        with connected(self.engine.connect, self._begin_reading) as connection:
            yield connection
            if not self.is_sqlite:
                _end_reading(connection)

    def writing(self) -> AbstractContextManager[Connection]:
        """Write, seeing what others have committed. It rolls back unless the caller commits."""
        return connected(self.watch.writing, self._begin_writing)

    def writing_alone(self) -> AbstractContextManager[Connection]:
        """Write whatever the schema, once the writes in hand have ended. New ones wait."""
        return connected(self.watch.writing, self._begin_writing_alone)

    def turn(self, job: str) -> AbstractContextManager[bool]:
        """Keep all others from a job, without holding up any write. False means that another has it: ask again.

        A process that dies loses its turn at once.
        """
        return self.watch.turn(job)

    def share(self, part: str, *, wait: bool = False) -> AbstractContextManager[bool]:
        """Take a part of some work that processes do side by side. False means that another has it.

        SQLite has one writer at a time, so there nothing is shared out and every part is everyone's.
        """
        return self.watch.turn(part, wait=wait) if isinstance(self.watch, PostgresWatch) else nullcontext(True)

    def _begin_reading(self, connection: Connection) -> None:
        if self.is_sqlite:
            connection.exec_driver_sql("BEGIN")
        else:
            _read_one_snapshot(connection.connection.dbapi_connection)
        self._check_schema(connection)

    def _begin_writing(self, connection: Connection) -> None:
        if self.schema and not self.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock_shared({_SCHEMA_LOCK})")
        self._check_schema(connection)

    def _begin_writing_alone(self, connection: Connection) -> None:
        if not self.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

    def _check_schema(self, connection: Connection) -> None:
        if self.schema is None:
            ping(connection)
            return
        # Nothing follows the check unless it passes.
        connection.execution_options(**{pg_plans.KEEPS_PLANS: True})
        lost = "NULL" if self.is_sqlite else f"({partitions.FIRST_LOST})"
        found, partition = connection.exec_driver_sql(f"SELECT max(version_num), {lost} FROM alembic_version").one()
        if found != self.schema:
            self.outdated = ConflictError(
                f"the database has changed to schema {found}, and this kvart knows {self.schema}: "
                "start the release that migrated it"
            )
            # As an outage, so that no caller takes it for a fault in what it was asked to store.
            raise OperationalError(None, None, self.outdated)
        if partition:
            raise OperationalError(None, None, partitions.lost(partition))

    def skip_durability(self) -> None:
        """Stop waiting for the disk at each commit. For a scratch SQLite file only."""
        event.listen(self.engine, "checkout", lambda connection, *_: connection.execute("PRAGMA synchronous = OFF"))

    def close(self) -> None:
        self.watch.close()
        self.engine.dispose()


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        raise InvalidError("the database URL should look like sqlite:///kvart.db or postgresql://host/name") from None
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.get_backend_name() != "sqlite":
        raise InvalidError(f"the database must be SQLite or PostgreSQL, not {parsed.get_backend_name()}")
    if parsed.database in (None, "", ":memory:"):
        raise InvalidError("an SQLite database needs a file, as in sqlite:///kvart.db")
    return parsed


def _sqlite_engine(url: URL) -> Engine:
    # For each value of bytes the driver would look for an adapter in vain, which takes longer than calling this one.
    sqlite3.register_adapter(bytes, bytes)
    # With no isolation level the driver begins no transaction of its own accord.
    arguments = {"timeout": BUSY_SECONDS, "isolation_level": None}
    engine = create_engine(url, connect_args=arguments, hide_parameters=True, **_POOL)
    event.listen(engine, "connect", _set_up_sqlite)
    return engine


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA page_size = 8192")
    # Two processes that find a new file both switch it, and SQLite does not wait for this lock.
    deadline = monotonic() + 10
    while monotonic() < deadline:
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL")
            break
        sleep(0.05)
    else:
        connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")


def _postgresql_arguments(url: URL) -> dict[str, object]:
    # `arrays` sends text as UTF-8, and the server would take it to be in the database's own encoding.
    arguments: dict[str, object] = {"client_encoding": "utf8", "prepare_threshold": None}
    if "connect_timeout" not in url.query:
        arguments["connect_timeout"] = 10
    arguments["application_name"] = new_session_name(url.query.get("application_name"))
    return arguments


def _postgresql_engine(url: URL, arguments: dict[str, object]) -> Engine:
    engine = create_engine(url, connect_args=arguments, isolation_level="READ COMMITTED", hide_parameters=True, **_POOL)
    event.listen(engine, "connect", _set_up_postgresql)
    event.listen(engine, "checkout", _read_committed)
    # A restore replaces the tables. The write that then finds no partition is tried again, and must look afresh.
    event.listen(engine, "handle_error", _forget_partitions)
    event.listen(engine, "do_execute", _choose_result_format)
    event.listen(engine, "do_execute", pg_copy.send)
    event.listen(engine, "do_execute", pg_plans.execute)
    return engine


def _set_up_postgresql(connection: Any, _: object) -> None:
    pg_arrays.teach(connection)
    connection.prepared_max = pg_plans.MOST_PREPARED
    # Thousands of probes of an index look costly enough to be compiled, which takes longer than they do.
    connection.execute("SET jit = off")
    connection.commit()


def _read_committed(driver: Any, *_: object) -> None:
    """Undo `_read_one_snapshot`. To ask for READ WRITE would override `default_transaction_read_only`."""
    driver.isolation_level, driver.read_only = _READ_COMMITTED, None


def _read_one_snapshot(driver: Any) -> None:
    driver.isolation_level, driver.read_only = _REPEATABLE_READ, True


def _end_reading(connection: Connection) -> None:
    """Commit, since the driver forgets its prepared statements at a rollback. If that fails, the rollback says why."""
    if not connection.invalidated:
        with suppress(connection.dialect.loaded_dbapi.Error):
            connection.connection.commit()


def _choose_result_format(cursor: Any, _statement: str, _parameters: object, context: Any) -> None:
    """With the option `binary_rows`, bytes come as they are and not spelled in hexadecimal."""
    if context is not None and context.execution_options.get("binary_rows"):
        from psycopg.pq import Format

        cursor.format = Format.BINARY


def _forget_partitions(context: ExceptionContext) -> None:
    if context.connection is not None and isinstance(context.sqlalchemy_exception, IntegrityError):
        context.connection.info.pop(partitions.PROVIDED, None)

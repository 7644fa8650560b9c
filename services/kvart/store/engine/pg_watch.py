"""Waiting for PostgreSQL's locks, and ending the sessions of a frozen process that holds them.

All of a process's sessions have one name, and any statement in any of them is its sign of life. The server's
`idle_in_transaction_session_timeout` would end a large message between two statements, and miss a freeze within one.
"""

import os
import re
import secrets
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from zlib import crc32

from sqlalchemy import Connection, Engine, event, func, select, text
from sqlalchemy.exc import InterfaceError, OperationalError

from kvart.logs import LateLogger
from kvart.store.engine.connecting import connected
from kvart.store.engine.lock_waits import Watch, Write

_OWN_NAME = re.compile(r"kvart [0-9a-f]{8} .*")
# The times of another role's sessions are hidden, and come as null.
_SESSIONS = text("""
    SELECT pid, coalesce(application_name, ''),
        CAST(extract(epoch FROM clock_timestamp() - coalesce(query_start, backend_start)) AS float8),
        CASE WHEN wait_event_type = 'Lock' THEN pg_blocking_pids(pid) ELSE '{}' END
    FROM pg_stat_activity WHERE datname = current_database()
""")
# Only a writer has an advisory lock, and only a writer must give signs of life. A backup or `kvart verify` need not.
_END_IF_WRITING = text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = :name AND EXISTS (
        SELECT FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory' AND application_name = :name
    )
""")
_ANY_WITH_SIGN = text("""
    SELECT EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE :pattern)
""")

log = LateLogger(__name__)


class _Session(NamedTuple):
    pid: int
    name: str
    since_statement: float | None
    blocked_by: list[int]


def new_session_name(given: object) -> str:
    """Name this process for `pg_stat_activity`, followed by the operator's name for it. The server keeps 63 bytes."""
    name = f"kvart {secrets.token_hex(4)} {os.getpid()}@{socket.gethostname()} {given or ''}"
    return name.encode("ascii", "replace").decode()[:63].strip()


class PostgresWatch(Watch):
    """The writes of this process to PostgreSQL."""

    def __init__(self, engine: Engine, aside: Engine) -> None:
        """`aside` has connections of its own, outside any transaction, which busy writers cannot use up."""
        super().__init__()
        self._engine, self._aside = engine, aside
        self._write_in: dict[int, Write] = {}

    def close(self) -> None:
        super().close()
        self._aside.dispose()

    def show_sign(self, name: str) -> None:
        """Show other processes a sign in the name of this one's sessions, which come back if the server restarts.

        Call it before any other thread uses the database.
        """
        with connected(self._engine.connect) as connection:
            program, token, rest = connection.exec_driver_sql("SHOW application_name").scalar_one().split(" ", 2)

        def rename(_dialect: object, _record: object, _arguments: object, options: dict[str, Any]) -> None:
            options["application_name"] = f"{program} {token} [{name}] {rest}"[:63].strip()

        for engine in (self._engine, self._aside):
            event.listen(engine, "do_connect", rename)
            engine.dispose()
        # It stays in the pool.
        self._engine.connect().close()

    def sees_sign(self, name: str) -> bool:
        """Tell whether any process shows a sign."""
        with connected(self._engine.connect) as connection:
            return bool(connection.scalar(_ANY_WITH_SIGN, {"pattern": f"kvart ________ [{name}] %"}))

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Give a connection. A statement in it raises BlockedError if a lock's holder stays silent."""
        with self._engine.connect() as connection, self._watching(connection):
            yield connection

    @contextmanager
    def turn(self, job: str, *, wait: bool = True) -> Iterator[bool]:
        """Take a job's advisory lock. It belongs to a session, so no transaction stays open meanwhile."""
        key = crc32(f"kvart {job}".encode())
        with self._aside.connect() as connection, self._watching(connection):
            try:
                lock = func.pg_advisory_lock if wait else func.pg_try_advisory_lock
                is_taken = connection.scalar(select(lock(key))) is not False
                yield is_taken
                if is_taken:
                    connection.execute(select(func.pg_advisory_unlock(key)))
            except BaseException:
                # The lock goes with the session, whatever state that is in.
                connection.invalidate()
                raise

    @contextmanager
    def _watching(self, connection: Connection) -> Iterator[None]:
        pid = connection.connection.dbapi_connection.info.backend_pid  # type: ignore[union-attr]
        with self._following() as write:
            self._write_in[pid] = write
            try:
                yield
            except OperationalError:
                if write.failure:
                    raise write.failure from None
                raise
            finally:
                self._write_in.pop(pid, None)

    def _do_round(self) -> None:
        # The writes report an outage themselves.
        with suppress(OperationalError, InterfaceError), self._aside.connect() as connection:
            writes = self._write_in.copy()
            sessions = {row[0]: _Session(*row) for row in connection.execute(_SESSIONS)}
            frozen: dict[str, float] = {}
            for pid, write in writes.items():
                frozen |= self._look_at(connection, pid, write, sessions)
            for name, silence in frozen.items():
                if any(connection.scalars(_END_IF_WRITING, {"name": name}).all()):
                    self.on_frozen()
                    log.error(
                        "ended a frozen process's sessions to free its locks", holder=name, seconds=round(silence)
                    )

    def _look_at(
        self, connection: Connection, pid: int, write: Write, sessions: Mapping[int, _Session]
    ) -> dict[str, float]:
        """End a write's wait if it is time. Return the frozen processes in its way, with their silences."""
        holders = _in_the_way_of(pid, sessions)
        write.waited = (sessions[pid].since_statement or 0.0) if holders else 0.0
        frozen = {}
        for holder in holders:
            known = _silence_of(holder, sessions)
            silence = write.waited if known is None else known
            if self._gives_up(write, silence, holder=holder.name, session=holder.pid):
                self._cancel(connection, pid, write)
            if known is not None and known >= self.frozen_seconds and _OWN_NAME.fullmatch(holder.name):
                frozen[holder.name] = known
        return frozen

    def _cancel(self, connection: Connection, pid: int, write: Write) -> None:
        # The session may have gone on to other work since it was seen.
        if self._write_in.get(pid) is write:
            connection.execute(text("SELECT pg_cancel_backend(:pid)"), {"pid": pid})


def _in_the_way_of(pid: int, sessions: Mapping[int, _Session]) -> list[_Session]:
    """Return the sessions that one waits for, directly or behind others that wait."""
    found = [pid] if pid in sessions else []
    for waiter in found:
        found += (sessions.keys() & sessions[waiter].blocked_by) - set(found)
    return [sessions[holder] for holder in found[1:]]


def _silence_of(holder: _Session, sessions: Mapping[int, _Session]) -> float | None:
    """Return the time since a kvart process's last statement, or since that of another program's session."""
    if not _OWN_NAME.fullmatch(holder.name):
        return holder.since_statement
    times = (session.since_statement for session in sessions.values() if session.name == holder.name)
    return min((seconds for seconds in times if seconds is not None), default=None)

"""PostgreSQL's large tables, in a partition per normal-time year. Each is made when its first row comes.

There is no default partition, since a new year would have to lock and scan it. The table `partitions` lists those that
have been made, so that one which is gone is never taken for a year with no values.
"""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, inspect, text

from kvart.domain.calendar import NORMAL_TIME, date_of, day_of, day_start, instant_of, microseconds_of, midnight
from kvart.domain.errors import ConflictError, NotFoundError
from kvart.domain.integers import Quarter
from kvart.logs import LateLogger
from kvart.store.engine.connecting import connected

LIST = "partitions"
# The name of a listed partition that has been detached or dropped. It takes no lock on any of them.
FIRST_LOST = f"SELECT min(name) FROM {LIST} WHERE pg_partition_root(to_regclass(name)) IS NULL"
# Where a connection remembers the tables and years that it has found a partition for.
PROVIDED = "years provided"

_MICROSECONDS_PER_QUARTER = 900 * 10**6
_ATTACH_WAIT_SECONDS = 60
# Whatever else needs the year queues behind a move that is waiting.
MOVE_WAIT_SECONDS = 2

log = LateLogger(__name__)


class _Key(NamedTuple):
    column: str
    # The column holds days or microseconds.
    to_quarter: Callable[[Any], Quarter]
    from_quarter: Callable[[Quarter], int]

    def year_of(self, value: int) -> int:
        return date_of(self.to_quarter(value), NORMAL_TIME).year

    def start_of(self, year: int) -> int:
        return self.from_quarter(midnight(date(year, 1, 1), NORMAL_TIME))


KEYS = {
    "blocks": _Key("day", day_start, day_of),
    "superseded_blocks": _Key("day", day_start, day_of),
    "journal": _Key(
        "at", lambda at: at // _MICROSECONDS_PER_QUARTER, lambda quarter: microseconds_of(instant_of(quarter))
    ),
}


class Partition(NamedTuple):
    """The part of a table that holds some years."""

    name: str
    parent: str
    # They differ only for what the table held before it was partitioned.
    first_year: int
    last_year: int
    tablespace: str
    bytes: int


def are_used(connection: Connection) -> bool:
    """Tell whether tables are partitioned. SQLite's are not, nor those of the early schemas."""
    return connection.dialect.name == "postgresql" and inspect(connection).has_table(LIST)


def lost(name: str) -> ConflictError:
    return ConflictError(
        f"the partition {name} has been detached or dropped, and its rows would be taken for missing: "
        "attach it again, or restore a backup"
    )


def require_all(connection: Connection) -> None:
    if are_used(connection) and (name := connection.exec_driver_sql(FIRST_LOST).scalar()):
        raise lost(name)


def provide(connection: Connection, table: str, keys: Iterable[int], *, is_alone: bool = False) -> None:
    """See that rows with these keys have a partition. `is_alone` is for a transaction that made the table itself."""
    if connection.dialect.name != "postgresql":
        return
    if PROVIDED not in connection.info and not is_alone:
        _warn_unless_owner(connection, table)
    provided = connection.info.setdefault(PROVIDED, set())
    for year in sorted(set(map(KEYS[table].year_of, set(keys)))):
        if is_alone:
            _make(connection, table, year)
        elif (table, year) not in provided:
            if (name := _name(connection, table, year)) is None:
                # In a transaction of its own, so that other writers of the year need not wait for this one to end.
                with connected(connection.engine.connect) as aside:
                    aside.exec_driver_sql(f"SET LOCAL lock_timeout = '{_ATTACH_WAIT_SECONDS}s'")
                    name = _make(aside, table, year)
                    aside.commit()
            # A transaction learns of a change to the catalogue when it takes a new lock.
            connection.exec_driver_sql(f"LOCK TABLE {name} IN ROW EXCLUSIVE MODE")
            provided.add((table, year))


def listed(connection: Connection) -> list[Partition]:
    """The sizes include indexes and long values."""
    query = f"""
        SELECT name, parent, first_year, last_year, spcname, pg_total_relation_size(class.oid)
        FROM {LIST} JOIN pg_class class ON class.oid = to_regclass(name)
        JOIN pg_database ON datname = current_database()
        JOIN pg_tablespace space ON space.oid = coalesce(nullif(reltablespace, 0), dattablespace)
        ORDER BY first_year, parent
    """
    return [Partition(*row) for row in connection.exec_driver_sql(query)]


def move(connection: Connection, name: str, tablespace: str) -> None:
    """Move a partition and its indexes. Until the commit, whatever needs it waits."""
    quoted = text("SELECT quote_ident(spcname) FROM pg_tablespace WHERE spcname = :name")
    if (target := connection.scalar(quoted, {"name": tablespace})) is None:
        raise NotFoundError(f"there is no tablespace {tablespace[:64]}: make it with CREATE TABLESPACE")
    target = target.replace("%", "%%")
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{MOVE_WAIT_SECONDS}s'")
    connection.exec_driver_sql(f"ALTER TABLE {name} SET TABLESPACE {target}")
    indexes = text("SELECT indexrelid::regclass::text FROM pg_index WHERE indrelid = to_regclass(:name)")
    for index in connection.scalars(indexes, {"name": name}).all():
        connection.exec_driver_sql(f"ALTER INDEX {index} SET TABLESPACE {target}")


def _warn_unless_owner(connection: Connection, table: str) -> None:
    """Such a role writes without a fault until the year turns, and then not at all."""
    query = text("SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = to_regclass(:table)")
    if not connection.scalar(query, {"table": table}):
        log.error("the database role does not own the tables, so a new year's first row will fail: make it their owner")


def _name(connection: Connection, table: str, year: int) -> str | None:
    query = text(f"SELECT name FROM {LIST} WHERE parent = :table AND :year BETWEEN first_year AND last_year")
    name: str | None = connection.scalar(query, {"table": table, "year": year})
    return name


def _make(connection: Connection, table: str, year: int) -> str:
    # This mode, which ATTACH takes too, holds up no reader or writer. CREATE TABLE … PARTITION OF would stop them all.
    connection.exec_driver_sql(f"LOCK TABLE ONLY {table} IN SHARE UPDATE EXCLUSIVE MODE")
    if name := _name(connection, table, year):
        return name
    name, key = f"{table}_{year}", KEYS[table]
    # The journal's key lacks the time, so only its partitions can have it. `seals` keeps a position unique in all.
    own_key = ", PRIMARY KEY (position)" if table == "journal" else ""
    connection.exec_driver_sql(f"CREATE TABLE {name} (LIKE {table} INCLUDING STORAGE{own_key})")
    # It may be an administrator's command that brings the first row, and the services must be able to lock it.
    owned = text("SELECT relowner::regrole::text FROM pg_class WHERE oid = to_regclass(:table)")
    owner = connection.execute(owned, {"table": table}).scalar_one().replace("%", "%%")
    connection.exec_driver_sql(f"ALTER TABLE {name} OWNER TO {owner}")
    connection.exec_driver_sql(
        f"ALTER TABLE {table} ATTACH PARTITION {name} "
        f"FOR VALUES FROM ({key.start_of(year)}) TO ({key.start_of(year + 1)})"
    )
    connection.exec_driver_sql(f"INSERT INTO {LIST} VALUES (%s, %s, %s, %s)", (name, table, year, year))
    return name

"""Locking rows of `id` and `state` on PostgreSQL in sorted order, so that two callers cannot wait for each other.

Mostly every row is there, and a SELECT takes half the time of an INSERT or less. If one is missing, the SELECT must
lock none, or the order would be lost.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, CursorResult, Table

from kvart.store.engine import adjacency, pg_arrays, pg_plans

# If a message's points lie scattered, so will the next one's. The connection tries no range for so many locks.
_PASSED_OVER = 15
_TO_PASS_OVER = "ranges to pass over"


def lock(connection: Connection, table: Table, ids: Collection[str]) -> dict[str, str]:
    """Lock rows and return each one's state. A missing row is made, with no state."""
    ordered, wanted = sorted(ids), set(ids)
    between = _ids_between(connection, table, ordered) if len(ordered) >= adjacency.FEWEST_ADJACENT else set()
    given = {"ids": pg_arrays.OF_TYPE[str](ordered), "count": len(ordered), "first": ordered[0], "last": ordered[-1]}
    if len(ordered) == 1:
        locked = _lock_where(connection, table, "id = %(first)s", given, pg_plans.ONE_PROBE)
    elif wanted <= between:
        # The others may be another area's, whose messages must not wait for this one.
        given["others"] = pg_arrays.OF_TYPE[str](between - wanted)
        locked = _lock_where(connection, table, "id BETWEEN %(first)s AND %(last)s AND id <> ALL(%(others)b)", given)
    else:
        is_wanted = "id = ANY(%(ids)b)"
        all_or_none = f"{is_wanted} AND (SELECT count(*) FROM {table.name} WHERE {is_wanted}) = %(count)s"
        locked = _lock_where(connection, table, all_or_none, given)
    # A row that has just come into a range is locked too, in its turn, which does no harm.
    return locked if locked.keys() == wanted else _make_or_lock(connection, table, given)


def _ids_between(connection: Connection, table: Table, ordered: Sequence[str]) -> set[str]:
    """Return the stored ids from the first of some to the last, or none if they are many more."""
    if connection.info.get(_TO_PASS_OVER):
        connection.info[_TO_PASS_OVER] -= 1
        return set()
    too_many = adjacency.widest_range(len(ordered))
    # With an upper bound inside, the planner might read all up to it and sort that.
    near = f"SELECT id FROM {table.name} WHERE id >= %(first)s ORDER BY id LIMIT {too_many}"
    query = f"SELECT count(*), string_agg(id, chr(10)) FROM ({near}) near WHERE id <= %(last)s"
    bounds = {"first": ordered[0], "last": ordered[-1]}
    count, listed = connection.exec_driver_sql(query, bounds, pg_plans.ONE_PROBE).one()
    if count == too_many:
        connection.info[_TO_PASS_OVER] = _PASSED_OVER
    return set(listed.split("\n")) if 0 < count < too_many else set()


def _lock_where(
    connection: Connection,
    table: Table,
    condition: str,
    given: Mapping[str, object],
    options: Mapping[str, object] | None = None,
) -> dict[str, str]:
    query = f"SELECT id, state FROM {table.name} WHERE {condition} ORDER BY id FOR UPDATE"
    return _by_id(connection.exec_driver_sql(query, given, options))


def _make_or_lock(connection: Connection, table: Table, given: Mapping[str, object]) -> dict[str, str]:
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} SELECT unnest(%(ids)b::text[]), '' "
        "ON CONFLICT (id) DO UPDATE SET state = '' WHERE false",
        given,
    )
    probe = f"SELECT id, state FROM {table.name} WHERE id = wanted OFFSET 0"
    found = connection.exec_driver_sql(f"SELECT found.* FROM unnest(%(ids)b) wanted, LATERAL ({probe}) found", given)
    return _by_id(found)


def _by_id(found: CursorResult[Any]) -> dict[str, str]:
    # The driver's own rows make a dictionary several times faster than SQLAlchemy's.
    with found:
        return dict(found.cursor.fetchall())

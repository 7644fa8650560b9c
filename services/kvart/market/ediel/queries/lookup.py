"""Finding the rows of `outbound` that hold some messages, by their ids and through `outbound_keys` in one statement."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select

from kvart.market.ediel.queries import bundles
from kvart.store.engine import bulk, pg_arrays, pg_plans
from kvart.store.tables import outbound

_NAMES = ", ".join(f'"{column.name}"' for column in outbound.columns if column.name not in ("number", "body"))
_BUNDLE_BODY = f"CASE WHEN substr(id, 1, 1) = '{bundles.MARK}' THEN body END AS body"
# A CONTRL and an APERAK, which share a key.
_REPLIES_TO_ONE = 2
_OWN_BODY = select(outbound.c.body).where(outbound.c.id == bindparam("id")).execution_options(binary_rows=True)


def holders(
    connection: Connection, ids: Collection[str], *, lock: bool = False, bodies: bool = False
) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return the rows that may hold these messages, without `number`. Only a bundle has its body unless all are to."""
    statement = _select(connection.dialect.name, f"{_NAMES}, {'body' if bodies else _BUNDLE_BODY}")
    if lock and connection.dialect.name == "postgresql":
        statement += " ORDER BY id FOR UPDATE"
    return connection.exec_driver_sql(statement, _parameters(connection, ids)).all()


def numbers(connection: Connection, ids: Collection[str]) -> Sequence[int]:
    """Return the numbers of the rows that may hold these messages."""
    statement = _select(connection.dialect.name, "number")
    return connection.exec_driver_sql(statement, _parameters(connection, ids)).scalars().all()


def small_bodies(connection: Connection, ids: Collection[str], most_bytes: int) -> Sequence[Row[str, Any]]:
    """Return each holder's id, with its body if it is a bundle or has at most so many bytes."""
    most = ":most" if connection.dialect.name == "sqlite" else "%(most)s"
    body = f"CASE WHEN substr(id, 1, 1) = '{bundles.MARK}' OR length(body) <= {most} THEN body END"
    statement = _select(connection.dialect.name, f"id, {body}")
    given = _parameters(connection, ids) | {"most": most_bytes}
    return connection.exec_driver_sql(statement, given, execution_options={"binary_rows": True}).all()


def own_body(connection: Connection, id: str) -> bytes:
    """Return what is stored of a message that has a row of its own. Raises LookupError if there is none."""
    stored: bytes | None = connection.scalar(_OWN_BODY, {"id": id})
    if stored is None:
        raise LookupError(f"there is no outbound message {id}")
    return stored


def holders_and_keys(connection: Connection, ids: Collection[str]) -> Sequence[Row[*tuple[Any, ...]]]:
    """Return each holder as its id, a bundle's body and None, and each key that is in use as None, None and itself."""
    dialect = connection.dialect.name
    holders = _select(dialect, f"id, {_BUNDLE_BODY}, CAST(NULL AS bigint)")
    statement = f'{holders} UNION ALL SELECT NULL, NULL, "key" {_from_keys(dialect)}'
    options = pg_plans.ONE_PROBE if len(ids) <= _REPLIES_TO_ONE else None
    return connection.exec_driver_sql(statement, _parameters(connection, ids), options).all()


@cache
def _select(dialect: str, columns: str) -> str:
    named = f"SELECT '{bundles.MARK}' || bundle {_from_keys(dialect)}"
    if dialect == "sqlite":
        return f"SELECT {columns} FROM outbound WHERE id IN (SELECT value FROM json_each(:ids) UNION ALL {named})"
    # As an array, the subquery is run first and the index is probed, whatever the statistics say.
    return f"SELECT {columns} FROM outbound WHERE id = ANY(%(ids)b) OR id = ANY(ARRAY({named} GROUP BY bundle))"


def _from_keys(dialect: str) -> str:
    if dialect == "sqlite":
        return 'FROM outbound_keys WHERE "key" IN (SELECT value FROM json_each(:keys))'
    # Given thousands of keys at once, the planner would rather read a table of a million. The offset forbids it.
    probe = 'SELECT * FROM outbound_keys WHERE "key" = wanted OFFSET 0'
    # The subquery hides how many they are, or a kept plan would never seem as cheap as a new one.
    return f"FROM unnest((SELECT %(keys)b)) wanted, LATERAL ({probe}) found"


def _parameters(connection: Connection, ids: Collection[str]) -> dict[str, object]:
    keys = sorted({bundles.key_of(id) for id in ids if bundles.has_key(id)})
    if connection.dialect.name == "sqlite":
        return {"ids": bulk.compact_json(list(ids)), "keys": bulk.compact_json(keys)}
    return {"ids": pg_arrays.OF_TYPE[str](ids), "keys": pg_arrays.OF_TYPE[int](keys)}

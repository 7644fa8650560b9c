"""The table of tokens."""

from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, insert, select, update

from kvart.domain.roles import Role
from kvart.store.first_tables import tokens


class StoredToken(NamedTuple):
    """A token's row, without the hash of its secret. One with neither party nor role is the operator's."""

    id: str
    party: str | None
    name: str | None
    created: int
    expires: int | None
    revoked: int | None = None
    role: Role | None = None
    person: str | None = None


_TOKENS = select(*tokens.c[StoredToken._fields])
_WITH_DIGEST = _TOKENS.where(tokens.c.digest == bindparam("digest"))


def add(connection: Connection, token: StoredToken, digest: bytes) -> None:
    connection.execute(insert(tokens), token._asdict() | {"digest": digest})


def oldest_first(connection: Connection) -> list[StoredToken]:
    return [StoredToken(*row) for row in connection.execute(_TOKENS.order_by(tokens.c.created, tokens.c.id))]


def with_id(connection: Connection, token_id: str) -> StoredToken | None:
    return _first(connection, tokens.c.id == token_id)


def with_digest(connection: Connection, digest: bytes) -> StoredToken | None:
    row = connection.execute(_WITH_DIGEST, {"digest": digest}).first()
    return None if row is None else StoredToken(*row)


def exists(connection: Connection, token_id: str, digest: bytes) -> bool:
    """Return whether a token has the id or the digest."""
    return _first(connection, _has_either(token_id, digest)) is not None


def revoke(connection: Connection, token_id: str, digest: bytes, at: int) -> list[dict[str, Any]]:
    """Revoke what has the id or the digest. Return the id, party and name of each that was not revoked before."""
    revoking = update(tokens).where(_has_either(token_id, digest), tokens.c.revoked.is_(None)).values(revoked=at)
    rows = connection.execute(revoking.returning(tokens.c.id, tokens.c.party, tokens.c.name)).all()
    return [row._asdict() for row in rows]


def _has_either(token_id: str, digest: bytes) -> ColumnElement[bool]:
    return (tokens.c.id == token_id) | (tokens.c.digest == digest)


def _first(connection: Connection, which: ColumnElement[bool]) -> StoredToken | None:
    row = connection.execute(_TOKENS.where(which)).first()
    return None if row is None else StoredToken(*row)

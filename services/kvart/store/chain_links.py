"""Each journal entry's digest, and its place in the hash chain once it has been linked."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from kvart.domain.integers import Position
from kvart.store.engine import bulk
from kvart.store.tables import journal, seals

_PAGE = 2000
_ADD = insert(seals)


class Seal(NamedTuple):
    """A journal entry's digest, and its link in the chain."""

    position: Position
    digest: bytes
    # Both are None until the entry is linked.
    number: int | None
    link: bytes | None


def digest_of(at: int, kind: str, actor: str, arguments: str, archive: bytes | None) -> bytes:
    """Hash an entry's columns as they are stored. Digests are kept for ever, so this must never change."""
    digest = hashlib.sha256()
    for part in (str(at).encode(), kind.encode(), actor.encode(), arguments.encode(), archive or b""):
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.digest()


def stored_digest(connection: Connection, position: Position) -> bytes:
    """Return the digest of an entry as it is now, or none if a column holds the wrong type of thing."""
    query = select(journal.c.at, journal.c.kind, journal.c.actor, journal.c.arguments, journal.c.archive)
    try:
        return digest_of(*connection.execute(query.where(journal.c.position == position)).one())
    except (TypeError, AttributeError):
        return b""


def add(connection: Connection, position: Position, digest: bytes) -> None:
    connection.execute(_ADD, {"position": position, "digest": digest})


def save(connection: Connection, linked: Sequence[Seal]) -> None:
    bulk.write(connection, seals, linked, "replace")


def get(connection: Connection, position: Position) -> Seal | None:
    row = connection.execute(select(seals).where(seals.c.position == position)).first()
    return Seal(*row) if row else None


def last(connection: Connection) -> Seal | None:
    query = select(seals).where(seals.c.number.is_not(None)).order_by(seals.c.number.desc()).limit(1)
    row = connection.execute(query).first()
    return Seal(*row) if row else None


def unlinked(connection: Connection, limit: int | None = None) -> list[Seal]:
    query = select(seals).where(seals.c.number.is_(None)).order_by(seals.c.position).limit(limit)
    return [Seal(*row) for row in connection.execute(query)]


def in_chain_order(connection: Connection) -> Iterator[Seal]:
    query, after = select(seals).order_by(seals.c.number).limit(_PAGE), -(2**62)
    while rows := connection.execute(query.where(seals.c.number > after)).all():
        yield from (Seal(*row) for row in rows)
        after = rows[-1].number


def unsealed_positions(connection: Connection) -> list[Position]:
    has_seal = select(seals.c.position).where(seals.c.position == journal.c.position).exists()
    return list(connection.scalars(select(journal.c.position).where(~has_seal).order_by(journal.c.position)))


def orphaned_positions(connection: Connection) -> list[Position]:
    has_entry = select(journal.c.position).where(journal.c.position == seals.c.position).exists()
    return list(connection.scalars(select(seals.c.position).where(~has_entry).order_by(seals.c.position)))

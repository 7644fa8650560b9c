"""Each journal entry's digest, and its place in the hash chain once it has been linked."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from more_itertools import sliced
from sqlalchemy import Connection, Table, bindparam, insert, select

from kvart.domain.integers import Position
from kvart.store.engine import bulk
from kvart.store.tables import journal, seals

_PAGE = 2000
_ADD = insert(seals)
_ENTRY = (
    select(*journal.c["at", "kind", "actor", "arguments", "archive"])
    .where(journal.c.position == bindparam("position"))
    .execution_options(binary_rows=True)
)
_LAST = select(seals).where(seals.c.number.is_not(None)).order_by(seals.c.number.desc()).limit(1)
_UNLINKED = select(seals).where(seals.c.number.is_(None)).order_by(seals.c.position)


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
    try:
        return digest_of(*connection.execute(_ENTRY, {"position": position}).one())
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
    row = connection.execute(_LAST).first()
    return Seal(*row) if row else None


def unlinked(connection: Connection, limit: int | None = None) -> list[Seal]:
    return [Seal(*row) for row in connection.execute(_UNLINKED.limit(limit))]


def in_chain_order(connection: Connection, after: int | None = None) -> Iterator[Seal]:
    """Yield the linked seals, or those after the link with some number."""
    query, after = select(seals).order_by(seals.c.number).limit(_PAGE), after or -(2**62)
    while rows := connection.execute(query.where(seals.c.number > after)).all():
        yield from (Seal(*row) for row in rows)
        after = rows[-1].number


def at_positions(connection: Connection, positions: Sequence[Position]) -> Iterator[Seal]:
    for page in sliced(positions, _PAGE):
        yield from (Seal(*row) for row in bulk.fetch(connection, seals, {seals.c.position: page}))


def of_kind(connection: Connection, positions: Sequence[Position], kind: str) -> list[Position]:
    """Return those of some entries that are of a kind, in order."""
    query = select(journal.c.position).where(bulk.one_of(connection, journal.c.position, positions))
    return sorted(connection.scalars(query.where(journal.c.kind == kind)))


def unsealed_positions(connection: Connection, among: Sequence[Position] | None = None) -> list[Position]:
    return _only_in(connection, journal, seals, among)


def orphaned_positions(connection: Connection, among: Sequence[Position] | None = None) -> list[Position]:
    return _only_in(connection, seals, journal, among)


def _only_in(connection: Connection, table: Table, other: Table, among: Sequence[Position] | None) -> list[Position]:
    in_other = select(other.c.position).where(other.c.position == table.c.position).exists()
    query = select(table.c.position).where(~in_other).order_by(table.c.position)
    if among is not None:
        query = query.where(bulk.one_of(connection, table.c.position, among))
    return list(connection.scalars(query))

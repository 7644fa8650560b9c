"""The append-only journal: every message as it came, and every closing and decision, in one order."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import zstandard
from sqlalchemy import Connection, func, insert, select

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.store import bulk
from kvart.store.tables import documents, journal, rejections

# Sender, id and the microsecond of creation.
DocumentKey = tuple[str, str, int]

_PAGE = 500


class Archived(NamedTuple):
    body: bytes
    origin: str
    options: Mapping[str, str]
    # A later release may be able to read it, but it had no effect and a replay must give it none.
    rejected: bool


@dataclass(frozen=True, slots=True)
class Entry:
    position: int
    at: datetime
    kind: str
    actor: str
    arguments: Mapping[str, Any]


def append(
    connection: Connection,
    at: datetime,
    kind: str,
    actor: str,
    arguments: Mapping[str, Any],
    messages: Sequence[Archived] = (),
    position: int | None = None,
) -> int:
    """Add an entry and return its position, which is drawn now unless a replay gives it."""
    row = {
        "at": microseconds_of(at),
        "kind": kind,
        "actor": actor,
        "arguments": bulk.compact_json(arguments),
        "archive": _packed(messages) if messages else None,
    } | ({} if position is None else {"position": position})
    drawn: int = connection.execute(insert(journal).returning(journal.c.position), row).scalar_one()
    return drawn


def entries(connection: Connection, after: int = 0) -> Iterator[Entry]:
    query = select(*(column for column in journal.columns if column.name != "archive")).order_by(journal.c.position)
    while rows := connection.execute(query.where(journal.c.position > after).limit(_PAGE)).all():
        for position, at, kind, actor, arguments in rows:
            yield Entry(position, instant_from_microseconds(at), kind, actor, json.loads(arguments))
        after = rows[-1].position


def archived(connection: Connection, position: int) -> list[Archived]:
    packed = connection.scalar(select(journal.c.archive).where(journal.c.position == position))
    if packed is None:
        return []
    contents, _, bodies = zstandard.decompress(packed).partition(b"\n")
    messages, offset = [], 0
    for size, *rest in json.loads(contents):
        messages.append(Archived(bodies[offset : offset + size], *rest))
        offset += size
    return messages


def position_after(connection: Connection, instant: datetime) -> int:
    """Return the position that follows all that was known at an instant."""
    later = select(func.min(journal.c.position + 0)).where(journal.c.at > microseconds_of(instant))
    position: int | None = connection.scalar(later)
    return position or (connection.scalar(select(func.max(journal.c.position))) or 0) + 1


def digests(connection: Connection, keys: Collection[DocumentKey]) -> dict[DocumentKey, bytes]:
    """Return the digests of those documents that were accepted before, and perhaps of others."""
    if not keys:
        return {}
    query = select(documents.c.sender, documents.c.id, documents.c.created, documents.c.digest).where(
        bulk.one_of(connection, documents.c.sender, {sender for sender, _, _ in keys}),
        bulk.one_of(connection, documents.c.id, {name for _, name, _ in keys}),
    )
    return {(sender, name, created): digest for sender, name, created, digest in connection.execute(query).all()}


def add_documents(connection: Connection, position: int, accepted: Sequence[tuple[DocumentKey, bytes, int]]) -> None:
    """Note accepted documents. One that another transaction has just accepted raises IntegrityError."""
    bulk.write(connection, documents, [(*key, digest, position, number) for key, digest, number in sorted(accepted)])


def add_rejections(connection: Connection, position: int, rejected: Sequence[tuple[int, str, str]]) -> None:
    """Note each rejected message's number, origin and receipt."""
    bulk.write(connection, rejections, [(position, *each) for each in rejected])


def _packed(messages: Sequence[Archived]) -> bytes:
    """Compress a line of JSON that lists the messages, then their bodies. Small ones compress well only together."""
    contents = [(len(each.body), each.origin, dict(each.options), each.rejected) for each in messages]
    joined = b"".join([bulk.compact_json(contents).encode(), b"\n", *(each.body for each in messages)])
    return zstandard.ZstdCompressor(level=3, write_checksum=True).compress(joined)

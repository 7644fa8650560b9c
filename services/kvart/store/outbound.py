"""The Ediel messages that kvart has sent, and what their recipients have answered."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

import zstandard
from sqlalchemy import ColumnElement, Connection, select, update

from kvart.store import bulk
from kvart.store.tables import outbound

# Stored. A message is `awaited` until its recipient has accepted or rejected its content.
Verdict = Literal["not_asked", "awaited", "positive", "negative"]


class Sent(NamedTuple):
    id: str
    type: str
    sender: str
    recipient: str
    # What it is about, in words, and for which area and period.
    subject: str
    area: str | None
    start: int | None
    stop: int | None
    created: int
    transactions: int
    verdict: Verdict
    # JSON: what the recipient has said so far.
    answers: str = "{}"


_FIELDS = [outbound.c[name] for name in Sent._fields]


def add(connection: Connection, messages: Sequence[tuple[Sent, bytes]]) -> None:
    compressor = zstandard.ZstdCompressor(level=3, write_checksum=True)
    bulk.write(connection, outbound, [(*sent, compressor.compress(body)) for sent, body in messages])


def load(connection: Connection, ids: Collection[str], *, lock: bool = False) -> dict[str, Sent]:
    query = select(*_FIELDS).where(bulk.one_of(connection, outbound.c.id, ids)).order_by(outbound.c.id)
    return {row.id: Sent(*row) for row in connection.execute(query.with_for_update() if lock else query)}


def body(connection: Connection, id: str) -> bytes:
    return zstandard.decompress(connection.execute(select(outbound.c.body).where(outbound.c.id == id)).scalar_one())


def note_answers(connection: Connection, sent: Sent) -> None:
    connection.execute(
        update(outbound).where(outbound.c.id == sent.id).values(verdict=sent.verdict, answers=sent.answers)
    )


def page(
    connection: Connection, conditions: Sequence[ColumnElement[Any]], after: int, limit: int
) -> list[tuple[int, Sent]]:
    query = select(outbound.c.number, *_FIELDS).where(outbound.c.number > after, *conditions)
    return [(row[0], Sent(*row[1:])) for row in connection.execute(query.order_by(outbound.c.number).limit(limit))]

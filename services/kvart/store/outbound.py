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

# An acknowledgement is too short to compress by itself. Stored bodies refer to these bytes, so they can never change.
_COMMON_TEXT = (
    b"UNA:+.? 'UNB+UNOC:3+00000:ZZ+00000:ZZ+000000:0000+A++23-DDQ-E66-T'UNH+1+CONTRL:2:2:UN:EDIEL2'UCI+0+00000:ZZ+"
    b"00000:ZZ+1'UNT+3+1'UNZ+1+A'++23-DDQ-E66-T++1'UNH+1+APERAK:D:04A:UN:E5SE5A'BGM+312+A+9'DTM+137:202600000000:203'"
    b"DTM+735:?+0100:406'DOC+E66::260+0'NAD+MS+00000:SVK:260'NAD+MR+00000:SVK:260'NAD+DDQ'ERC+100::260'FTX+AAO+++OK'"
    b"RFF+DM:A-1'RFF+ACW:0-1'UNT+13+1'UNZ+1+"
)


def _dictionary() -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(_COMMON_TEXT, dict_type=zstandard.DICT_TYPE_RAWCONTENT)


def add(connection: Connection, messages: Sequence[tuple[Sent, bytes]]) -> None:
    compressor = zstandard.ZstdCompressor(level=3, dict_data=_dictionary(), write_checksum=True)
    bulk.write(connection, outbound, [(*sent, compressor.compress(body)) for sent, body in messages])


def load(connection: Connection, ids: Collection[str], *, lock: bool = False) -> dict[str, Sent]:
    query = select(*_FIELDS).where(bulk.one_of(connection, outbound.c.id, ids)).order_by(outbound.c.id)
    return {row.id: Sent(*row) for row in connection.execute(query.with_for_update() if lock else query)}


def body(connection: Connection, id: str) -> bytes:
    return unpacked(connection.execute(select(outbound.c.body).where(outbound.c.id == id)).scalar_one())


def unpacked(stored: bytes) -> bytes:
    """This also reads what was compressed without the dictionary."""
    return zstandard.ZstdDecompressor(dict_data=_dictionary()).decompress(stored)


def note_answers(connection: Connection, sent: Sent) -> None:
    connection.execute(
        update(outbound).where(outbound.c.id == sent.id).values(verdict=sent.verdict, answers=sent.answers)
    )


def page(
    connection: Connection, conditions: Sequence[ColumnElement[Any]], after: int, limit: int
) -> list[tuple[int, Sent]]:
    query = select(outbound.c.number, *_FIELDS).where(outbound.c.number > after, *conditions)
    return [(row[0], Sent(*row[1:])) for row in connection.execute(query.order_by(outbound.c.number).limit(limit))]

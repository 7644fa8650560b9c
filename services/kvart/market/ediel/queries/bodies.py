"""Reading many sent messages in turn. The small ones are fetched together, and each large one when its turn comes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from sqlalchemy import Connection
from zstandard import ZstdError

from kvart.formats.edifact.packed_utilts import text_of
from kvart.market.ediel.queries import bundles, lookup, outbound
from kvart.market.ediel.queries.outbound import Sent

SMALL_BYTES = 16 * 1024
# A carrier mostly takes all that it asks for, so among few messages each may be larger and still come with the others.
_BYTES_TOGETHER = 8 * 2**20
# What reading a message raises if its row is gone or damaged.
UNREADABLE = LookupError, ValueError, ZstdError


def bodies(connection: Connection, ids: Sequence[str]) -> Iterator[bytes]:
    """Yield messages as they were sent, in the order asked for. Raises one of UNREADABLE in its turn."""
    return map(text_of, _contents(connection, ids, SMALL_BYTES))


def with_contents(connection: Connection, ids: Sequence[str]) -> Iterator[tuple[Sent, bytes]]:
    """Yield what `bodies` does, each with what else is stored of it, but with a report's values still packed."""
    found = outbound.load(connection, ids) if ids else {}
    most_bytes = max(SMALL_BYTES, _BYTES_TOGETHER // max(len(ids), 1))
    return zip((found[id] for id in ids), _contents(connection, ids, most_bytes), strict=True)


def _contents(connection: Connection, ids: Sequence[str], most_bytes: int) -> Iterator[bytes]:
    wanted = set(ids)
    replies: dict[str, bytes] = {}
    # None for a large one.
    in_own_rows: dict[str, bytes | None] = {}
    for holder, stored in lookup.small_bodies(connection, wanted, most_bytes) if ids else ():
        if holder.startswith(bundles.MARK):
            # A damaged bundle is read again below, when the turn comes to one of its replies.
            with suppress(*UNREADABLE):
                replies |= {reply.id: reply.body for reply in bundles.unpack(stored) if reply.id in wanted}
        else:
            in_own_rows[holder] = stored
    for id in ids:
        if id in replies:
            yield replies[id]
        elif id in in_own_rows:
            yield outbound.decompressed(in_own_rows[id] or lookup.own_body(connection, id))
        else:
            yield outbound.body(connection, id)

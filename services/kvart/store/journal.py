"""The append-only journal: every message as it came, and every closing and decision, in one order."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Subquery,
    bindparam,
    cast,
    func,
    insert,
    literal_column,
    null,
    select,
    tuple_,
    update,
)

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.integers import Position
from kvart.store import chain_links, packed_messages
from kvart.store.engine import bulk, partitions, pg_plans
from kvart.store.packed_messages import Archived as Archived
from kvart.store.tables import documents, erased_messages, journal, rejections, retractions

# Sender, id and the microsecond of creation.
DocumentKey = tuple[str, str, int]
# A message's position in the journal, and its number among those that share it.
Place = tuple[Position, int]

# A position that follows every entry, so what stood before it is what stands now.
NOW = Position(2**61)

# The rules by which a change is worked out. A mend that would make a stored entry play differently needs a new version.
FIRST_RULES = 1
CURRENT_RULES = 2
# An entry names its version under this argument, except for the first.
RULES = "rules"

# The engine of a scratch copy has this option. It stores no archives, and the option gives one by its position.
BORROWED_ARCHIVES = "borrowed_archives"

_PAGE = 500
_AT_POSITION = journal.c.position == bindparam("position")
_ENTRY = select(journal.c.at, journal.c.kind, journal.c.actor, journal.c.arguments).where(_AT_POSITION)
_ARCHIVE = select(journal.c.archive).where(_AT_POSITION).execution_options(binary_rows=True)
_APPEND = insert(journal).returning(journal.c.position)
_DIGESTS = select(*documents.c["sender", "id", "created", "digest"])
_DIGESTS_OF_ONE = _DIGESTS.where(
    documents.c.sender == bindparam("sender"), documents.c.id == bindparam("id")
).execution_options(**pg_plans.ONE_PROBE)


@dataclass(frozen=True, slots=True)
class JournalEntry:
    """One change: messages, a closing or a decision."""

    position: Position
    at: datetime
    kind: str
    actor: str
    arguments: Mapping[str, Any]

    @property
    def rules(self) -> int:
        """The version of the rules by which the change was worked out."""
        version: int = self.arguments.get(RULES, FIRST_RULES)
        return version


class StoredRejection(NamedTuple):
    """A message that was refused, in whole or in part. Times are in microseconds."""

    position: Position
    number: int
    at: int
    origin: str
    receipt: str
    replayed_at: int | None
    replayed_status: str | None


def append(
    connection: Connection,
    at: datetime,
    kind: str,
    actor: str,
    arguments: Mapping[str, Any],
    messages: Sequence[Archived] = (),
    position: Position | None = None,
) -> Position:
    """Add an entry and return its position, which is drawn now unless a replay gives it."""
    keeps_archive = messages and BORROWED_ARCHIVES not in connection.get_execution_options()
    row: dict[str, Any] = {
        "at": microseconds_of(at),
        "kind": kind,
        "actor": actor,
        "arguments": bulk.compact_json(arguments),
        "archive": packed_messages.packed(messages) if keeps_archive else None,
    }
    digest = chain_links.digest_of(**row)
    if position is not None:
        row["position"] = position
    partitions.provide(connection, journal.name, [row["at"]])
    drawn: Position = connection.execute(_APPEND, row).scalar_one()
    chain_links.add(connection, drawn, digest)
    if position is not None and connection.dialect.name == "postgresql":
        # The sequence has to carry on from a position that it did not draw.
        connection.execute(select(func.setval(func.pg_get_serial_sequence("journal", "position"), position)))
    return drawn


def entries(connection: Connection, after: int = 0) -> Iterator[JournalEntry]:
    query = select(*(column for column in journal.columns if column.name != "archive")).order_by(journal.c.position)
    while rows := connection.execute(query.where(journal.c.position > after).limit(_PAGE)).all():
        for position, at, kind, actor, arguments in rows:
            yield JournalEntry(position, instant_from_microseconds(at), kind, actor, json.loads(arguments))
        after = rows[-1].position


def positions(connection: Connection, kind: str | None = None) -> list[Position]:
    query = select(journal.c.position).where(*([journal.c.kind == kind] if kind else []))
    return list(connection.scalars(query.order_by(journal.c.position)))


def count(connection: Connection) -> int:
    return connection.scalars(select(func.count()).select_from(journal)).one()


def every_position(connection: Connection) -> Iterator[Position]:
    """As `positions`, a page at a time."""
    query, after = select(journal.c.position).order_by(journal.c.position).limit(_PAGE), None
    while page := connection.scalars(query if after is None else query.where(journal.c.position > after)).all():
        yield from page
        after = page[-1]


def entry_at(connection: Connection, position: Position) -> JournalEntry:
    at, kind, actor, arguments = connection.execute(_ENTRY, {"position": position}).one()
    return JournalEntry(position, instant_from_microseconds(at), kind, actor, json.loads(arguments))


def packed_archive(connection: Connection, position: Position) -> bytes | None:
    borrow = connection.get_execution_options().get(BORROWED_ARCHIVES)
    packed: bytes | None = borrow(position) if borrow else connection.scalar(_ARCHIVE, {"position": position})
    return packed


def archived(connection: Connection, position: Position) -> list[Archived]:
    packed = packed_archive(connection, position)
    return [] if packed is None else packed_messages.unpacked(packed)


def origins(connection: Connection, position: Position) -> list[str]:
    """Return how each of an entry's messages came, as it can be printed. Their bodies are seldom unpacked."""
    beginning = func.substr(journal.c.archive, 1, packed_messages.BEGINNING_BYTES)
    packed = connection.scalar(select(beginning).where(journal.c.position == position))
    found = packed_messages.origins_in(packed or b"") or [message.origin for message in archived(connection, position)]
    # A file's name need not be Unicode.
    return [origin.encode(errors="replace").decode() for origin in found]


def rewrite(
    connection: Connection, position: Position, arguments: Mapping[str, Any], messages: Sequence[Archived]
) -> None:
    """Replace an entry's content. Only an erasure may, since it vouches in the hash chain for what it has rewritten."""
    new = {"arguments": bulk.compact_json(arguments), "archive": packed_messages.packed(messages) if messages else None}
    connection.execute(update(journal).where(journal.c.position == position).values(new))


def fingerprint_of(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()


def was_erased(connection: Connection, bodies: Collection[bytes]) -> set[bytes]:
    """Return those bodies that the archive held until an erasure rewrote them."""
    by_fingerprint, column = {fingerprint_of(body): body for body in bodies}, erased_messages.c.fingerprint
    found = connection.scalars(select(column).where(column.in_(by_fingerprint))) if bodies else ()
    return {by_fingerprint[fingerprint] for fingerprint in found}


def note_erased(connection: Connection, fingerprints: Collection[bytes]) -> None:
    bulk.write(connection, erased_messages, [(fingerprint,) for fingerprint in sorted(fingerprints)], "keep")


def instant_of(connection: Connection, position: Position) -> datetime:
    at = connection.execute(select(journal.c.at).where(journal.c.position == position)).scalar_one()
    return instant_from_microseconds(at)


def position_after(connection: Connection, instant: datetime) -> Position:
    """Return the position that follows all that was known at an instant."""
    later = select(func.min(journal.c.position + 0)).where(journal.c.at > microseconds_of(instant))
    position: Position | None = connection.scalar(later)
    return position or Position(connection.scalar(select(func.max(journal.c.position))) or 0) + 1


def digests(connection: Connection, keys: Collection[DocumentKey]) -> dict[DocumentKey, bytes]:
    """Return the digests of those documents that were accepted before, and perhaps of others."""
    if not keys:
        return {}
    if len(keys) == 1:
        [(sender, name, _)] = keys
        rows = connection.execute(_DIGESTS_OF_ONE, {"sender": sender, "id": name})
    else:
        rows = connection.execute(among(connection, _DIGESTS, keys))
    return {(sender, name, created): digest for sender, name, created, digest in rows.all()}


def place_of(connection: Connection, key: DocumentKey) -> Place:
    query = select(documents.c.position, documents.c.number).where(tuple_(*documents.primary_key) == key)
    position, number = connection.execute(query).one()
    return position, number


def add_documents(
    connection: Connection, position: Position, accepted: Sequence[tuple[DocumentKey, bytes, int]]
) -> None:
    """Note accepted documents. One that another transaction has just accepted raises IntegrityError."""
    bulk.write(connection, documents, [(*key, digest, position, number) for key, digest, number in sorted(accepted)])


def add_rejections(connection: Connection, position: Position, rejected: Sequence[tuple[int, str, str, bool]]) -> None:
    """Note each faulty message's number, origin and receipt, and whether it was rejected as a whole."""
    rows = [(position, *faulty, int(is_whole), None, None) for *faulty, is_whole in rejected]
    bulk.write(connection, rejections, rows)


def note_replayed(connection: Connection, place: Place, at: datetime, status: str) -> None:
    """Note that a rejected message has been taken in after all."""
    replayed = {"waits": 0, "replayed_at": microseconds_of(at), "replayed_status": status}
    connection.execute(update(rejections).where(*_is_rejection_at(place)).values(replayed))


def rejection_receipt(connection: Connection, place: Place) -> str | None:
    receipt: str | None = connection.scalar(select(rejections.c.receipt).where(*_is_rejection_at(place)))
    return receipt


def _is_rejection_at(place: Place) -> list[ColumnElement[bool]]:
    return [rejections.c.position == place[0], rejections.c.number == place[1]]


def faulty_receipts(connection: Connection, keys: Collection[DocumentKey]) -> dict[DocumentKey, str]:
    """Return the receipts of those documents that came in a partly accepted message, and perhaps of others."""
    if not keys:
        return {}
    same_message = (rejections.c.position == documents.c.position) & (rejections.c.number == documents.c.number)
    query = select(
        documents.c.sender, documents.c.id, documents.c.created, documents.c.position, documents.c.number
    ).join_from(documents, rejections, same_message)
    query = among(connection, query, keys)
    places = {(sender, name, created): tuple(place) for sender, name, created, *place in connection.execute(query)}
    # The documents of an interchange share one receipt, which can be large.
    receipts = {place: rejection_receipt(connection, place) for place in set(places.values())}
    return {key: receipt for key, place in places.items() if (receipt := receipts[place])}


def latest_rejections(
    connection: Connection, before: Place | None, limit: int, *, only_waiting: bool = False
) -> list[StoredRejection]:
    """Return the faulty messages before a place, the newest first."""
    place = rejections.c.position, rejections.c.number
    at = select(journal.c.at).where(journal.c.position == rejections.c.position).scalar_subquery()
    query = select(*place, at, *rejections.c["origin", "receipt", "replayed_at", "replayed_status"])
    if before:
        query = query.where(tuple_(*place) < before)
    if only_waiting:
        query = query.where(rejections.c.waits == literal_column("1"))
    rows = connection.execute(query.order_by(*(column.desc() for column in place)).limit(limit))
    return [StoredRejection(*row) for row in rows]


def among(connection: Connection, query: bulk.S, keys: Collection[DocumentKey | tuple[str, str]]) -> bulk.S:
    """Narrow a query to the documents of these senders and ids, and perhaps others."""
    return bulk.look_up_rows(connection, query, (documents.c.sender, documents.c.id), {key[:2] for key in keys})


def places_of(connection: Connection, wanted: Collection[tuple[str, str]]) -> list[tuple[Position, int, str, str]]:
    """Return position, number, sender and id of the documents with these senders and ids, in order of arrival."""
    if not wanted:
        return []
    query = select(documents.c.position, documents.c.number, documents.c.sender, documents.c.id)
    retracted = select(*retractions.c["position", "number", "sender", "id"])
    rows = [*connection.execute(among(connection, query, wanted)), *connection.execute(retracted)]
    return sorted(
        {(position, number, sender, name) for position, number, sender, name in rows if (sender, name) in wanted}
    )


def senders(connection: Connection) -> Iterator[str]:
    """Yield the senders of the documents that count, with one look at the key for each."""
    first = select(func.min(documents.c.sender))
    sender = connection.scalar(first)
    while sender is not None:
        yield sender
        sender = connection.scalar(first.where(documents.c.sender > sender))


def documents_ever() -> Subquery:
    """Return the documents that were accepted, each with the position of its retraction or null."""
    names = "position", "number", "sender", "id", "created"
    counting = select(*documents.c[names], cast(null(), BigInteger).label("retracted"))
    return counting.union_all(select(*retractions.c[names], retractions.c.retracted)).subquery()

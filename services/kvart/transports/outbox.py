"""Draining the outbox, and shrinking it where nothing drains it."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

import structlog
from more_itertools import sliced
from sqlalchemy import ColumnElement, Connection, case, delete, exists, func, select, true, update

from kvart.domain.calendar import instant_text, microseconds_of
from kvart.market.disclosure.withholding import withhold_unpermitted
from kvart.market.ediel.queries import bundles, outbound
from kvart.market.ediel.queries.bodies import SMALL_BYTES, UNREADABLE, bodies
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.outbox import A_COPY, CORRECTIONS, OUTBOUND, REFERENCE
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import tables
from kvart.store.engine import bulk
from kvart.store.tables import outbox

# With one message of the largest size on top, a request stays within a broker's default of 100 MiB.
IN_FLIGHT_BYTES = 8 * 2**20

_KEPT_AS_QUEUED = timedelta(days=7)
_CHANGED_AT_ONCE = 10_000
_LONGEST_REFERENCE = 64
_ANSWERED = ("positive", "negative")
_INTERCHANGE_ID = re.compile(rb"UNZ\+\d+\+(\w+)'\s*$")
_TO_AN_ENTITLED_PARTY = b"+23-DGI-E66-"
_LONGEST_ENVELOPE = 2000

log = structlog.get_logger(__name__)


class OutboxEntry(NamedTuple):
    """A record that waits to go to Kafka."""

    id: int
    topic: str
    key: str
    payload: bytes
    at: int

    @property
    def unique_id(self) -> str:
        """The same in every repeat. The id alone would come again in a database that is made anew from an archive."""
        return f"{self.at}-{self.id}"


def publish(
    ledger: Ledger, send: Callable[[list[OutboxEntry]], Collection[int]], limit: int, *, but_for: str | None = None
) -> int:
    """Hand the oldest entries to `send`, delete those whose ids it returns, and return their number.

    Workers take turns from the reading to the deleting, so that no two send the same entry or pass each other.
    One in shadow mode sends nothing, not even what another process has queued.
    """
    if ledger.settings.shadow:
        return 0
    with ledger.reading() as connection:
        if connection.scalar(select(outbox.c.id).where(_of_topics(but_for)).order_by(outbox.c.id).limit(1)) is None:
            return 0
    with ledger.database.turn("outbox") as is_ours:
        if not (is_ours and (entries := pending(ledger, limit, but_for=but_for, enough_bytes=IN_FLIGHT_BYTES))):
            return 0
        entries = _still_permitted(ledger, entries)
        sent = send(entries) if entries else []
        delivered(ledger, sent)
    return len(sent)


def _still_permitted(ledger: Ledger, entries: list[OutboxEntry]) -> list[OutboxEntry]:
    """Drop the reports to entitled parties whose permissions have ended while they waited."""
    reports = {
        entry.id: found[1].decode()
        for entry in entries
        if _TO_AN_ENTITLED_PARTY in entry.payload[:_LONGEST_ENVELOPE]
        and (found := _INTERCHANGE_ID.search(entry.payload[-_LONGEST_REFERENCE:]))
    }
    if not reports:
        return entries
    withheld = withhold_unpermitted(ledger, reports.values())
    dropped = {number for number, id in reports.items() if id in withheld}
    delivered(ledger, dropped)
    return [entry for entry in entries if entry.id not in dropped]


def pending(
    ledger: Ledger, limit: int, *, but_for: str | None = None, enough_bytes: int | None = None
) -> list[OutboxEntry]:
    """Return the oldest entries with their whole payloads, ending with the one that reaches `enough_bytes`.

    The topic `but_for` is left out. So is a message that cannot be read, with all that follow it under its key.
    """
    entries, size = [], 0
    with ledger.reading() as connection:
        for entry in _oldest(connection, limit, but_for):
            entries.append(entry)
            size += len(entry.payload)
            if enough_bytes and size >= enough_bytes:
                break
    return entries


def _oldest(connection: Connection, limit: int, but_for: str | None) -> Iterator[OutboxEntry]:
    """Yield entries with their whole payloads. A large one is not fetched until its turn."""
    if_small = case((func.length(outbox.c.payload) <= SMALL_BYTES, outbox.c.payload))
    query = select(outbox.c.id, outbox.c.topic, outbox.c.key, if_small, outbox.c.at)
    query = query.where(_of_topics(but_for)).order_by(outbox.c.id)
    while rows := connection.execute(query.limit(limit)).all():
        references = [payload for _, _, _, payload, _ in rows if payload and payload.startswith(REFERENCE)]
        referred = bodies(connection, [reference.removeprefix(REFERENCE).decode() for reference in references])
        for id, topic, key, payload, at in rows:
            if payload is None:
                payload = connection.execute(select(outbox.c.payload).where(outbox.c.id == id)).scalar_one()
            elif payload.startswith(REFERENCE):
                try:
                    payload = next(referred)
                except UNREADABLE:
                    _log_once_as_unreadable(payload.removeprefix(REFERENCE).decode())
                    query = query.where(outbox.c.id > id, (outbox.c.topic != topic) | (outbox.c.key != key))
                    break
            yield OutboxEntry(id, topic, key, payload, at)
            limit -= 1
        else:
            return


@cache
def _log_once_as_unreadable(message: str) -> None:
    log.error("a stored message cannot be read, and its recipient's later ones wait in the outbox", id=message)


def delivered(ledger: Ledger, ids: Collection[int]) -> None:
    """Delete entries that the broker has acknowledged."""
    if ids:
        with ledger.database.writing() as connection:
            connection.execute(delete(outbox).where(bulk.one_of(connection, outbox.c.id, ids)))
            connection.commit()


def tidy(ledger: Ledger, should_stop: Callable[[], bool] = lambda: False) -> None:
    """Shrink what has waited a week to what a later Kafka needs: each record's newest version, and unanswered Ediel.

    What a carrier was given needs no Kafka to deliver it.
    """
    old = outbox.c.at < microseconds_of(ledger.clock() - _KEPT_AS_QUEUED)
    newest = func.max(outbox.c.id).over(partition_by=outbox.c.key).label("newest")
    versions = select(outbox.c.id, newest, old.label("old")).where(outbox.c.topic == CORRECTIONS).subquery()
    superseded = select(versions.c.id).where(versions.c.old, versions.c.id < versions.c.newest)
    with ledger.reading() as connection:
        is_spare = (outbox.c.message == A_COPY) | ((outbox.c.topic == OUTBOUND) & _is_answered(connection))
        outdated = [*connection.scalars(superseded), *connection.scalars(select(outbox.c.id).where(old, is_spare))]
    for ids in sliced(outdated, _CHANGED_AT_ONCE):
        delivered(ledger, ids)
    _refer_to_outbound(ledger, old, should_stop)


def _is_answered(connection: Connection) -> ColumnElement[bool]:
    """Return the condition that an entry's message has been accepted or rejected. A reply can only be rejected."""
    sent = tables.outbound.c
    with_rejections = sent.verdict.in_(("negative", bundles.MIXED_VERDICTS)), sent.id.startswith(bundles.MARK)
    bundled = [
        reply.id
        for stored in connection.scalars(select(sent.body).where(*with_rejections))
        for reply in bundles.unpack(stored)
    ]
    rejected = [reply.id for reply in outbound.load(connection, bundled).values() if reply.verdict in _ANSWERED]
    has_verdict = exists().where(sent.id == outbox.c.message, sent.verdict.concat("").in_(_ANSWERED))
    return has_verdict | bulk.one_of(connection, outbox.c.message, rejected) if rejected else has_verdict


def _refer_to_outbound(ledger: Ledger, old: ColumnElement[bool], should_stop: Callable[[], bool]) -> None:
    """Leave only references to the Ediel messages that an earlier release queued whole."""
    is_whole = outbox.c.topic == OUTBOUND, outbox.c.message > A_COPY, func.length(outbox.c.payload) > _LONGEST_REFERENCE
    with ledger.reading() as connection:
        whole = connection.execute(select(outbox.c.id, outbox.c.message).where(old, *is_whole)).all()
    for id, message in whole:
        if should_stop():
            return
        with suppress(*UNREADABLE), ledger.database.writing() as connection:
            same = outbox.c.id == id, outbox.c.payload == outbound.body(connection, message)
            connection.execute(update(outbox).where(*same).values(payload=REFERENCE + message.encode()))
            connection.commit()


def drop_letters(ledger: Ledger, before: datetime, *, actor: str) -> int:
    """Keep older Ediel messages from ever going to Kafka, and return their number. They stay in `outbound`."""
    with ledger.database.writing() as connection:
        which = outbox.c.topic == OUTBOUND, outbox.c.at < microseconds_of(before)
        dropped = connection.scalars(delete(outbox).where(*which).returning(outbox.c.message)).all()
        for ids in sliced(list(filter(None, dropped)), _CHANGED_AT_ONCE):
            outbound.note_delivery(connection, ids, "failed")
        count = len(dropped)
        details = {"before": instant_text(before), "messages": count}
        audit.note_within(connection, ledger.clock(), actor, "outbox.drop", details)
        connection.commit()
    return count


def _of_topics(but_for: str | None) -> ColumnElement[bool]:
    return outbox.c.topic != but_for if but_for else true()

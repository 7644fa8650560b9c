"""Sessions in the console. Each rests on a token and ends with it. Only a hash of its secret is stored."""

import hashlib
import json
import secrets
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.facts.delivery import Delivery
from kvart.operations.access import tokens
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Caller
from kvart.store.tables import held_uploads, sessions

IDLE_LIMIT = timedelta(hours=1)
LIFETIME = timedelta(hours=12)
# So that reading a page seldom needs a write.
_NOTE_USE_AFTER = timedelta(minutes=1)


class Session(NamedTuple):
    digest: bytes
    caller: Caller
    idle: timedelta


class HeldUpload(NamedTuple):
    delivery: Delivery
    # Stands for the preview that was shown.
    fingerprint: str


def sign_in(ledger: Ledger, token: str) -> str | None:
    """Return a new session's secret, or None unless the token is valid."""
    token_id = tokens.id_of(ledger, token)
    if token_id is None or (caller := tokens.holder_of(ledger, token_id)) is None:
        return None
    secret, now = secrets.token_urlsafe(32), ledger.clock()
    at = microseconds_of(now)
    with ledger.database.writing() as connection:
        _end(connection, _lapsed(ledger))
        connection.execute(insert(sessions), {"digest": _digest(secret), "token": token_id, "created": at, "used": at})
        audit.note_within(connection, now, caller.name, "console.sign_in")
        connection.commit()
    return secret


def resume(ledger: Ledger, secret: str) -> Session | None:
    with ledger.reading() as connection:
        row = connection.execute(select(sessions).where(sessions.c.digest == _digest(secret), ~_lapsed(ledger))).first()
    if row is None or (caller := tokens.holder_of(ledger, row.token)) is None:
        return None
    return Session(row.digest, caller, ledger.clock() - instant_from_microseconds(row.used))


def keep_alive(ledger: Ledger, session: Session) -> None:
    if session.idle >= _NOTE_USE_AFTER:
        with ledger.database.writing() as connection:
            own = sessions.c.digest == session.digest
            connection.execute(update(sessions).where(own).values(used=microseconds_of(ledger.clock())))
            connection.commit()


def sign_out(ledger: Ledger, session: Session) -> None:
    with ledger.database.writing() as connection:
        _end(connection, sessions.c.digest == session.digest)
        audit.note_within(connection, ledger.clock(), session.caller.name, "console.sign_out")
        connection.commit()


def hold_upload(ledger: Ledger, session: Session, upload: HeldUpload) -> str:
    """Keep a file until it is confirmed, in place of the session's last, and return its id."""
    upload_id, delivery = secrets.token_hex(16), upload.delivery
    details = json.dumps([delivery.origin, dict(delivery.options), upload.fingerprint])

    def work(connection: Connection) -> None:
        connection.execute(delete(held_uploads).where(held_uploads.c.session == session.digest))
        row = {"session": session.digest, "id": upload_id, "details": details, "body": delivery.body}
        connection.execute(insert(held_uploads), row)

    ledger.write(lambda transaction: work(transaction.connection))
    return upload_id


def held_upload(ledger: Ledger, session: Session, upload_id: str) -> HeldUpload | None:
    with ledger.reading() as connection:
        row = connection.execute(select(held_uploads).where(*_upload(session, upload_id))).first()
    if row is None:
        return None
    origin, options, fingerprint = json.loads(row.details)
    return HeldUpload(Delivery(row.body, origin, options), fingerprint)


def drop_upload(ledger: Ledger, session: Session, upload_id: str) -> None:
    with ledger.database.writing() as connection:
        connection.execute(delete(held_uploads).where(*_upload(session, upload_id)))
        connection.commit()


def _upload(session: Session, upload_id: str) -> tuple[ColumnElement[bool], ...]:
    return held_uploads.c.session == session.digest, held_uploads.c.id == upload_id


def _lapsed(ledger: Ledger) -> ColumnElement[bool]:
    now = ledger.clock()
    idle = sessions.c.used <= microseconds_of(now - IDLE_LIMIT)
    return idle | (sessions.c.created <= microseconds_of(now - LIFETIME))


def _end(connection: Connection, which: ColumnElement[bool]) -> None:
    connection.execute(delete(sessions).where(which))
    connection.execute(delete(held_uploads).where(held_uploads.c.session.not_in(select(sessions.c.digest))))


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()

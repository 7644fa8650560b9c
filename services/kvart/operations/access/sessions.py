"""Sessions in the console. Only a hash of a session's secret is stored.

One rests on a token and ends with it, or on what the identity provider said of a person when they signed in.
"""

import json
import secrets
from datetime import timedelta
from typing import NamedTuple

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.facts.delivery import Delivery
from kvart.operations.access import tokens
from kvart.operations.access.people import Person
from kvart.operations.access.queries import sessions as queries
from kvart.operations.access.queries.sessions import SessionCutoffs, StoredSession
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.settlement.ledger.views import Caller

IDLE_LIMIT = timedelta(hours=1)
LIFETIME = timedelta(hours=12)
# So that reading a page seldom needs a write.
_NOTE_USE_AFTER = timedelta(minutes=1)


class Session(NamedTuple):
    """Someone who is signed in, and how long it is since their use was last noted."""

    digest: bytes
    caller: Caller
    idle: timedelta
    # After single sign-on. The provider wants its ID token back at sign-out.
    person: Person | None = None
    id_token: str | None = None


class HeldUpload(NamedTuple):
    """A file that has been previewed, and waits to be confirmed."""

    delivery: Delivery
    # Stands for the preview that was shown.
    fingerprint: str


def sign_in(ledger: Ledger, token: str) -> str | None:
    """Return a new session's secret, or None unless the token is valid and its role may use the console."""
    token_id = tokens.id_of(ledger, token)
    if token_id is None or (caller := tokens.holder_of(ledger, token_id)) is None or not caller.may("sign_in"):
        return None
    return _open(ledger, caller, StoredSession(microseconds_of(ledger.clock()), token=token_id))


def sign_in_person(ledger: Ledger, person: Person, id_token: str) -> str:
    """Return the secret of a new session for someone whom the identity provider has just named."""
    stored = StoredSession(microseconds_of(ledger.clock()), person=json.dumps(person._asdict()), id_token=id_token)
    return _open(ledger, person.caller, stored, {"person": person.caller.person, "role": person.role})


def resume(ledger: Ledger, secret: str) -> Session | None:
    """Return the session that has a secret, or None if it has ended or what it rests on no longer holds."""
    digest = tokens.digest_of(secret)
    with ledger.reading() as connection:
        found = queries.find_live(connection, digest, _cutoffs(ledger))
    if found is None:
        return None
    idle = ledger.clock() - instant_from_microseconds(found.used)
    if found.person:
        person = Person(**json.loads(found.person))
        is_trusted = ledger.settings.has_sign_on and person.issuer == ledger.settings.oidc_issuer
        return Session(digest, person.caller, idle, person, found.id_token) if is_trusted else None
    caller = tokens.holder_of(ledger, found.token) if found.token else None
    return Session(digest, caller, idle) if caller else None


def keep_alive(ledger: Ledger, session: Session) -> None:
    """Note that a session is in use, which puts off its idle limit."""
    if session.idle >= _NOTE_USE_AFTER:
        with ledger.database.writing() as connection:
            queries.note_use(connection, session.digest, microseconds_of(ledger.clock()))
            connection.commit()


def sign_out(ledger: Ledger, session: Session) -> None:
    with ledger.database.writing() as connection:
        queries.end(connection, session.digest)
        audit.note_within(connection, ledger.clock(), session.caller.name, "console.sign_out")
        connection.commit()


def hold_upload(ledger: Ledger, session: Session, upload: HeldUpload) -> str:
    """Keep a file until it is confirmed, in place of the session's last, and return its id."""
    upload_id = secrets.token_hex(16)
    delivery = upload.delivery
    details = json.dumps([delivery.origin, dict(delivery.options), upload.fingerprint])

    def hold(transaction: Transaction) -> None:
        queries.replace_upload(transaction.connection, session.digest, upload_id, details, delivery.body)

    ledger.write(hold)
    return upload_id


def held_upload(ledger: Ledger, session: Session, upload_id: str) -> HeldUpload | None:
    with ledger.reading() as connection:
        found = queries.find_upload(connection, session.digest, upload_id)
    if found is None:
        return None
    details, body = found
    origin, options, fingerprint = json.loads(details)
    return HeldUpload(Delivery(body, origin, options), fingerprint)


def drop_upload(ledger: Ledger, session: Session, upload_id: str) -> None:
    with ledger.database.writing() as connection:
        queries.delete_upload(connection, session.digest, upload_id)
        connection.commit()


def _open(ledger: Ledger, caller: Caller, stored: StoredSession, details: dict[str, str | None] | None = None) -> str:
    secret = secrets.token_urlsafe(32)
    with ledger.database.writing() as connection:
        queries.end_lapsed(connection, _cutoffs(ledger))
        queries.add(connection, tokens.digest_of(secret), stored)
        audit.note_within(connection, instant_from_microseconds(stored.used), caller.name, "console.sign_in", details)
        connection.commit()
    return secret


def _cutoffs(ledger: Ledger) -> SessionCutoffs:
    now = ledger.clock()
    return SessionCutoffs(used=microseconds_of(now - IDLE_LIMIT), created=microseconds_of(now - LIFETIME))

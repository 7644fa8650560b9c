"""Bearer tokens. Only a hash is stored; a token is random and long enough that a fast hash will do."""

import hashlib
import secrets
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection

from kvart.domain import limits
from kvart.domain.calendar import instant_from_microseconds, instant_text, microseconds_of
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.domain.roles import Role
from kvart.operations.access.queries import tokens as queries
from kvart.operations.access.queries.tokens import StoredToken
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.open_database import OpenDatabase
from kvart.settlement.ledger.views import PORTAL, THE_OPERATOR, Caller, Instant, View

Status = Literal["valid", "expired", "revoked"]

_LONGEST_PERSON = 1000


class TokenSummary(View):
    """A token as `kvart token list` shows it, without its secret."""

    id: str
    role: Role
    party: str | None
    name: str | None
    created: Instant
    expires: Instant | None
    revoked: Instant | None
    status: Status
    person: str | None


def create_token(
    ledger: OpenDatabase,
    party: str | None = None,
    name: str | None = None,
    expires: datetime | None = None,
    *,
    role: Role = "operator",
    person: str | None = None,
    actor: str = THE_OPERATOR.name,
) -> str:
    """Return a new token for a party, for `PORTAL` or, with none, for one of the company's roles.

    It cannot be shown again. Under four eyes, all that have the same `person` count as one.
    """
    if party is None and role in ("party", "portal"):
        raise InvalidError(f"a token in the role {role} needs its party")
    if person is not None and not (0 < len(person) <= _LONGEST_PERSON and person.isprintable() and person.strip()):
        raise InvalidError(f"a person's id has 1 to {_LONGEST_PERSON} printable characters")
    if party is not None and not (
        0 < len(party) <= limits.IDENTIFIER_LENGTH and party.isprintable() and party == party.strip()
    ):
        raise InvalidError(f"a party's id has 1 to {limits.IDENTIFIER_LENGTH} printable characters")
    token_id = secrets.token_hex(4)
    token = f"kvart_{token_id}_{secrets.token_urlsafe(32)}"
    stored = StoredToken(
        id=token_id,
        party=party,
        name=name,
        created=microseconds_of(ledger.clock()),
        expires=microseconds_of(expires) if expires else None,
        role=role if party is None else None,
        person=person,
    )
    with ledger.database.writing() as connection:
        queries.add(connection, stored, digest_of(token))
        details = {"id": token_id, "party": party, "name": name, "expires": expires and instant_text(expires)}
        if role != "operator" or person:
            details |= {"role": _holder(stored).role, "person": person}
        audit.note_within(connection, ledger.clock(), actor, "token.create", details)
        connection.commit()
    return token


def list_tokens(ledger: OpenDatabase) -> list[TokenSummary]:
    with ledger.reading() as connection:
        rows = queries.oldest_first(connection)
    return [
        TokenSummary(
            id=row.id,
            role=_holder(row).role,
            party=None if row.party == PORTAL else row.party,
            name=row.name,
            created=_text(row.created),
            expires=None if row.expires is None else _text(row.expires),
            revoked=None if row.revoked is None else _text(row.revoked),
            status=_status(row, ledger.clock()),
            person=row.person,
        )
        for row in rows
    ]


def working_without_person(connection: Connection, now: datetime) -> list[str]:
    """Return the ids of the valid tokens that can propose or confirm, and do not say whose they are."""
    valid = (row for row in queries.oldest_first(connection) if _status(row, now) == "valid")
    return [row.id for row in valid if row.person is None and _holder(row).may("work")]


def revoke_token(ledger: OpenDatabase, token_or_id: str, *, actor: str = THE_OPERATOR.name) -> None:
    """Make a token stop working. To revoke it again changes nothing."""
    digest = digest_of(token_or_id)
    with ledger.database.writing() as connection:
        if not queries.exists(connection, token_or_id, digest):
            raise NotFoundError("there is no such token: `kvart token list` shows their ids")
        now = ledger.clock()
        for details in queries.revoke(connection, token_or_id, digest, microseconds_of(now)):
            audit.note_within(connection, now, actor, "token.revoke", details)
        connection.commit()


def authenticate(ledger: OpenDatabase, token: str) -> Caller | None:
    """Return whom a token stands for, or None unless it is valid."""
    return _caller(ledger, _look_up(ledger, token))


def why_refused(ledger: OpenDatabase, token: str) -> str:
    """Say why a token does not work. Only whoever holds all of it learns more than that it is unknown."""
    row = _look_up(ledger, token)
    if row and row.revoked is not None:
        ended = f"was revoked at {_text(row.revoked)}"
    elif row and row.expires is not None and _status(row, ledger.clock()) == "expired":
        ended = f"expired at {_text(row.expires)}"
    else:
        return "the token is unknown"
    return f"the token {ended}: ask the operator for a new one"


def id_of(ledger: OpenDatabase, token: str) -> str | None:
    row = _look_up(ledger, token)
    return row.id if row else None


def holder_of(ledger: OpenDatabase, token_id: str) -> Caller | None:
    """Return whom a token stands for while it is valid. An id is no secret, so this proves nothing about who asks."""
    with ledger.reading() as connection:
        row = queries.with_id(connection, token_id)
    return _caller(ledger, row)


def _look_up(ledger: OpenDatabase, token: str) -> StoredToken | None:
    with ledger.reading() as connection:
        return queries.with_digest(connection, digest_of(token))


def _caller(ledger: OpenDatabase, row: StoredToken | None) -> Caller | None:
    if row is None or _status(row, ledger.clock()) != "valid":
        return None
    return _holder(row)


def _holder(row: StoredToken) -> Caller:
    role = row.role or "operator"
    return Caller(row.party, f"{row.party or role} (token {row.id})", role, row.person)


def _status(row: StoredToken, now: datetime) -> Status:
    if row.revoked is not None:
        return "revoked"
    return "expired" if row.expires is not None and row.expires <= microseconds_of(now) else "valid"


def digest_of(secret: str) -> bytes:
    """Return what is stored of a token, or of a session's cookie."""
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def _text(microseconds: int) -> str:
    return instant_text(instant_from_microseconds(microseconds))

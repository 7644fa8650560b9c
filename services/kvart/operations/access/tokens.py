"""Bearer tokens. Only a hash is stored; a token is random and long enough that a fast hash will do."""

import hashlib
import secrets
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ColumnElement, Row, insert, select, update

from kvart.domain import limits
from kvart.domain.calendar import instant_from_microseconds, instant_text, microseconds_of
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import OPERATOR, Ledger
from kvart.settlement.ledger.views import Caller, Instant, View
from kvart.store.tables import tokens

Status = Literal["valid", "expired", "revoked"]


class TokenSummary(View):
    id: str
    role: Literal["operator", "party"]
    party: str | None
    name: str | None
    created: Instant
    expires: Instant | None
    revoked: Instant | None
    status: Status


def create_token(
    ledger: Ledger,
    party: str | None = None,
    name: str | None = None,
    expires: datetime | None = None,
    *,
    actor: str = OPERATOR,
) -> str:
    """Return a new token for a party or, with none, for the operator. It cannot be shown again."""
    if party is not None and not (
        0 < len(party) <= limits.IDENTIFIER_LENGTH and party.isprintable() and party == party.strip()
    ):
        raise InvalidError(f"a party's id has 1 to {limits.IDENTIFIER_LENGTH} printable characters")
    token_id = secrets.token_hex(4)
    token = f"kvart_{token_id}_{secrets.token_urlsafe(32)}"
    row = {
        "id": token_id,
        "digest": _digest(token),
        "party": party,
        "name": name,
        "created": microseconds_of(ledger.clock()),
        "expires": microseconds_of(expires) if expires else None,
    }
    with ledger.database.writing() as connection:
        connection.execute(insert(tokens), row)
        details = {"id": token_id, "party": party, "name": name, "expires": expires and instant_text(expires)}
        audit.note_within(connection, ledger.clock(), actor, "token.create", details)
        connection.commit()
    return token


def list_tokens(ledger: Ledger) -> list[TokenSummary]:
    with ledger.reading() as connection:
        rows = connection.execute(select(tokens).order_by(tokens.c.created, tokens.c.id)).all()
    return [
        TokenSummary(
            id=row.id,
            role="operator" if row.party is None else "party",
            party=row.party,
            name=row.name,
            created=_text(row.created),
            expires=None if row.expires is None else _text(row.expires),
            revoked=None if row.revoked is None else _text(row.revoked),
            status=_status(row, ledger.clock()),
        )
        for row in rows
    ]


def revoke_token(ledger: Ledger, token_or_id: str, *, actor: str = OPERATOR) -> None:
    which = (tokens.c.id == token_or_id) | (tokens.c.digest == _digest(token_or_id))
    with ledger.database.writing() as connection:
        if connection.scalar(select(tokens.c.id).where(which)) is None:
            raise NotFoundError("there is no such token: `kvart token list` shows their ids")
        now = ledger.clock()
        revoking = update(tokens).where(which, tokens.c.revoked.is_(None)).values(revoked=microseconds_of(now))
        for row in connection.execute(revoking.returning(tokens.c.id, tokens.c.party, tokens.c.name)).all():
            audit.note_within(connection, now, actor, "token.revoke", row._asdict())
        connection.commit()


def authenticate(ledger: Ledger, token: str) -> Caller | None:
    return _caller(ledger, tokens.c.digest == _digest(token))


def why_refused(ledger: Ledger, token: str) -> str:
    """Only whoever holds the whole token learns more than that it is unknown."""
    with ledger.reading() as connection:
        row = connection.execute(select(tokens).where(tokens.c.digest == _digest(token))).first()
    if row is None or _status(row, ledger.clock()) == "valid":
        return "the token is unknown"
    ended = f"expired at {_text(row.expires)}" if row.revoked is None else f"was revoked at {_text(row.revoked)}"
    return f"the token {ended}: ask the operator for a new one"


def id_of(ledger: Ledger, token: str) -> str | None:
    with ledger.reading() as connection:
        found: str | None = connection.scalar(select(tokens.c.id).where(tokens.c.digest == _digest(token)))
    return found


def holder_of(ledger: Ledger, token_id: str) -> Caller | None:
    """Return whom a token stands for while it is valid. An id is no secret, so this proves nothing about who asks."""
    return _caller(ledger, tokens.c.id == token_id)


def _caller(ledger: Ledger, which: ColumnElement[bool]) -> Caller | None:
    with ledger.reading() as connection:
        row = connection.execute(select(tokens).where(which)).first()
    if row is None or _status(row, ledger.clock()) != "valid":
        return None
    return Caller(row.party, f"{row.party or 'operator'} (token {row.id})")


def _status(row: Row[Any], now: datetime) -> Status:
    if row.revoked is not None:
        return "revoked"
    return "expired" if row.expires is not None and row.expires <= microseconds_of(now) else "valid"


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _text(microseconds: int) -> str:
    return instant_text(instant_from_microseconds(microseconds))

"""Bearer tokens. Only a hash is stored; a token is random and long enough that a fast hash will do."""

import hashlib
import secrets
from datetime import datetime
from typing import Literal

from sqlalchemy import ColumnElement, insert, select, update

from kvart.domain import limits
from kvart.domain.calendar import instant_from_microseconds, instant_text, microseconds_of
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.settlement.ledger import Ledger
from kvart.settlement.views import Caller, Instant, View
from kvart.store.tables import tokens


class TokenSummary(View):
    id: str
    role: Literal["operator", "party"]
    party: str | None
    name: str | None
    created: Instant
    expires: Instant | None
    revoked: Instant | None


def create_token(
    ledger: Ledger, party: str | None = None, name: str | None = None, expires: datetime | None = None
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
        )
        for row in rows
    ]


def revoke_token(ledger: Ledger, token_or_id: str) -> None:
    which = (tokens.c.id == token_or_id) | (tokens.c.digest == _digest(token_or_id))
    with ledger.database.writing() as connection:
        if connection.scalar(select(tokens.c.id).where(which)) is None:
            raise NotFoundError("there is no such token: `kvart token list` shows their ids")
        revoked = microseconds_of(ledger.clock())
        connection.execute(update(tokens).where(which, tokens.c.revoked.is_(None)).values(revoked=revoked))
        connection.commit()


def authenticate(ledger: Ledger, token: str) -> Caller | None:
    return _caller(ledger, tokens.c.digest == _digest(token))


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
    if row is None or row.revoked is not None:
        return None
    if row.expires is not None and row.expires <= microseconds_of(ledger.clock()):
        return None
    return Caller(row.party, f"{row.party or 'operator'} (token {row.id})")


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _text(microseconds: int) -> str:
    return instant_text(instant_from_microseconds(microseconds))

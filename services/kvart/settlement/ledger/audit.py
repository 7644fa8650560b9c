"""Noting who did what, for actions that the journal does not hold. `audit_trail` reads both in one order."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, insert

from kvart.domain.calendar import microseconds_of
from kvart.settlement.ledger.transaction import Ledger
from kvart.store.engine import bulk
from kvart.store.tables import audit


def note(ledger: Ledger, actor: str, action: str, details: Mapping[str, Any] | None = None) -> None:
    """Note an action, named like `token.create`. The details are kept for ever: give no secret or personal data."""
    with ledger.database.writing() as connection:
        note_within(connection, ledger.clock(), actor, action, details)
        connection.commit()


def note_within(
    connection: Connection, at: datetime, actor: str, action: str, details: Mapping[str, Any] | None = None
) -> None:
    """Note an action in the transaction that takes it, so that both commit or neither."""
    row = {"at": microseconds_of(at), "actor": actor, "action": action, "details": bulk.compact_json(details or {})}
    connection.execute(insert(audit), row)

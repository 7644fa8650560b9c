"""Noting who did what, for actions that the journal does not hold. `audit_trail` reads both in one order."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from kvart.settlement.ledger import queries
from kvart.settlement.ledger.open_database import OpenDatabase


def note(ledger: OpenDatabase, actor: str, action: str, details: Mapping[str, Any] | None = None) -> None:
    """Note an action, named like `token.create`. The details are kept for ever: give no secret or personal data."""
    with ledger.database.writing() as connection:
        note_within(connection, ledger.clock(), actor, action, details)
        connection.commit()


def note_within(
    connection: Connection, at: datetime, actor: str, action: str, details: Mapping[str, Any] | None = None
) -> None:
    """Note an action in the transaction that takes it, so that both commit or neither."""
    queries.add_audit_entry(connection, at, actor, action, details or {})

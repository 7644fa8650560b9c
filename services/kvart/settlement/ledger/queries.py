"""The SQL of the audit log."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, insert

from kvart.domain.calendar import microseconds_of
from kvart.store.engine import bulk
from kvart.store.first_tables import audit


def add_audit_entry(connection: Connection, at: datetime, actor: str, action: str, details: Mapping[str, Any]) -> None:
    row = {"at": microseconds_of(at), "actor": actor, "action": action, "details": bulk.compact_json(details)}
    connection.execute(insert(audit), row)

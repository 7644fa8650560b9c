"""The start page's SQL. Each query stops at a limit."""

import json
from collections.abc import Iterable
from datetime import date, datetime

from sqlalchemy import Connection, select

from kvart.billing.invoices.queries import InvoiceFilter, conditions_of
from kvart.domain.facts.requests import Status
from kvart.domain.integers import Quarter
from kvart.market.switching.queries.switches import from_fields
from kvart.market.switching.rules.switches import Switch
from kvart.settlement.corrections.queries import records
from kvart.store import journal
from kvart.store.engine.bulk import compact_json
from kvart.store.tables import corrections, invoices, rejections, switches


def count_records(connection: Connection, wanted: records.Filter, limit: int) -> int:
    query = records.selected(connection, wanted).with_only_columns(corrections.c.number)
    return len(connection.execute(query.limit(limit)).all())


def unpaid_invoices(connection: Connection, party: str | None, limit: int) -> list[tuple[str, date]]:
    """Return the payer and the due date of the oldest invoices that are neither paid nor credited."""
    column = invoices.c
    query = select(column.payer, column.basis).where(*conditions_of(InvoiceFilter((party,), None, None, "unpaid")))
    rows = connection.execute(query.order_by(column.position).limit(limit))
    return [(payer, date.fromisoformat(json.loads(basis)["due_date"])) for payer, basis in rows]


def count_unreplayed(connection: Connection, since: datetime, limit: int) -> int:
    """Count the messages that were refused from an instant on, in whole or in part, and have not got in since."""
    column = rejections.c
    recent = column.position >= journal.position_after(connection, since), column.replayed_at.is_(None)
    return len(connection.execute(select(column.position).where(*recent).limit(limit)).all())


def newest_requests(connection: Connection, status: Status, supplier: str | None, limit: int) -> list[Switch]:
    query = select(switches.c.record).where(switches.c.status == status)
    if supplier:
        query = query.where(switches.c.supplier == supplier)
    return _switches(connection.scalars(query.order_by(switches.c.number.desc()).limit(limit)).all())


def newest_taken_from(connection: Connection, party: str, since: Quarter, limit: int) -> list[Switch]:
    """Return accepted requests that may end a party's time as a point's supplier or BRP, from a quarter on."""
    column = switches.c
    # The BRP has no column.
    was_the_brp = column.record.contains(f'"previous_brp":{compact_json(party)}', autoescape=True)
    query = select(column.record).where(column.status == "accepted", column.kind.in_(("start", "end", "brp")))
    # With the addition, the index of dates is used, and not one that leads through all requests in order.
    query = query.where(column.at >= since, (column.loser == party) | was_the_brp).order_by((column.number + 0).desc())
    return _switches(connection.scalars(query.limit(limit)).all())


def _switches(texts: Iterable[str]) -> list[Switch]:
    return [from_fields(json.loads(text)) for text in texts]

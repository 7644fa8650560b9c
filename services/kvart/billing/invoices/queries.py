"""The SQL of invoices."""

import json
from dataclasses import fields
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import JSON, ColumnElement, Connection, Row, and_, cast, func, select, true, type_coerce

from kvart.billing.invoices.stored import StoredInvoice
from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.integers import Position
from kvart.store.engine import bulk
from kvart.store.tables import invoices

_DATES = ("paid", "credit_date", "refunded")
_INSTANTS = ("paid_at", "refunded_at")
_AS_JSON = ("records", "basis", "lines")


class InvoiceFilter(NamedTuple):
    # Each that is not None must be payee or payer.
    parties: tuple[str | None, ...]
    subject: str | None
    # Its own, or its credit note's.
    number: str | None
    stage: Literal["unpaid", "paid", "credited", "to_refund"] | None


def save(connection: Connection, invoice: StoredInvoice) -> None:
    row = {field.name: getattr(invoice, field.name) for field in fields(invoice)}
    for name, value in row.items():
        if value is not None and name in _DATES:
            row[name] = value.isoformat()
        elif value is not None and name in _INSTANTS:
            row[name] = microseconds_of(value)
        elif value is not None and name in _AS_JSON:
            row[name] = json.dumps(value, sort_keys=True, separators=(",", ":"))
    bulk.write(connection, invoices, [tuple(row[column.name] for column in invoices.columns)], "replace")


def get(connection: Connection, position: Position) -> StoredInvoice:
    return _read(connection.execute(select(invoices).where(invoices.c.position == position)).one())


def matching(
    connection: Connection,
    *,
    parties: tuple[str | None, ...] = (),
    subject: str | None = None,
    after: int = 0,
    limit: int | None = None,
) -> list[StoredInvoice]:
    """Return invoices in the order that they were made. Each of the parties that is not None must be payee or payer."""
    query = select(invoices).where(invoices.c.position > after).order_by(invoices.c.position).limit(limit)
    for party in filter(None, parties):
        query = query.where((invoices.c.payee == party) | (invoices.c.payer == party))
    if subject is not None:
        query = query.where(invoices.c.subject == subject)
    return [_read(row) for row in connection.execute(query)]


def unsettled_at(connection: Connection, party: str, day: date) -> list[StoredInvoice]:
    """Return a party's invoices, but for those that were dated and paid before a day, and recorded so by its eve.

    One that has been credited, or that has no VAT recorded, is never left out.
    """
    column, is_sqlite = invoices.c, connection.dialect.name == "sqlite"
    basis = type_coerce(column.basis, JSON) if is_sqlite else cast(column.basis, JSON)
    # The day has not begun in any market.
    the_eve = microseconds_of(datetime.combine(day - timedelta(days=1), time(), UTC))
    dated_before = column.paid < day.isoformat(), basis["invoice_date"].as_string() < day.isoformat()
    is_settled = and_(column.credit_date.is_(None), column.lines.is_not(None), column.paid_at < the_eve, *dated_before)
    query = select(invoices).where((column.payee == party) | (column.payer == party), is_settled.is_not(true()))
    return [_read(row) for row in connection.execute(query.order_by(column.position))]


def count(connection: Connection, wanted: InvoiceFilter) -> int:
    return connection.execute(select(func.count()).select_from(invoices).where(*conditions_of(wanted))).scalar_one()


def newest(connection: Connection, wanted: InvoiceFilter, before: int, limit: int) -> list[StoredInvoice]:
    """Return the last invoices that were made before a position or, with 0, at all."""
    query = select(invoices).where(*conditions_of(wanted)).order_by(invoices.c.position.desc()).limit(limit)
    return [_read(row) for row in connection.execute(query.where(invoices.c.position < before) if before else query)]


def conditions_of(wanted: InvoiceFilter) -> list[ColumnElement[bool]]:
    column = invoices.c
    is_credited, is_paid = column.credit_date.is_not(None), column.paid.is_not(None)
    stages = {
        "unpaid": ~is_credited & ~is_paid,
        "paid": ~is_credited & is_paid,
        "credited": is_credited,
        "to_refund": is_credited & is_paid & column.refunded.is_(None),
    }
    waits = wanted.stage in ("unpaid", "to_refund")
    # With the concatenation, the index of those that wait is used, and not that of all a party's invoices.
    payee, payer = (side.concat("") if waits else side for side in (column.payee, column.payer))
    conditions: list[ColumnElement[bool]] = [(payee == party) | (payer == party) for party in wanted.parties if party]
    if wanted.subject:
        conditions.append(column.subject == wanted.subject)
    if wanted.number:
        conditions.append((func.trim(column.number) == wanted.number) | (column.credit_number == wanted.number))
    return [*conditions, stages[wanted.stage]] if wanted.stage else conditions


def numbered(connection: Connection, payee: str, number: str) -> list[StoredInvoice]:
    """Return a payee's invoices that have a number, or whose credit notes do."""
    has_it = (func.trim(invoices.c.number) == number) | (invoices.c.credit_number == number)
    query = select(invoices).where(invoices.c.payee == payee, has_it).order_by(invoices.c.position)
    return [_read(row) for row in connection.execute(query)]


def last_serial(connection: Connection, payee: str) -> int:
    """Return how far a payee's series has come, counting invoices and credit notes."""
    query = select(func.max(invoices.c.serial), func.max(invoices.c.credit_serial)).where(invoices.c.payee == payee)
    return max(serial or 0 for serial in connection.execute(query).one())


def _read(row: Row[Any]) -> StoredInvoice:
    said = row._asdict()
    said |= {name: date.fromisoformat(said[name]) for name in _DATES if said[name]}
    said |= {name: instant_from_microseconds(said[name]) for name in _INSTANTS if said[name]}
    said |= {name: json.loads(said[name]) for name in _AS_JSON if said[name]}
    return StoredInvoice(**said)

"""Cases, newest first, and what their records add up to."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, FromClause, Select, case, func, literal, select

from kvart.billing.case_members import STAGES
from kvart.billing.kept_amounts.queries import is_between_two, stale
from kvart.domain.integers import HalfYear, Quarter
from kvart.settlement.corrections.queries.records import WAITS
from kvart.settlement.corrections.rules.records import DETECTED, UNSETTLED, Invoice
from kvart.store.engine.paging import sorted_page
from kvart.store.tables import cases, corrections, kept_amounts, kept_case_sums

_NOT_INVOICED = ("sent", "disputed", "approved")


class CaseFilter(NamedTuple):
    # Each that is not None must be one of the two sides.
    parties: tuple[str | None, ...] = ()
    half_year: HalfYear | None = None
    only_unsettled: bool = False


@dataclass(slots=True)
class StoredCase:
    """What a list needs of a `Case` and finds in no column."""

    country: str
    invoice: Invoice | None = None


_STORED = TypeAdapter(StoredCase)


class SummedCase(NamedTuple):
    id: str
    party: str
    counterparty: str
    half_year: HalfYear | None
    stored: StoredCase
    # The earliest stage that one of its records is at.
    status: str
    records: int
    start: Quarter
    stop: Quarter
    # What the party owes for the records that are left to invoice, in öre or cents. None if a price is missing.
    cents: int | None


def count(connection: Connection, wanted: CaseFilter) -> int:
    return connection.execute(select(func.count()).select_from(cases).where(*_conditions(wanted))).scalar_one()


def newest(
    connection: Connection, wanted: CaseFilter, limit: int, cursor: str | None
) -> tuple[list[SummedCase], str | None]:
    """Return a page of cases. The kept sums serve unless a record has changed since they were brought up to date."""
    query = (_by_records() if stale(connection, 1) else _by_kept_sums()).where(*_conditions(wanted))
    rows, following = sorted_page(connection, query, [cases.c.number], descending=True, limit=limit, cursor=cursor)
    # PostgreSQL sums to a decimal.
    return [
        SummedCase(
            case_id,
            party,
            counterparty,
            half_year,
            _STORED.validate_json(text),
            STAGES[stage],
            int(records),
            start,
            stop,
            None if unpriced else int(cents or 0),
        )
        for case_id, party, counterparty, half_year, text, stage, records, start, stop, unpriced, cents, _ in rows
    ], following


@cache
def _by_kept_sums() -> Select[*tuple[Any, ...]]:
    return _summed(kept_case_sums)


@cache
def _by_records() -> Select[*tuple[Any, ...]]:
    record, kept = corrections.c, kept_amounts.c
    shares = select(
        *record["case_id", "status", "start", "stop"],
        kept.payer,
        literal(1).label("records"),
        case((kept.cents.is_(None), 1), else_=0).label("unpriced"),
        func.abs(kept.cents).label("cents"),
    ).outerjoin_from(corrections, kept_amounts, kept.number == record.number)
    return _summed(shares.where(record.case_id.is_not(None)).subquery())


def _summed(shares: FromClause) -> Select[*tuple[Any, ...]]:
    """Return the query for one row per case, from rows like those of `kept_case_sums`."""
    share = shares.c
    stage = case({status: place for place, status in enumerate(STAGES)}, value=share.status)
    is_left = share.status.in_([literal(status) for status in _NOT_INVOICED])
    owed = case((share.payer == cases.c.party, share.cents), else_=-share.cents)
    return (
        select(
            *cases.c["id", "party", "counterparty", "half_year", "record"],
            func.min(stage),
            func.sum(share.records),
            func.min(share.start),
            func.max(share.stop),
            func.sum(share.unpriced).filter(is_left),
            func.sum(owed).filter(is_left),
        )
        .outerjoin_from(cases, shares, share.case_id == cases.c.id)
        .group_by(cases.c.number)
    )


def half_years_with_unsent_records(connection: Connection) -> set[HalfYear]:
    waiting = corrections.c.status == DETECTED, corrections.c.half_year.is_not(None)
    return set(connection.scalars(select(corrections.c.half_year).where(*waiting).distinct()))


def _conditions(wanted: CaseFilter) -> list[ColumnElement[Any]]:
    conditions: list[ColumnElement[Any]] = [
        (cases.c.party == party) | (cases.c.counterparty == party) for party in wanted.parties if party
    ]
    if wanted.half_year is not None:
        conditions.append(cases.c.half_year == wanted.half_year)
    if wanted.only_unsettled:
        # Without the concatenation, SQLite would go through every record of those statuses for each case.
        is_unsettled = corrections.c.status.concat("").in_(UNSETTLED) & is_between_two()
        # With EXISTS, PostgreSQL would go through every kept amount.
        first = select(corrections.c.number).where(corrections.c.case_id == cases.c.id, is_unsettled).limit(1)
        conditions += [first.scalar_subquery().is_not(None), cases.c.party != cases.c.counterparty]
        # This adds no condition, but spares the look at each settled case.
        waiting = WAITS, corrections.c.case_id.is_not(None), corrections.c.status.concat("").in_(UNSETTLED)
        conditions.append(cases.c.id.in_(select(corrections.c.case_id).where(*waiting)))
    return conditions

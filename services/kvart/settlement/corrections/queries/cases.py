"""Cases, and which runs have been issued."""

from collections.abc import Iterable

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from kvart.domain.integers import HalfYear, Position
from kvart.settlement.corrections.rules.records import Case
from kvart.store.engine import bulk
from kvart.store.tables import cases, runs

_CASE = TypeAdapter(Case)


def save(connection: Connection, changed: Iterable[Case]) -> None:
    rows = [
        (case.id, case.party, case.counterparty, case.half_year, _CASE.dump_json(case).decode()) for case in changed
    ]
    bulk.write(connection, cases, rows, "replace", key="id")


def get(connection: Connection, case_id: str) -> Case | None:
    text = connection.scalar(select(cases.c.record).where(cases.c.id == case_id))
    return None if text is None else _CASE.validate_json(text)


def page(
    connection: Connection, party: str | None, half_year: HalfYear | None, after: int = 0, limit: int | None = None
) -> list[tuple[int, Case]]:
    """Return cases with their numbers, in the order that they were opened. None matches any party or half-year."""
    query = select(cases.c.number, cases.c.record).where(cases.c.number > after).order_by(cases.c.number).limit(limit)
    if party is not None:
        query = query.where((cases.c.party == party) | (cases.c.counterparty == party))
    if half_year is not None:
        query = query.where(cases.c.half_year == half_year)
    return [(number, _CASE.validate_json(text)) for number, text in connection.execute(query)]


def issued_runs(connection: Connection) -> set[HalfYear]:
    return set(connection.scalars(select(runs.c.half_year)))


def add_run(connection: Connection, half_year: HalfYear, position: Position) -> None:
    bulk.write(connection, runs, [(half_year, position)])

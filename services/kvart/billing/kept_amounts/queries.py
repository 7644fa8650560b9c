"""The kept amounts, their sums, and what has changed since they were worked out."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Select, Table, delete, exists, func, or_, select, tuple_, union_all

from kvart.billing.record_amounts import Months
from kvart.billing.rules.invoice_lines import PricedMonth
from kvart.domain.timelines import Period
from kvart.settlement.corrections.queries import records
from kvart.store.engine import bulk
from kvart.store.tables import (
    corrections,
    kept_amounts,
    kept_case_sums,
    kept_period_sums,
    kept_sums,
    locks,
    quotes,
    retractions,
    stale_amounts,
)

Order = Literal["oldest", "newest", "lowest", "highest"]

_MONTHS: TypeAdapter[Months] = TypeAdapter(list[PricedMonth] | str)
_Key = tuple[str | int, ...]
_STATE = "kept_amounts"
# No record is stored at this version. It marks those whose prices have changed.
_ANY_VERSION = -1


class Group(NamedTuple):
    """What the records of one kept sum have in common. What they lack is empty."""

    status: str
    area: str
    method: str
    party: str
    party_brp: str
    counterparty: str
    counterparty_brp: str
    currency: str
    # By the sign of the amount, so that the amounts of a group have one sign.
    payer: str
    payee: str


class Kept(NamedTuple):
    """A record's amount before interest, in öre or cents, or None where a price is missing."""

    id: str
    cents: int | None
    months: Months
    follows_its_point: bool
    group: Group
    period: Period
    notice_due: date | None
    # For its approval, its invoice or its payment.
    step_due: date | None
    case_id: str | None


class Summed(NamedTuple):
    currency: str
    payer: str
    payee: str
    records: int
    unpriced: int
    cents: int
    # The sum without signs.
    size: int


class Place(NamedTuple):
    """Where a record stands in a list."""

    cents: int | None
    number: int
    id: str = ""


def lock(connection: Connection) -> None:
    """Keep out others who would work out amounts. No other writer waits for this lock."""
    bulk.lock(connection, locks, [_STATE])


def load_state(connection: Connection) -> str:
    return connection.scalar(select(locks.c.state).where(locks.c.id == _STATE)) or ""


def save_state(connection: Connection, state: str) -> None:
    bulk.write(connection, locks, [(_STATE, state)], "replace")


def last_quote(connection: Connection) -> int:
    """Return the newest quote's arrival. Quotes are written under one lock, so none can come in before it."""
    return connection.scalar(select(func.max(quotes.c.arrival))) or 0


def retracted_quotes(connection: Connection) -> int:
    """Return how many documents with quotes have been retracted."""
    has_quotes = exists().where(quotes.c.arrival == retractions.c.arrival)
    return connection.scalar(select(func.count()).select_from(retractions).where(has_quotes)) or 0


def quoted_since(connection: Connection, arrival: int) -> list[tuple[str, int, int]]:
    """Return each series that has a later quote, with the first and the last place of those."""
    found: dict[str, list[int]] = {}
    # Grouped here, or the database would scan the key for its order.
    for series, place in connection.execute(select(quotes.c.series, quotes.c.place).where(quotes.c.arrival > arrival)):
        found.setdefault(series, []).append(place)
    return [(series, min(places), max(places)) for series, places in found.items()]


def ids_within(connection: Connection, areas: Collection[str], periods: Iterable[Period]) -> list[str]:
    """Return the ids of the records that lie in one of some areas, or reach into one of some periods."""
    column = corrections.c
    conditions: list[ColumnElement[bool]] = [
        (column.stop > start) & (column.start < stop) for start, stop in set(periods)
    ]
    if areas:
        conditions.append(bulk.one_of(connection, column.area, areas))
    return list(connection.scalars(select(column.id).where(or_(*conditions)))) if conditions else []


def mark_stale(connection: Connection, ids: Iterable[str]) -> None:
    bulk.write(connection, stale_amounts, [(record_id, _ANY_VERSION) for record_id in ids], "keep")


def stale(connection: Connection, limit: int) -> list[tuple[str, int]]:
    """Return some marks, each a record's id and the version that it was stored at."""
    query = select(stale_amounts).order_by(*stale_amounts.primary_key).limit(limit)
    return [(record_id, version) for record_id, version in connection.execute(query)]


def unmark(connection: Connection, marks: Sequence[tuple[str, int]]) -> None:
    """Remove these marks only. A later version's may have come since they were read."""
    for version in {version for _, version in marks}:
        ids = [record_id for record_id, its_version in marks if its_version == version]
        of_those = bulk.one_of(connection, stale_amounts.c.record, ids)
        connection.execute(delete(stale_amounts).where(of_those, stale_amounts.c.version == version))


def following_their_points(connection: Connection) -> set[str]:
    return set(connection.scalars(select(kept_amounts.c.record).where(kept_amounts.c.follows_its_point == 1)))


def differing(connection: Connection, right: Mapping[int, Kept]) -> dict[int, list[str] | None]:
    """Return the numbers of the records that are not kept like this, with the columns that differ. None has no row."""
    if not right:
        return {}
    query = select(kept_amounts).where(bulk.one_of(connection, kept_amounts.c.number, right))
    stored = {row.number: row for row in connection.execute(query)}
    found: dict[int, list[str] | None] = {}
    for number, kept in right.items():
        if (row := stored.get(number)) is None:
            found[number] = None
        elif row != (wanted := _row(number, kept)):
            found[number] = [name for name, one, other in zip(row._fields, row, wanted, strict=True) if one != other]
    return found


def unmarked_months(connection: Connection, ids: Collection[str]) -> dict[str, Months]:
    """Return the kept months of those records that are not marked as stale, and do not follow their points."""
    query = (
        select(corrections.c.id, kept_amounts.c.months)
        .join_from(corrections, kept_amounts, kept_amounts.c.number == corrections.c.number)
        .where(bulk.one_of(connection, corrections.c.id, ids), kept_amounts.c.follows_its_point != 1)
        .where(~exists().where(stale_amounts.c.record == corrections.c.id))
    )
    return {record_id: _MONTHS.validate_json(text) for record_id, text in connection.execute(query).all()}


def keep(connection: Connection, new: Mapping[int, Kept]) -> None:
    """Store amounts by their records' numbers, and move the sums by the difference."""
    if not new:
        return
    query = select(*kept_amounts.c["cents", "start", "stop", "case_id"], *kept_amounts.c[Group._fields])
    old = connection.execute(query.where(bulk.one_of(connection, kept_amounts.c.number, new)))
    moves = [(-1, cents, (start, stop), case, Group(*group)) for cents, start, stop, case, *group in old]
    moves += [(1, kept.cents, kept.period, kept.case_id, kept.group) for kept in new.values()]
    by_case = [
        (sign, cents and abs(cents), (case, group.status, group.payer, *period))
        for sign, cents, period, case, group in moves
        if case
    ]
    _move(connection, kept_sums, [(sign, cents, group) for sign, cents, _, _, group in moves])
    _move(connection, kept_period_sums, [(sign, cents, (*period, *group)) for sign, cents, period, _, group in moves])
    _move(connection, kept_case_sums, by_case)
    bulk.write(connection, kept_amounts, [_row(number, kept) for number, kept in new.items()], "replace")


def _move(connection: Connection, table: Table, moves: Iterable[tuple[int, int | None, _Key]]) -> None:
    """Add records to a table of sums or, with the sign -1, take them out."""
    counts, unpriced, sums = Counter[_Key](), Counter[_Key](), Counter[_Key]()
    for sign, cents, key in moves:
        counts[key] += sign
        unpriced[key] += sign * (cents is None)
        sums[key] += sign * (cents or 0)
    bulk.write(connection, table, [(*key, counts[key], unpriced[key], sums[key]) for key in counts], "add")
    connection.execute(delete(table).where(table.c.records == 0))


def _row(number: int, kept: Kept) -> tuple[Any, ...]:
    months = _MONTHS.dump_json(kept.months).decode()
    days = (day.isoformat() if day else None for day in (kept.notice_due, kept.step_due))
    amount = kept.cents, months, int(kept.follows_its_point)
    return number, kept.id, *amount, *kept.group, *kept.period, *days, kept.case_id


def due_by(connection: Connection, day: date, limit: int, *, with_notices: bool) -> list[str]:
    """Return ids of records that are kept as due by a day, or are marked as stale. One can come more than once."""
    columns = [kept_amounts.c.step_due, *([kept_amounts.c.notice_due] if with_notices else [])]
    due = (select(kept_amounts.c.record).where(column <= day.isoformat()) for column in columns)
    return list(connection.scalars(union_all(select(stale_amounts.c.record), *due).limit(limit)))


def summed(connection: Connection, wanted: records.Filter) -> list[Summed]:
    """Return the sums of the matching records, by currency and pair."""
    figures: list[ColumnElement[Any]]
    if _goes_by_groups(wanted):
        table = kept_sums if wanted.start is None and wanted.stop is None else kept_period_sums
        figures = [func.sum(table.c[name]) for name in ("records", "unpriced", "cents")]
    else:
        table = kept_amounts
        figures = [func.count(), func.count() - func.count(table.c.cents), func.sum(table.c.cents)]
    by = table.c["currency", "payer", "payee"]
    query = (
        select(*by, *figures, func.sum(func.abs(table.c.cents)))
        .where(*_conditions(connection, table.c, wanted))
        .group_by(*by)
    )
    return [
        Summed(currency, payer, payee, *(int(figure or 0) for figure in found))
        for currency, payer, payee, *found in connection.execute(query)
    ]


def is_between_two() -> ColumnElement[bool]:
    """Return the condition that a row of `corrections` has two different sides, and is not exempt."""
    kept = kept_amounts.c
    return ~exists().where(kept.number == corrections.c.number, kept.payer == kept.payee)


def page(
    connection: Connection,
    wanted: records.Filter,
    order: Order,
    after: Place | None,
    limit: int,
    *,
    between_two: bool = False,
) -> list[Place]:
    """Return matching records in an order. By amount, those that lack a price come last."""
    cents, number = kept_amounts.c.cents, kept_amounts.c.number
    query = select(cents, number, kept_amounts.c.record).where(*_conditions(connection, kept_amounts.c, wanted))
    if between_two:
        query = query.where(kept_amounts.c.payer != kept_amounts.c.payee)

    def read(
        query: Select[*tuple[Any, ...]], columns: Sequence[Any], last: Sequence[Any], *, down: bool
    ) -> list[Place]:
        if last:
            query = query.where(tuple_(*columns) < tuple(last) if down else tuple_(*columns) > tuple(last))
        query = query.order_by(*(column.desc() if down else column for column in columns))
        return [Place(*row) for row in connection.execute(query.limit(limit))]

    if order in ("oldest", "newest"):
        return read(query, [number], [after.number] if after else [], down=order == "newest")
    found: list[Place] = []
    if after is None or after.cents is not None:
        found = read(
            query.where(cents.is_not(None)), [cents, number], after[:2] if after else [], down=order == "highest"
        )
    if len(found) < limit:
        last = [after.number] if after and after.cents is None else []
        found += read(query.where(cents.is_(None)), [number], last, down=False)
    return found[:limit]


def _goes_by_groups(wanted: records.Filter) -> bool:
    return replace(wanted, statuses=(), area=None, method=None, parties=(), start=None, stop=None) == records.Filter()


def _conditions(connection: Connection, column: Any, wanted: records.Filter) -> list[ColumnElement[bool]]:
    if not _goes_by_groups(wanted):
        return [records.numbered(connection, wanted, column.number)]
    conditions = [column[name] == getattr(wanted, name) for name in ("area", "method") if getattr(wanted, name)]
    if wanted.statuses:
        conditions.append(column.status.in_(wanted.statuses))
    if wanted.start is not None:
        conditions.append(column.stop > wanted.start)
    if wanted.stop is not None:
        conditions.append(column.start < wanted.stop)
    sides = column["party", "party_brp", "counterparty", "counterparty_brp"]
    return conditions + [or_(*(side == party for side in sides)) for party in wanted.parties]

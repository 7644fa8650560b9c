"""The SQL of checking the kept amounts."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, Integer, cast, exists, func, literal, or_, select, union_all

from kvart.store.tables import corrections, kept_amounts, kept_case_sums, kept_period_sums, kept_sums, stale_amounts

_RECORDS_AT_ONCE = 1000
_MOST_NAMED = 20


def unmarked_ids(connection: Connection, turn: int, turns: int) -> Iterator[list[str]]:
    """Yield, a page at a time, the ids of the records whose turn it is and that are not marked as stale."""
    number, id = corrections.c["number", "id"]
    query = select(number, id).where(number % turns == turn, ~exists().where(stale_amounts.c.record == id))
    after = 0
    while rows := connection.execute(query.where(number > after).order_by(number).limit(_RECORDS_AT_ONCE)).all():
        yield [row.id for row in rows]
        after = rows[-1].number


def without_record(connection: Connection) -> list[int]:
    number = kept_amounts.c.number
    return list(connection.scalars(select(number).except_(select(corrections.c.number)).limit(_MOST_NAMED)))


def wrong_sums(connection: Connection) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Yield the table and the key of some sums that are not those of the kept amounts, or are missing."""
    kept = kept_amounts.c
    for table, cents, conditions in (
        (kept_sums, kept.cents, ()),
        (kept_period_sums, kept.cents, ()),
        (kept_case_sums, func.abs(kept.cents), (kept.case_id.is_not(None),)),
    ):
        key, figures = tuple(column.name for column in table.primary_key), ("records", "unpriced", "cents")
        taken_out = literal(-1), -cast(cents.is_(None), Integer), -func.coalesce(cents, 0)
        left = union_all(select(*table.c[*key, *figures]), select(*kept[key], *taken_out).where(*conditions)).subquery()
        is_wrong = or_(*(func.sum(figure) != 0 for figure in left.c[figures]))
        query = select(*left.c[key]).group_by(*left.c[key]).having(is_wrong).limit(_MOST_NAMED)
        yield from ((table.name, tuple(row)) for row in connection.execute(query).all())

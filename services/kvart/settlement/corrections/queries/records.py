"""Correction records, their quarters, and the points that may have some."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Select, bindparam, delete, func, literal_column, or_, select

from kvart.domain.integers import HalfYear, Month, Quarter
from kvart.settlement.corrections.queries import sums
from kvart.settlement.corrections.rules.records import DETECTED, STANDING, UNSETTLED, Record, RecordMonth
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_rows, unpack_rows
from kvart.store.tables import correction_parts, corrections, late_points, point_areas, stale_amounts

_RECORD = TypeAdapter(Record)
_LIVE = (DETECTED, *STANDING)
_PAGE = 1000

# As their partial indexes have them.
WAITS = corrections.c.waits == literal_column("1")
_AWAITS_NOTICE = corrections.c.awaits_notice == literal_column("1")
# In no order, the database is free to choose the narrowest index.
_DETECTED_THROUGH = (
    select(corrections.c.number)
    .where(corrections.c.status == DETECTED, corrections.c.half_year <= bindparam("half_year"))
    .limit(1)
)


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Records that match every field given. The period matches any record that overlaps it."""

    ids: Collection[str] | None = None
    area: str | None = None
    point: str | None = None
    # Each must be on one side or the other, as supplier or balance responsible party.
    parties: Sequence[str] = ()
    statuses: Collection[str] = ()
    method: str | None = None
    half_year: HalfYear | None = None
    last_half_year: HalfYear | None = None
    case_id: str | None = None
    # The id and the sender of a message that the record is due to. Each sender has ids of its own.
    message: str | None = None
    sender: str | None = None
    invoice_number: str | None = None
    # `anything` can also match a few records that turn out to wait for nothing.
    awaiting: Literal["notice", "anything"] | None = None
    # Leaves out those that can wait only for a notice, whose time runs from a detection after this day.
    detected_by: date | None = None
    start: Quarter | None = None
    stop: Quarter | None = None

    def fits_messages(self, record: Record) -> bool:
        if self.message is None and self.sender is None:
            return True
        return any(self.sender in (None, sender) and self.message in (None, name) for sender, name in record.messages)


def page(connection: Connection, wanted: Filter, after: int, limit: int) -> list[tuple[int, Record]]:
    """Return matching records with their numbers, in the order that they were detected."""
    query = select(corrections.c.number, corrections.c.record).where(*_conditions(connection, wanted))
    query = query.order_by(corrections.c.number).limit(limit)
    found: list[tuple[int, Record]] = []
    while True:
        rows = connection.execute(query.where(corrections.c.number > after)).all()
        read = ((number, _RECORD.validate_json(text)) for number, text in rows)
        found += [(number, record) for number, record in read if wanted.fits_messages(record)]
        if len(rows) < limit or len(found) >= limit:
            return found[:limit]
        after = rows[-1].number


def any_detected_through(connection: Connection, half_year: HalfYear) -> bool:
    """Tell whether a detected record belongs to a half-year's run, or to an earlier one."""
    return connection.scalar(_DETECTED_THROUGH, {"half_year": half_year}) is not None


def matching(connection: Connection, wanted: Filter) -> Iterator[Record]:
    """Yield every matching record, in the order that they were detected."""
    after = 0
    while found := page(connection, wanted, after, _PAGE):
        yield from (record for _, record in found)
        if len(found) < _PAGE:
            break
        after = found[-1][0]


def selected(connection: Connection, wanted: Filter) -> Select[str]:
    """Return the query for the matching records' JSON, which `Filter.fits_messages` must still sift."""
    return select(corrections.c.record).where(*_conditions(connection, wanted))


def numbered(connection: Connection, wanted: Filter, number: ColumnElement[int]) -> ColumnElement[bool]:
    """Return the condition that a number is that of a matching record."""
    if wanted.message is None and wanted.sender is None:
        return number.in_(select(corrections.c.number).where(*_conditions(connection, wanted)))
    # SQL alone finds too many of these.
    query = select(corrections.c.number, corrections.c.record).where(*_conditions(connection, wanted))
    found = [each for each, text in connection.execute(query) if wanted.fits_messages(_RECORD.validate_json(text))]
    return bulk.one_of(connection, number, found)


def live_of_points(connection: Connection, points: Collection[str]) -> list[Record]:
    """Return the points' records that are detected or standing."""
    return _live(connection, bulk.one_of(connection, corrections.c.point, points))


def live_of_losses(connection: Connection, area: str) -> list[Record]:
    """Return the records of an area's losses that are detected or standing."""
    return [record for record in _live(connection, corrections.c.point.is_(None)) if record.key.area == area]


def save(connection: Connection, records: Sequence[Record]) -> None:
    """Store records, move the sums by status, and mark their kept amounts as stale."""
    if not records:
        return
    stored = selected(connection, Filter(ids=[record.id for record in records]))
    sums.move(connection, map(_RECORD.validate_json, connection.scalars(stored)), records)
    rows = [
        (
            record.id,
            record.status,
            record.key.area,
            record.key.point,
            record.half_year,
            record.case_id,
            *record.key.party,
            record.counterparty,
            record.key.counterparty.brp,
            record.start,
            record.stop,
            _RECORD.dump_json(record, exclude_defaults=True).decode(),
            int(record.awaits_notice or record.may_await_a_step),
            int(record.awaits_notice),
        )
        for record in records
    ]
    bulk.write(connection, corrections, rows, "replace", key="id")
    bulk.write(connection, stale_amounts, [(record.id, record.version) for record in records], "keep")


def load_parts(
    connection: Connection, records: Iterable[Record], month: Month | None = None
) -> dict[tuple[str, Month], RecordMonth]:
    """Return the records' parts by record and month: those of one month, or all."""
    summaries = {record.id: record.parts for record in records if month is None or month in record.parts}
    if not summaries:
        return {}
    query = select(correction_parts).where(bulk.one_of(connection, correction_parts.c.record, summaries))
    if month is not None:
        query = query.where(correction_parts.c.month == month)
    found = {}
    for record, part_month, start, *packed in connection.execute(query):
        found[record, part_month] = RecordMonth(start, *unpack_rows(packed, summaries[record][part_month].stop - start))
    return found


def save_parts(connection: Connection, month: Month, parts: Mapping[str, RecordMonth | None]) -> None:
    """Store one month's part of each record. None removes it."""
    rows = [
        (record, month, part.start, *pack_rows(np.stack((part.settled, part.difference))))
        for record, part in parts.items()
        if part is not None
    ]
    bulk.write(connection, correction_parts, rows, "replace")
    if gone := [record for record, part in parts.items() if part is None]:
        of_those = bulk.one_of(connection, correction_parts.c.record, gone)
        connection.execute(delete(correction_parts).where(of_those, correction_parts.c.month == month))


def mark_late(connection: Connection, area: str, month: Month, points: Iterable[str]) -> None:
    """Note that points have changed in a month after the area had closed it."""
    bulk.write(connection, late_points, [(area, month, point) for point in points], "keep")


def late(connection: Connection, area: str, first_month: Month, last_month: Month) -> list[tuple[str, Month]]:
    """Return each point and month that changed after the area had closed it."""
    query = select(late_points.c.point, late_points.c.month).where(late_points.c.area == area)
    return [
        (point, month)
        for point, month in connection.execute(query.where(late_points.c.month.between(first_month, last_month)))
    ]


def areas_sharing_late_points(connection: Connection, areas: Collection[str]) -> set[str]:
    """Return every area of every point that changed late in one of these."""
    points: Select[str] = select(late_points.c.point).where(bulk.one_of(connection, late_points.c.area, areas))
    return set(connection.scalars(select(point_areas.c.area).where(point_areas.c.point.in_(points)).distinct()))


def _live(connection: Connection, condition: ColumnElement[bool]) -> list[Record]:
    # The status is sifted here, so that the database cannot prefer its index to the point's.
    query = select(corrections.c.number, corrections.c.status, corrections.c.record).where(condition)
    return [_RECORD.validate_json(text) for _, status, text in sorted(connection.execute(query)) if status in _LIVE]


def _conditions(connection: Connection, wanted: Filter) -> Iterator[ColumnElement[bool]]:
    column = corrections.c
    yield from _area_and_status(connection, wanted)
    if wanted.awaiting:
        yield _AWAITS_NOTICE if wanted.awaiting == "notice" else WAITS
    for name in ("point", "half_year", "case_id"):
        if getattr(wanted, name) is not None:
            yield column[name] == getattr(wanted, name)
    if wanted.ids is not None:
        yield bulk.one_of(connection, column.id, wanted.ids)
    for party in wanted.parties:
        yield or_(*(column[side] == party for side in ("party", "party_brp", "counterparty", "counterparty_brp")))
    if wanted.last_half_year is not None:
        yield column.half_year <= wanted.last_half_year
    yield from _conditions_on_json(connection, wanted)
    if wanted.method is not None:
        yield column.half_year.is_(None) if wanted.method == "ordinary" else column.half_year.is_not(None)
    if wanted.start is not None:
        yield column.stop > wanted.start
    if wanted.stop is not None:
        yield column.start < wanted.stop


def _area_and_status(connection: Connection, wanted: Filter) -> Iterator[ColumnElement[bool]]:
    """Yield the conditions on those, and keep SQLite off their indexes where it would go through far more records."""

    def column(name: str, *, by_index: bool) -> ColumnElement[str]:
        is_left_alone = by_index or connection.dialect.name != "sqlite"
        return corrections.c[name] if is_left_alone else corrections.c[name].concat("")

    is_wide = wanted.ids is None and wanted.point is None and wanted.case_id is None
    if wanted.area is not None:
        yield column("area", by_index=is_wide and not wanted.awaiting) == wanted.area
    if wanted.statuses:
        leaves_many_out = any(status not in wanted.statuses for status in _LIVE)
        yield column("status", by_index=is_wide and leaves_many_out).in_(wanted.statuses)


def _conditions_on_json(connection: Connection, wanted: Filter) -> Iterator[ColumnElement[bool]]:
    """Yield the conditions on what has no column, and is only in the record's stored JSON."""
    # A message is a list of its sender and its id. A supplier and its BRP look the same, so `page` sifts again.
    if wanted.message is not None:
        yield ~_lacks(f",{_quoted(wanted.message)}]")
    if wanted.sender is not None:
        yield ~_lacks(f"[{_quoted(wanted.sender)},")
    if wanted.invoice_number is not None:
        yield corrections.c.status.in_(("invoiced", "paid"))
        yield ~_lacks(f'"invoice":[{_quoted(wanted.invoice_number)},')
    if wanted.detected_by is not None:
        is_old = _day_detected(connection) <= wanted.detected_by.isoformat()
        yield corrections.c.status.concat("").in_(UNSETTLED) | is_old | ~_lacks('"notice_from"')


def _day_detected(connection: Connection) -> ColumnElement[str]:
    name, record = '"detected_at":"', corrections.c.record
    place = func.instr(record, name) if connection.dialect.name == "sqlite" else func.strpos(record, name)
    return func.substr(record, place + len(name), len("YYYY-MM-DD"))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _lacks(text: str) -> ColumnElement[bool]:
    # SQLite's LIKE ignores case.
    return func.replace(corrections.c.record, text, "") == corrections.c.record

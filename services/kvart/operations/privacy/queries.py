"""Where the tables hold free text or messages, in which a customer may be named."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import zstandard
from sqlalchemy import Column, ColumnElement, Connection, Text, delete, select, true, tuple_, update

from kvart.domain.integers import Position
from kvart.market.ediel.queries import bundles, outbound
from kvart.store import tables
from kvart.store.engine.database import Database

_PAGE = 200


class PersonalColumn(NamedTuple):
    """A column that can name a customer, and how an erasure treats it."""

    column: Column[Any]
    # A `message` is anything that a message can be. JSON in one loses its personal fields as well as free text.
    holds: Literal["text", "message", "compressed message"]
    # The row is only held for a while, and goes altogether.
    is_dropped: bool = False
    # It is searched before the locks are taken, and not again under them.
    is_large: bool = False


RECEIPTS = PersonalColumn(tables.rejections.c.receipt, "message")

# A new column that can name a customer goes here. If its table follows from the journal, what is made of it must be
# what a replay of the cleaned message gives. Any other text column is searched too, but a find is only reported.
PLACES = (
    PersonalColumn(tables.rejections.c.origin, "text"),
    RECEIPTS,
    PersonalColumn(tables.outbox.c.payload, "message", is_large=True),
    PersonalColumn(tables.outbound.c.body, "compressed message", is_large=True),
    PersonalColumn(tables.outbound.c.answers, "message", is_large=True),
    PersonalColumn(tables.duties.c.note, "text", is_large=True),
    PersonalColumn(tables.owed_notices.c.notice, "text", is_large=True),
    PersonalColumn(tables.audit.c.details, "message"),
    PersonalColumn(tables.verifications.c.differences, "message"),
    PersonalColumn(tables.proposals.c.step, "message"),
    PersonalColumn(tables.proposals.c.dry_run, "message"),
    PersonalColumn(tables.proposals.c.effect, "message"),
    PersonalColumn(tables.proposals.c.note, "text"),
    PersonalColumn(tables.kept_forms.c.content, "message", is_dropped=True),
    PersonalColumn(tables.held_uploads.c.details, "message", is_dropped=True),
    PersonalColumn(tables.held_uploads.c.body, "message", is_dropped=True),
)

# These have a structure of their own, and `entries.py` rewrites them.
STRUCTURED = {
    tables.journal.c.arguments,
    tables.point_statements.c.statements,
    tables.corrections.c.record,
    tables.cases.c.record,
    tables.permissions.c.customer,
    tables.permissions.c.record,
}

# They have rows by the million, and nothing but figures and the ids of points, areas and parties.
_FIGURES = (
    *("outranked", "access_log", "permitted_reports", "stale_amounts", "last_changes", "restated_points"),
    *("kept_amounts", "kept_sums", "kept_period_sums", "kept_case_sums"),
    *("blocks", "superseded_blocks", "series_days", "series_edges", "monthly_totals", "readings", "energy_periods"),
    *("reported_points", "due_points", "late_points", "correction_parts", "point_areas", "point_history", "points"),
)
# It repeats what the statements say, and is written anew with them.
_COPIES = ("point_texts",)

# A reply in a bundle is searched and rewritten by itself. Its key is the row's number and its own place.
_BUNDLED = {tables.outbound.c[name] for name in bundles.BundledReply._fields}
_IS_BUNDLE = tables.outbound.c.id.startswith(bundles.MARK)

Key = tuple[Any, ...]


def other_text_columns() -> list[Column[Any]]:
    """Return the text columns that are searched but not listed in `PLACES`."""
    listed = {place.column for place in PLACES}
    searched = (table for table in tables.metadata.sorted_tables if table.name not in (*_FIGURES, *_COPIES))
    return [
        column
        for table in searched
        for column in table.columns
        if isinstance(column.type, Text) and column not in listed
    ]


def positions_of_faulty_messages(connection: Connection) -> set[Position]:
    """Return the journal entries with a message that was rejected, in whole or in part."""
    return set(connection.scalars(select(tables.rejections.c.position).distinct()))


def contents(connection: Connection, place: PersonalColumn) -> Iterator[tuple[Key, bytes]]:
    """Yield each row's key, and what it holds in the column, unpacked."""
    column = place.column
    for key, value in _cells(connection, column, ~_IS_BUNDLE if column in _BUNDLED else true()):
        yield key, _plain(place, value)
    if column not in _BUNDLED:
        return
    for key, stored in _cells(connection, tables.outbound.c.body, _IS_BUNDLE):
        for number, entry in enumerate(bundles.unpack(stored)):
            value = getattr(entry, column.name)
            yield (*key, number), value.encode() if isinstance(value, str) else value


def content(connection: Connection, place: PersonalColumn, key: Key) -> bytes | None:
    """Lock a row, and return what it holds if it is still there."""
    if _is_in_bundle(place, key):
        return _locked_bundle(connection, key[0])[key[1]].body
    value = connection.scalar(select(place.column).where(*_is_row(place, key)).with_for_update())
    return None if value is None else _plain(place, value)


def replace(connection: Connection, place: PersonalColumn, key: Key, new: bytes) -> None:
    """Store new content in a row, or delete the row if it is only held for a while."""
    column = place.column
    if place.is_dropped:
        connection.execute(delete(column.table).where(*_is_row(place, key)))
        return
    if _is_in_bundle(place, key):
        entries = _locked_bundle(connection, key[0])
        entries[key[1]] = entries[key[1]]._replace(body=new)
        key, new = key[:1], bundles.pack(entries)
    elif place.holds == "compressed message":
        new = zstandard.ZstdCompressor(level=3, write_checksum=True).compress(new)
    value = new.decode() if isinstance(column.type, Text) else new
    connection.execute(update(column.table).where(*_is_row(place, key)).values({column.name: value}))


def drop_checkpoint(connection: Connection) -> None:
    """Remove the last verification's copy of the rows. The next one then verifies everything."""
    connection.execute(delete(tables.checkpoint_slices))


def wipe_free_space(database: Database) -> bool:
    """Write an SQLite file anew and empty its log, where old rows linger. Return False if a reader is in the way."""
    with database.engine.connect() as connection:
        connection.exec_driver_sql("VACUUM")
        return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()


def _cells(connection: Connection, column: Column[Any], condition: ColumnElement[bool]) -> Iterator[tuple[Key, Any]]:
    keys = list(column.table.primary_key)
    query = select(*keys, column).where(column.is_not(None), condition).order_by(*keys).limit(_PAGE)
    rows = connection.execute(query).all()
    while rows:
        yield from ((tuple(key), value) for *key, value in rows)
        rows = connection.execute(query.where(tuple_(*keys) > tuple(rows[-1][:-1]))).all()


def _is_in_bundle(place: PersonalColumn, key: Key) -> bool:
    return place.column is tables.outbound.c.body and len(key) == 2


def _locked_bundle(connection: Connection, number: int) -> list[bundles.BundledReply]:
    query = select(tables.outbound.c.body).where(tables.outbound.c.number == number).with_for_update()
    return bundles.unpack(connection.execute(query).scalar_one())


def _is_row(place: PersonalColumn, key: Key) -> list[Any]:
    return [column == value for column, value in zip(place.column.table.primary_key, key, strict=True)]


def _plain(place: PersonalColumn, value: str | bytes) -> bytes:
    if isinstance(value, str):
        return value.encode()
    return outbound.unpacked(value) if place.holds == "compressed message" else value

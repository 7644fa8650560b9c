"""Comparing the stored tables with those that a replay has made."""

from collections.abc import Generator, Iterable, Iterator, Sequence

from more_itertools import chunked
from sqlalchemy import ColumnElement, Connection, Table

from kvart.operations.verification.queries import ROWS_AT_ONCE, Cells, TableKey, differing_rows
from kvart.store import blocks, tables

# The journal is what is replayed, and the rest here do not follow from it.
_NOT_DERIVED = (
    # A replay notes more in these than earlier releases did.
    *("outranked", "last_changes", "restated_points"),
    # These are worked out when they are asked for. `kept_amounts.py` checks them.
    *("kept_amounts", "kept_sums", "kept_period_sums", "kept_case_sums", "stale_amounts"),
    *("owed_notices", "sessions", "held_uploads", "outbound_keys", "feeds", "proposals", "kept_forms"),
    *("carriers", "dispatches", "letters", "access_log", "permitted_reports"),
    *("verifications", "checkpoint_slices"),
    *("journal", "seals", "rejections", "outbox", "tokens", "locks", "duties", "audit"),
    *("outbound", "report_sweeps", "due_points", "reported_points", "reported_sums", "unchanged_periods"),
)
BLOCK_TABLES = tables.blocks, tables.superseded_blocks


def derived_tables() -> list[Table]:
    """Return the tables whose rows follow from the journal."""
    return [table for table in tables.metadata.sorted_tables if table.name not in _NOT_DERIVED]


def compare(
    table: Table, stored: Connection, rebuilt: Connection, *where: ColumnElement[bool]
) -> Generator[str, None, None]:
    """Name each row that differs, of all or of those that fulfil some conditions."""
    try:
        yield from _named(table, differing_rows(table, stored, rebuilt, *where))
    except (TypeError, UnicodeError):
        # Only SQLite stores such cells. Keys of two types cannot be put in order.
        yield f"{table.name}: a cell is of the wrong type, or its text is not UTF-8"


def _named(table: Table, differing: Iterable[tuple[TableKey, Cells, Cells]]) -> Iterator[str]:
    for rows in chunked(differing, ROWS_AT_ONCE):
        if table in BLOCK_TABLES and _differ_only_in_layout(rows):
            continue
        for key, stored_cells, rebuilt_cells in rows:
            if rebuilt_cells is None:
                yield f"{table.name} {key}: stored, but the journal does not give it"
            elif stored_cells is None:
                yield f"{table.name} {key}: the journal gives it, but it is not stored"
            elif table not in BLOCK_TABLES or not blocks.hold_the_same(stored_cells, rebuilt_cells):
                wrong = [name for name, cell in stored_cells.items() if cell != rebuilt_cells[name]]
                yield f"{table.name} {key}: {', '.join(wrong)} is not what the journal gives"


def _differ_only_in_layout(rows: Sequence[tuple[TableKey, Cells, Cells]]) -> bool:
    """Tell of many blocks at once whether the stored are the rebuilt, as an earlier release packed them."""
    stored = [cells for _, cells, _ in rows if cells]
    try:
        anew = zip(*blocks.repacked(*([cells[name] for cells in stored] for name in blocks.PACKED)), strict=True)
    except ValueError:
        return False
    repacked = [cells | dict(zip(blocks.PACKED, new, strict=True)) for cells, new in zip(stored, anew, strict=True)]
    return repacked == [rebuilt for _, _, rebuilt in rows]

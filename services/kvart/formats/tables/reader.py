"""A CSV file or an Excel workbook to facts."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice

from kvart.domain.calendar import UNDATED
from kvart.domain.facts import Document, Message, Problem
from kvart.formats import fields
from kvart.formats.builder import MessageBuilder
from kvart.formats.tables.cells import MOST_COLUMNS, Rows, TableError, text_of
from kvart.formats.tables.csv_fast import PlainText
from kvart.formats.tables.delimited import SEPARATORS, encoding_of, text_rows
from kvart.formats.tables.entries import read_entries
from kvart.formats.tables.headings import VALUES, header_of, lack_of
from kvart.formats.tables.prices import read_prices
from kvart.formats.tables.table import Table, TableSource
from kvart.formats.tables.times import OPEN_END, Times
from kvart.formats.tables.values import read_values
from kvart.formats.tables.workbook import Workbook

SENDER = "table"

MOST_TITLE_ROWS = 50
_MOST_PROBLEMS_OF_A_FAILURE = 20
_CREATED = re.compile(r"# ?created: ?(.+)", re.IGNORECASE)
_UNKNOWN = (
    "the format is unknown: send EDIFACT, XML, JSON, or a table with a row of headings such as point, start and kwh"
)


def read_table(body: bytes, options: Mapping[str, str] | None = None, *, fast: bool = True) -> Message:
    """Read a CSV file or a workbook.

    Raises UnreadableMessageError, and nothing else. Without `fast`, it reads row by row, to the same result.
    """
    is_workbook = body.startswith(b"PK\x03\x04")
    builder = MessageBuilder("xlsx" if is_workbook else "csv")
    document = builder.open(SENDER, "", UNDATED)
    try:
        sources = _sheets(body, builder) if is_workbook else [_text(body)]
        for source in sources:
            source.fast = fast
            _read(Table(source, options or {}, builder, document))
    except TableError as error:
        raise builder.unreadable(Problem(error.where, error.reason)) from None
    if not _says_something(document):
        faults = document.problems or document.warnings
        summary = Problem("message", "no row of the table could be read" if faults else "the table has no rows")
        raise builder.unreadable(*faults[:_MOST_PROBLEMS_OF_A_FAILURE], summary)
    message = builder.finish()
    # The digest is of the facts, so it covers the options as far as they matter.
    document.id = document.digest.hex()[:32]
    return message


def _says_something(document: Document) -> bool:
    return any(
        (document.meterings, document.market, document.points, document.areas, document.supplies, document.readings)
    )


def _read(table: Table) -> None:
    kind = table.source.header.kind
    unread = [
        heading
        for heading in table.headings
        if (heading.text and not heading.role) or (heading.role, kind) == ("price", VALUES)
    ]
    if unread:
        names = ", ".join(fields.quoted(heading.text) for heading in unread[:20])
        table.warn(table.header, f"these columns are not read: {names}")
    for found in filter(None, map(_CREATED.fullmatch, table.source.titles)):
        try:
            created = Times(table, []).instant(found[1])
            if created.year == OPEN_END:
                raise ValueError(f"the year {OPEN_END} is no time of creation")
        except ValueError as error:
            raise TableError("#Created", str(error)) from None
        table.document.created = created
    if kind == VALUES:
        read_values(table)
    elif prices := table.column("price"):
        read_prices(table, prices)
    else:
        read_entries(table)


def _text(body: bytes) -> TableSource:
    encoding = encoding_of(body)
    faults: list[TableError] = []
    for separator in SEPARATORS:
        try:
            if source := _find_header(text_rows(body, encoding, separator), faults):
                source.separator = separator
                source.plain = PlainText(body, encoding, separator)
                return source
        except TableError:
            # Another separator may make sense of the same quotes.
            continue
    raise faults[0] if faults else TableError("message", _UNKNOWN)


def _sheets(body: bytes, builder: MessageBuilder) -> Iterator[TableSource]:
    workbook = Workbook(body)
    faults: list[TableError] = []
    read: dict[str, str] = {}
    for sheet in workbook.sheets:
        rows, name = workbook.rows(sheet), fields.quoted(sheet)
        if (source := _find_header(rows, faults)) is None:
            if next(workbook.rows(sheet), None):
                builder.warn(builder.message, f"sheet {name}", "it has no headings that kvart knows, and is not read")
            continue
        if (kind := source.header.kind) in read:
            raise TableError(f"sheet {name}", f"it holds {kind}, and so does {read[kind]}: put them in one sheet")
        source.sheet = sheet
        source.plain = workbook.plain(sheet)
        read[kind] = name
        yield source
    if not read:
        raise faults[0] if faults else TableError("message", "no sheet has headings such as point, start and kwh")


def _find_header(rows: Rows, faults: list[TableError]) -> TableSource | None:
    titles: list[str] = []
    for number, row in islice(rows, MOST_TITLE_ROWS + 1):
        if len(row) > MOST_COLUMNS:
            faults.append(TableError(f"row {number}", f"it has more than {MOST_COLUMNS} columns"))
            return None
        if header := header_of(row):
            return TableSource(header, number, titles, rows)
        if lack := lack_of(row):
            faults.append(TableError(f"row {number}", lack))
        titles += [text_of(cell).rstrip(SEPARATORS) for cell in row[:1]]
    return None

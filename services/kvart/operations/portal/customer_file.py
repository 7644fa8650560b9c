"""A customer's values as a file to download (EIFS 2025:1, 12 kap. 4–5 §§)."""

import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import chain
from tempfile import TemporaryFile

from kvart.billing.forms.split_for_mail import XLSX, Download
from kvart.domain.calendar import instant_of
from kvart.domain.errors import InvalidError
from kvart.formats.csv_writing import csv_lines
from kvart.formats.workbook.layout import Book, ListSheet, Paragraph, SheetColumn, SheetTable, kwh
from kvart.formats.workbook.xlsx import write_book
from kvart.operations.exports.tables import MOST_WORKBOOK_ROWS
from kvart.operations.portal.own_values import OwnPoint, own_points
from kvart.operations.portal.rules.figures import Per, periods_of
from kvart.operations.portal.views import FileRequest
from kvart.scratch_folders import scratch_folder
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Caller
from kvart.translations.translator import NC_, Translator

YEARS_IN_FILE = 3
# A file's name ends up in logs and folders, so it names no customer.
FILE_NAME = "meter-values"

_Row = tuple[str, datetime, datetime, str, str, str, Decimal | None, str]

_COLUMNS = (
    (NC_("customer's file", "Metering point"), SheetColumn("", "text", 22)),
    (NC_("customer's file", "From"), SheetColumn("", "time", 18)),
    (NC_("customer's file", "To"), SheetColumn("", "time", 18)),
    (NC_("customer's file", "Time zone"), SheetColumn("", "text", 12)),
    (NC_("customer's file", "Energy product"), SheetColumn("", "text", 16)),
    (NC_("customer's file", "Direction"), SheetColumn("", "text", 14)),
    (NC_("customer's file", "Quantity (kWh)"), SheetColumn("", "kwh", 16)),
    (NC_("customer's file", "Status"), SheetColumn("", "text", 60)),
)
_WORDS = {
    "product": NC_("customer's file", "Active energy"),
    "consumption": NC_("customer's file", "Consumption"),
    "production": NC_("customer's file", "Production"),
    "measured": NC_("customer's file", "Measured"),
    "estimated": NC_("customer's file", "Calculated"),
    "incomplete": NC_("customer's file", "Incomplete"),
    "missing": NC_("customer's file", "Missing"),
    "disconnected": NC_("customer's file", "Disconnected"),
    "preliminary": NC_("customer's file", "preliminary: not approved for invoicing, and to be replaced"),
}


def as_csv(ledger: Ledger, request: FileRequest, *, caller: Caller) -> Iterator[str]:
    """Return the lines of a table that takes one point after the other."""
    say = Translator(request.language)
    found = own_points(ledger, request, request.point, YEARS_IN_FILE, "export", caller)
    rows = (
        (point, f"{start:%Y-%m-%d %H:%M}", f"{stop:%Y-%m-%d %H:%M}", *rest)
        for own in found
        for point, start, stop, *rest in _rows(own, request.per, say)
    )
    # Without the mark, Excel misreads å, ä and ö.
    return chain("\N{BYTE ORDER MARK}", csv_lines([column.heading for column in _columns(say)], rows))


def as_workbook(ledger: Ledger, request: FileRequest, *, caller: Caller) -> Download:
    """Return a workbook with a sheet per point. Raises InvalidError past the number of rows that it may have."""
    say = Translator(request.language)
    note = Paragraph(say("Times are local. A value for a whole month may be in normal time."))
    sheets: list[ListSheet] = []
    row_count = 0
    for own in own_points(ledger, request, request.point, YEARS_IN_FILE, "export", caller):
        row_count += sum(len(periods_of(contract.stretches, request.per)) for contract in own.contracts)
        if row_count > MOST_WORKBOOK_ROWS:
            raise InvalidError(f"a workbook takes at most {MOST_WORKBOOK_ROWS:,} rows: ask for one point, or for CSV")
        # A sheet's name must be short, plain and unlike the others.
        name = f"{len(sheets) + 1}. {re.sub(r'[^A-Za-z0-9-]', '_', own.point)}"[:31]
        sheets.append(ListSheet(name, [note], SheetTable(_columns(say), _rows(own, request.per, say))))
    with scratch_folder("export") as folder:
        path = folder / "values.xlsx"
        write_book(Book(say("Your meter values"), [], sheets), path, "&P / &N", range(row_count))
        # The caller closes it.
        file = TemporaryFile()  # noqa: SIM115
        file.write(path.read_bytes())
    file.seek(0)
    return Download(f"{FILE_NAME}.xlsx", XLSX, file)


def _columns(say: Translator) -> list[SheetColumn]:
    return [column._replace(heading=say.translate(heading)) for heading, column in _COLUMNS]


def _rows(own: OwnPoint, per: Per, say: Translator) -> Iterator[_Row]:
    words = {name: say.translate(text) for name, text in _WORDS.items()}
    for contract in own.contracts:
        for found, stretch in contract.sums(per):
            start, stop = (instant_of(edge).astimezone(stretch.shown_in) for edge in (found.start, found.stop))
            # The offset tells the two hours apart that have one name when summer time ends.
            offset = f"UTC{start.isoformat()[-6:]}"
            status = f"{words[found.quality]}, {words['preliminary']}" if found.preliminary else words[found.quality]
            quantity = None if found.micro_kwh is None else kwh(found.micro_kwh)
            yield own.point, start, stop, offset, words["product"], words[stretch.placement.kind], quantity, status

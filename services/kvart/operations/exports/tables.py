"""Series, shares, point values and records as plain tables, in CSV or Excel. They show what the JSON views show."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from tempfile import TemporaryFile
from typing import NamedTuple

from kvart.billing.cases import CaseSummary
from kvart.billing.forms.csv_exports import CASE_HEADINGS, PRICED_HEADINGS, RECORD_HEADINGS, case_row, record_row
from kvart.billing.forms.split_for_mail import XLSX, Download
from kvart.domain.calendar import quarter_of, quarter_text
from kvart.domain.errors import InvalidError
from kvart.domain.integers import counting
from kvart.formats.csv_writing import Cell, csv_lines
from kvart.formats.workbook.layout import Book, ListSheet, SheetColumn, SheetTable, Style, Value
from kvart.formats.workbook.xlsx import write_book
from kvart.scratch_folders import scratch_folder
from kvart.settlement.corrections.views import Correction
from kvart.settlement.series.area_views import AreaSeries, AreaShares
from kvart.settlement.series.point_views import PointValues

MOST_WORKBOOK_ROWS = 500_000

_STYLES: dict[str, Style] = {
    **dict.fromkeys(("start", "from", "to", "detected_at"), "time"),
    **dict.fromkeys(("points", "version", "records"), "count"),
    **dict.fromkeys(("kwh", "consumption_kwh", "production_kwh", "exchange_kwh", "losses_kwh"), "kwh"),
    **dict.fromkeys(("amount", "interest", "total"), "money"),
}
_SERIES_KEYS = ("kind", "supplier", "brp", "type", "neighbour", "point", "points")


class Export(NamedTuple):
    """A table to be written, whichever the format."""

    sheet: str
    # What the figures are of. It also names the file.
    subject: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    # Where it is known before the rows are made.
    row_count: int = 0

    def file_name(self, extension: str) -> str:
        """Return a name of safe characters. An id can be anything, and this goes into a header and onto a disk."""
        name = re.sub(r"[^A-Za-z0-9-]+", "_", f"{self.sheet} {self.subject}".strip())
        return f"{name}.{extension}"


def of_series(found: AreaSeries) -> Export:
    first, stop = (quarter_of(datetime.fromisoformat(instant)) for instant in (found.start, found.stop))
    starts = [quarter_text(quarter) for quarter in counting(first, stop)]

    def rows() -> Iterator[Sequence[Cell]]:
        for series in found.series:
            key = [found.area, *(getattr(series, name) for name in _SERIES_KEYS)]
            for start, kwh, quality in zip(starts, series.kwh, series.quality, strict=True):
                yield [*key, start, Decimal(kwh), quality]

    headings = ("area", *_SERIES_KEYS, "start", "kwh", "quality")
    return Export("series", f"{found.area} {found.view}", headings, rows(), len(found.series) * len(starts))


def of_shares(found: AreaShares) -> Export:
    of_month: list[Cell] = [found.area, found.month, found.kind, found.closed]
    rows = [[*of_month, "consumption", share.supplier, share.brp, share.points, share.kwh] for share in found.shares]
    rows += [[*of_month, "losses", share.supplier, share.brp, None, share.kwh] for share in found.loss_shares]
    headings = ("area", "month", "kind", "closed", "share", "supplier", "brp", "points", "kwh")
    return Export("shares", f"{found.area} {found.month} {found.kind} {found.view}", headings, rows)


def of_values(found: PointValues) -> Export:
    rows = (
        [found.point, start, stop, None if kwh is None else Decimal(kwh), quality or "missing"]
        for (start, stop), kwh, quality in zip(
            pairwise([*found.starts, found.stop]), found.kwh, found.quality, strict=True
        )
    )
    return Export("values", f"{found.point} {found.view}", ("point", "start", "to", "kwh", "quality"), rows)


def of_corrections(records: Iterable[Correction], *, priced: bool = False) -> Export:
    headings = RECORD_HEADINGS + PRICED_HEADINGS if priced else RECORD_HEADINGS
    return Export("corrections", "", headings, map(record_row, records))


def of_cases(cases: Iterable[CaseSummary], *, priced: bool = False) -> Export:
    return Export("cases", "", CASE_HEADINGS + PRICED_HEADINGS if priced else CASE_HEADINGS, map(case_row, cases))


def as_csv(export: Export) -> Iterator[str]:
    return csv_lines(export.headings, export.rows)


def as_workbook(export: Export) -> Download:
    """Write a table as an Excel file. Raises InvalidError past the number of rows that it may have."""
    too_long = InvalidError(f"a workbook takes at most {MOST_WORKBOOK_ROWS:,} rows: ask for less, or for CSV")
    if export.row_count > MOST_WORKBOOK_ROWS:
        raise too_long
    styles = [_STYLES.get(name, "text") for name in export.headings]
    columns = [
        # Excel's times have no offset.
        SheetColumn(f"{name} (UTC)" if style == "time" else name, style, 22 if name in ("id", "point") else 18)
        for name, style in zip(export.headings, styles, strict=True)
    ]
    rows = ([_value(cell, style) for cell, style in zip(row, styles, strict=True)] for row in export.rows)
    book = Book(f"kvart {export.subject}".strip(), [], [ListSheet(export.sheet, [], SheetTable(columns, rows))])
    with scratch_folder("export") as folder:
        path = folder / "export.xlsx"
        if write_book(book, path, "&P / &N", range(MOST_WORKBOOK_ROWS)) > MOST_WORKBOOK_ROWS:
            raise too_long
        # The caller closes it.
        file = TemporaryFile()  # noqa: SIM115
        file.write(path.read_bytes())
    file.seek(0)
    return Download(export.file_name("xlsx"), XLSX, file)


def _value(cell: Cell, style: Style) -> Value:
    if isinstance(cell, bool):
        return str(cell).lower()
    return datetime.fromisoformat(cell) if style == "time" and isinstance(cell, str) else cell

"""Rows and numbers of a CSV file, whichever way a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from kvart.network_model.errors import ModelError
from kvart.network_model.text_files import read_text

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 20

# A number under each decimal mark. Thousands may be grouped by spaces, apostrophes or the other mark.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[\s'’{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", f"'’{other}") for mark, other in (".,", ",.")}


@dataclass(frozen=True, slots=True)
class PointTable:
    """A CSV file whose header has been found, and the columns that are wanted of it."""

    path: Path
    text: str
    delimiter: str
    header_line: int
    header: list[str]
    columns: Sequence[str]

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield the line number and the wanted cells of each row that holds anything."""
        lines = islice(io.StringIO(self.text), self.header_line, None)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        places = {column: self.header.index(column) for column in self.columns}
        width = max(place for place, name in enumerate(self.header) if name) + 1
        next_line = self.header_line + 1
        try:
            for raw in reader:
                line, next_line = next_line, self.header_line + reader.line_num + 1
                cells = [cell.strip() for cell in raw]
                if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
                    continue
                self._check_cells(cells, width, line)
                cells += [""] * (width - len(cells))
                row = {column: cells[place] for column, place in places.items()}
                if any(_heading(cell) != column for column, cell in row.items()):
                    yield line, row
        except csv.Error as error:
            raise ModelError(f"{self.path}, line {next_line}: {error}; is a quote left open?") from None

    def _check_cells(self, cells: Sequence[str], width: int, line: int) -> None:
        if any(cells[width:]):
            raise ModelError(
                f"{self.path}, line {line}: {len(cells)} cells under {width} headings; "
                f"quote any cell that holds {self.delimiter!r}"
            )
        # Left alone, a quote that is never closed would swallow the rows after it.
        if any("\n" in cell and cell.count(self.delimiter) >= width - 1 for cell in cells):
            raise ModelError(f"{self.path}, line {line}: a quote is not closed")

    def decimal_mark(self, numeric_columns: Iterable[str]) -> str | None:
        """Return the decimal mark of the first number that can be read in one way only, if there is any."""
        for _, row in self.rows():
            for column in numeric_columns:
                if "," in row[column] or "." in row[column]:
                    marks = [mark for mark in _NUMBERS if _read(row[column], mark) is not None]
                    if len(marks) == 1:
                        return marks[0]
        return None

    def number(self, text: str, mark: str | None) -> float:
        """Read a cell. Raise ValueError, with the cause, if it is no number or could be two."""
        if mark is None and self.delimiter == "," and "," not in text:
            mark = "."
        readings = {_read(text, candidate) for candidate in mark or _NUMBERS}
        if len(readings) > 1:
            raise ValueError(f"{text!r} could hold decimals or thousands; drop the thousands mark or add a decimal 0")
        value = readings.pop()
        if value is None:
            mixed = any(_read(text, candidate) is not None for candidate in _NUMBERS)
            raise ValueError(f"{text!r} is not a number" + (f" with the file's decimal mark {mark!r}" if mixed else ""))
        return value


def read_table(path: Path, columns: Sequence[str], *, limit_mib: int) -> PointTable:
    """Find the header that names all the columns, in any order and among any others."""
    text = read_text(path, limit_mib=limit_mib)
    candidates = [
        PointTable(path, text, delimiter, number, _headings(line, delimiter), columns)
        for number, line in enumerate(islice(io.StringIO(text), _LINES_ABOVE_HEADER + 1), start=1)
        for delimiter in _DELIMITERS
    ]
    table = max(candidates, key=lambda candidate: len(set(columns) & set(candidate.header)), default=None)
    if table is None or not set(columns) & set(table.header):
        raise ModelError(f"{path}: found no header; line 1 should be {','.join(columns)}")
    place = f"{path}, line {table.header_line}"
    if missing := [column for column in columns if column not in table.header]:
        raise ModelError(f"{place}: the header lacks {', '.join(missing)}; it should be {','.join(columns)}")
    if repeated := [column for column in columns if table.header.count(column) > 1]:
        raise ModelError(f"{place}: the header has {', '.join(repeated)} more than once")
    return table


def _headings(line: str, delimiter: str) -> list[str]:
    try:
        return [_heading(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def _heading(cell: str) -> str:
    return "_".join(cell.lstrip("\ufeff").lower().replace("-", " ").split())


def _read(text: str, mark: str) -> float | None:
    text = text.replace("−", "-")
    return float("".join(text.translate(_TO_PLAIN[mark]).split())) if _NUMBERS[mark].fullmatch(text) else None

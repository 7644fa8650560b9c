"""A form as one workbook or, past the size that can be mailed, as a zip of several (guideline §2 step 3)."""

import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple
from zipfile import ZipFile

from pydantic import Field

from kvart.billing.forms.wording import Language, Wording
from kvart.billing.invoice_basis import WantedDates
from kvart.domain.calendar import month_text, parse_month
from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.integers import Month
from kvart.formats.workbook.layout import Alert, Book
from kvart.formats.workbook.xlsx import write_book
from kvart.scratch_folders import scratch_folder

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
ZIP = "application/zip"

LARGEST_BYTES = 10_000_000
# Half of what a sheet can hold. So many rows are past the size anyway.
_MOST_ROWS = 500_000
_BYTES_AT_ONCE = 2**18


class WantedForm(WantedDates):
    language: Language = "sv"
    months: str | None = Field(default=None, description="One month or a range", examples=["2026-01..2026-03"])


class Download(NamedTuple):
    """A file to hand over."""

    name: str
    media_type: str
    # A temporary file, which is gone once it is closed.
    file: IO[bytes]

    def chunks(self) -> Iterator[bytes]:
        """Yield the content, and then close the file."""
        with self.file as file:
            while chunk := file.read(_BYTES_AT_ONCE):
                yield chunk


class Form(NamedTuple):
    """A workbook that can be laid out for any of its months."""

    name: str
    months: Sequence[Month]
    # Lays out some of the months, with these alerts at the top.
    book: Callable[[Sequence[Month], Sequence[Alert]], Book]


def pack(form: Form, wanted: WantedForm, largest: int | None = None) -> Download:
    """Write the wanted months of a form, as one workbook or as a zip of several of at most `largest` bytes."""
    months = _chosen(form.months, wanted.months)
    with scratch_folder("form") as folder:
        packer = _Packer(form, Wording(wanted.language), folder, largest or LARGEST_BYTES)
        paths = list(packer.by_months(months))
        # The caller closes it.
        file = TemporaryFile()  # noqa: SIM115
        if len(paths) == 1:
            with paths[0].open("rb") as workbook:
                shutil.copyfileobj(workbook, file)
        else:
            with ZipFile(file, "w") as archive:
                for path in paths:
                    archive.write(path, path.name)
    file.seek(0)
    return Download(paths[0].name, XLSX, file) if len(paths) == 1 else Download(f"{packer.name(months)}.zip", ZIP, file)


def months_text(months: Sequence[Month], between: str = " – ") -> str:
    """Name the first and the last of some months, or the only one."""
    return between.join(dict.fromkeys((month_text(months[0]), month_text(months[-1]))))


class _Packer:
    def __init__(self, form: Form, say: Wording, folder: Path, largest: int) -> None:
        self._form, self._say, self._folder, self._largest = form, say, folder, largest

    def name(self, months: Sequence[Month]) -> str:
        """Name a file. A party's id can be anything, and the name goes into a header and onto a disk."""
        whole = re.sub(r"[^A-Za-z0-9-]", "_", self._form.name)
        return whole if months == self._form.months else f"{whole}_{months_text(months, '_')}"

    def by_months(self, months: Sequence[Month]) -> Iterator[Path]:
        """Write the months as one workbook or, if that is too large, as several with fewer months in each."""
        path = self._folder / f"{self.name(months)}.xlsx"
        rows = self._write(path, months, range(_MOST_ROWS))
        size = path.stat().st_size * max(rows, _MOST_ROWS) // _MOST_ROWS
        if size <= self._largest and rows <= _MOST_ROWS:
            yield path
            return
        path.unlink()
        # Months differ in size, so a tenth is kept in hand.
        count = max(2, -(-size * 11 // (self._largest * 10)), -(-rows // _MOST_ROWS))
        if len(months) > 1:
            for part in _shared_out(len(months), count):
                yield from self.by_months(months[part.start : part.stop])
        else:
            yield from self._by_rows(months, rows, count)

    def _by_rows(self, months: Sequence[Month], rows: int, count: int) -> list[Path]:
        """Split a month that is too large on its own."""
        while count <= rows:
            paths = []
            for number, kept in enumerate(_shared_out(rows, count), 1):
                paths.append(self._folder / f"{self.name(months)}_{number:0{len(str(count))}}.xlsx")
                piece = self._say(
                    "The month's rows are spread over several files, and this is number {number} of {count}. "
                    "The month's sums are the same in each, and count once.",
                    number=number,
                    count=count,
                )
                self._write(paths[-1], months, kept, Alert(piece))
                if paths[-1].stat().st_size > self._largest:
                    break
            else:
                return paths
            count *= 2
        raise ConflictError(f"the form's summary alone is larger than {self._largest:,} bytes")

    def _write(self, path: Path, months: Sequence[Month], kept: range, *alerts: Alert) -> int:
        if months != self._form.months:
            part = self._say(
                "Part of the basis. The summary is of the whole, and the other sheets hold {months}.",
                months=months_text(months),
            )
            alerts = (Alert(part), *alerts)
        return write_book(self._form.book(months, alerts), path, self._say("Page &P of &N"), kept)


def _shared_out(length: int, count: int) -> list[range]:
    return [range(*ends) for ends in pairwise(sorted({length * part // count for part in range(count + 1)}))]


def _chosen(months: Sequence[Month], wanted: str | None) -> Sequence[Month]:
    if wanted is None:
        return months
    ends = wanted.split("..") if ".." in wanted else [wanted, wanted]
    try:
        first, last = map(parse_month, ends)
    except ValueError:
        raise InvalidError(f"months: {wanted[:40]!r} is not like 2026-01 or 2026-01..2026-03") from None
    if chosen := [month for month in months if first <= month <= last]:
        return chosen
    raise InvalidError(
        f"months: the form has nothing in {wanted}" + (f", only in {months_text(months, '..')}" if months else "")
    )

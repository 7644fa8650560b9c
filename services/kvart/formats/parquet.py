"""A folder of Parquet tables, which appears whole or not at all. It needs pyarrow, which is optional."""

import json
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from more_itertools import chunked
from numpy.typing import NDArray

from kvart.domain.energy import Energies
from kvart.domain.errors import ConflictError

TEXT, FLAG, COUNT, INSTANT = pa.string(), pa.bool_(), pa.int64(), pa.timestamp("us", "UTC")
TOTAL_KWH = pa.decimal128(38, 6)
_KWH = pa.decimal128(18, 6)
_LABEL = pa.dictionary(pa.int32(), TEXT)

QUARTERS_PER_GROUP = 400_000
_ROWS_PER_GROUP = 20_000
# A writer keeps every row group's description until its file is closed.
GROUPS_PER_FILE = 50
_MICROSECONDS_PER_QUARTER = 900 * 10**6
# Hive's name for a null.
_NO_MONTH = "__HIVE_DEFAULT_PARTITION__"


class LabelledQuarters(NamedTuple):
    """Quarters that share their labels. `qualities` are places in the table's list of them."""

    labels: tuple[str | None, ...]
    quarters: NDArray[np.intp]
    energies: tuple[Energies, ...]
    qualities: NDArray[Any] | None = None


class QuarterTable(NamedTuple):
    """A row per quarter, in a partition per month."""

    name: str
    labels: Sequence[str]
    energies: Sequence[str]
    qualities: Sequence[str] = ()

    @property
    def schema(self) -> pa.Schema:
        labels, energies = dict.fromkeys(self.labels, _LABEL), dict.fromkeys(self.energies, _KWH)
        return pa.schema(labels | {"start": INSTANT} | energies | ({"quality": _LABEL} if self.qualities else {}))


class RowTable(NamedTuple):
    """A table whose rows are given one by one."""

    name: str
    columns: Mapping[str, Any]

    @property
    def schema(self) -> pa.Schema:
        return pa.schema(self.columns)


class Folder:
    """Writes the tables of one export, and counts their rows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.rows: Counter[str] = Counter()

    def write_quarters(self, table: QuarterTable, month: str, runs: Iterable[LabelledQuarters]) -> None:
        self._write(table, month, (_quarters(table, some) for some in _grouped(runs)))

    def write_rows(self, table: RowTable, month: str | None, rows: Iterable[Sequence[object]]) -> None:
        def groups() -> Iterator[pa.Table]:
            for some in chunked(rows, _ROWS_PER_GROUP):
                yield pa.table(list(map(list, zip(*some, strict=True))), schema=table.schema)

        self._write(table, month, groups())

    def finish(self, monthly: Iterable[QuarterTable | RowTable], others: Iterable[RowTable], **facts: object) -> None:
        """Write the manifest, and an empty file for each table with no rows, so that a query finds its columns."""
        for table in monthly:
            self._write_if_empty(table, _NO_MONTH)
        for table in others:
            self._write_if_empty(table, None)
        with (self._path / "_manifest.json").open("w", encoding="utf-8") as manifest:
            json.dump(facts | {"rows": dict(sorted(self.rows.items()))}, manifest, indent=2)
            manifest.flush()
            os.fsync(manifest.fileno())

    def _write_if_empty(self, table: QuarterTable | RowTable, month: str | None) -> None:
        if not self.rows[table.name]:
            self._write(table, month, iter([table.schema.empty_table()]))

    def _write(self, table: QuarterTable | RowTable, month: str | None, groups: Iterator[pa.Table]) -> None:
        folder = self._path / table.name / (f"month={month}" if month else "")
        for number, first in enumerate(groups):
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / f"part-{number:05}.parquet").open("xb") as file:
                with pq.ParquetWriter(
                    file, table.schema, compression="zstd", store_decimal_as_integer=True, store_schema=False
                ) as writer:
                    for group in chain([first], islice(groups, GROUPS_PER_FILE - 1)):
                        writer.write_table(group)
                        self.rows[table.name] += len(group)
                file.flush()
                os.fsync(file.fileno())


@contextmanager
def new_folder(path: Path) -> Iterator[Folder]:
    """Write beside the path under a hidden name, and take its place at the end."""
    path = path.resolve()
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise ConflictError(f"{path} is not an empty folder, and an export replaces nothing")
    if os.path.ismount(path) or path == Path.cwd():
        raise ConflictError(f"the export cannot take the place of {path}: name a new folder inside it")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = Path(tempfile.mkdtemp(prefix=".kvart-", suffix=".partial", dir=path.parent))
    try:
        yield Folder(partial)
        if path.exists():
            shutil.copymode(path, partial)
            path.rmdir()
        partial.rename(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _grouped(runs: Iterable[LabelledQuarters]) -> Iterator[list[LabelledQuarters]]:
    group: list[LabelledQuarters] = []
    size = 0
    for run in runs:
        if len(run.quarters):
            group.append(run)
            size += len(run.quarters)
        if size >= QUARTERS_PER_GROUP or len(group) == _ROWS_PER_GROUP:
            yield group
            group, size = [], 0
    if group:
        yield group


def _quarters(table: QuarterTable, runs: Sequence[LabelledQuarters]) -> pa.Table:
    labels, quarters, energies, qualities = zip(*runs, strict=True)
    owners = pa.array(np.repeat(np.arange(len(runs), dtype=np.int32), list(map(len, quarters))))
    columns = [pa.array(column, TEXT).dictionary_encode().take(owners) for column in zip(*labels, strict=True)]
    columns.append(pa.array(np.concatenate(quarters).astype(np.int64) * _MICROSECONDS_PER_QUARTER, INSTANT))
    columns += [_kwh(np.concatenate(column)) for column in zip(*energies, strict=True)]
    if table.qualities:
        columns.append(pa.DictionaryArray.from_arrays(np.concatenate(qualities).astype(np.int32), table.qualities))
    return pa.table(columns, schema=table.schema)


def _kwh(micro_kwh: Energies) -> pa.Array:
    """Return energies as decimals. A decimal with six places is its micro-kWh as an integer of 128 bits."""
    if np.abs(micro_kwh).max() >= 10**_KWH.precision:
        raise ConflictError("a quarter has a million million kWh or more, which the export's decimals cannot hold")
    halves = np.column_stack((micro_kwh, micro_kwh >> 63)).astype("<i8", copy=False)
    return pa.Array.from_buffers(_KWH, len(micro_kwh), [None, pa.py_buffer(halves)])

"""Peak memory for one message of the largest size, from a file to committed series, in a process of its own."""

import gzip
import io
import json
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed import writers
from benchmarks.speed.jobs import Cost, cost_of
from benchmarks.speed.load import COLLECTOR, FIRST_DAY, QUARTERS, Network, Values, start_of, utilts
from benchmarks.speed.rig import SQLITE, Finding, Rig, consumed_wh, require_equal, take, timed
from kvart.domain import limits
from kvart.settlement.ledger import Ledger

_WHAT, _MOST_MEGABYTES = "Peak memory for the largest message", 1000
_SAMPLE_POINTS = 50


class Load(NamedTuple):
    body: bytes
    network: Network
    # The size before packing.
    size: int
    total_wh: int
    days: int = 1
    declares_points: bool = False


Shape = Callable[[int], Load]


def a_day(write: Callable[[Values], bytes], size_of: Callable[[bytes], int] = len) -> Shape:
    def load(points: int) -> Load:
        network = Network(points)
        values = network.values(FIRST_DAY)
        body = write(values)
        return Load(body, network, size_of(body), values.total_wh)

    return load


def packed(shape: Shape) -> Shape:
    def load(points: int) -> Load:
        plain = shape(points)
        return plain._replace(body=gzip.compress(plain.body, 1))

    return load


def _json(**lists: object) -> bytes:
    head = {"id": "1", "sender": COLLECTOR, "created": "2035-01-01T00:00Z"}
    return json.dumps(head | lists, separators=(",", ":")).encode()


def one_value_each(points: int) -> Load:
    network, common = Network(points), {"start": start_of(FIRST_DAY).isoformat(), "resolution": "PT15M", "kwh": [1]}
    body = _json(values=[{"point": point, **common} for point in network.points])
    return Load(body, network, len(body), 1000 * points)


def one_row_each(points: int) -> Load:
    network = Network(points)
    body = "".join(["point,start,kwh\n", *(f"{point},2025-01-01T00:15Z,1\n" for point in network.points)]).encode()
    return Load(body, network, len(body), 1000 * points)


def one_digit_values(points: int) -> Load:
    network, days = Network(points), 31
    common = {"start": start_of(FIRST_DAY).isoformat(), "resolution": "PT15M", "kwh": [1] * (days * QUARTERS)}
    body = _json(values=[{"point": point, **common} for point in network.points])
    return Load(body, network, len(body), 1000 * points * days * QUARTERS, days)


def structure_only(points: int) -> Load:
    network = Network(points)
    _, body = network.structure(points)
    return Load(body, network, len(body), 0, declares_points=True)


def _unpacked_size(workbook: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return sum(part.file_size for part in archive.infolist())


SHAPES: dict[str, Shape] = {
    "UTILTS": a_day(utilts),
    "JSON": a_day(writers.json_numbers),
    "XML": a_day(writers.elhub),
    "CSV": a_day(writers.datahub_csv),
    ".xlsx": a_day(writers.workbook, _unpacked_size),
    "gzipped CSV": packed(a_day(writers.datahub_csv)),
    "JSON of one-digit values": one_digit_values,
}
# At the largest size these have up to two million points, and take many minutes: `crowded_messages` runs them.
CROWDED: dict[str, Shape] = {
    "JSON of one value a point": one_value_each,
    "CSV of one value a point": one_row_each,
    "JSON of structure only": structure_only,
}


def largest(shape: Shape, size: int) -> Load:
    """Return a message of nearly this size."""
    points = _SAMPLE_POINTS * size // shape(_SAMPLE_POINTS).size
    while (load := shape(max(points := int(points * 0.98), 1))).size > size and points > 1:
        points = points * size // load.size
    return load


def measure(rig: Rig) -> Iterator[Finding]:
    return peaks(rig, SHAPES)


def peaks(rig: Rig, shapes: dict[str, Shape]) -> Iterator[Finding]:
    size = rig.sized(limits.MESSAGE_BYTES, 30_000)
    for name, shape in shapes.items():
        load = largest(shape, size)
        cost = ingested(rig, load)
        note = f"{load.size / 2**20:.1f} MiB, {load.network.size:,} points, {cost.seconds:.0f} s"
        yield Finding(f"{_WHAT}, {name}", [cost.peak_megabytes], "MB", at_most=_MOST_MEGABYTES, note=note)


def ingested(rig: Rig, load: Load) -> Cost:
    file = rig.folder / "largest"
    file.write_bytes(load.body)
    with rig.database(SQLITE) as url, Ledger.open(url) as ledger:
        structure = load.network.structure()
        take(ledger, *([next(structure)] if load.declares_points else structure))
        cost = cost_of(rig, _ingest, url, file)
        by_supplier = consumed_wh(ledger, load.network.area, FIRST_DAY, load.days)
        require_equal("the largest message", sum(by_supplier.values()), load.total_wh)
    return cost


def _ingest(ledger: Ledger, file: Path) -> float:
    return timed(take, ledger, file.read_bytes())[1]

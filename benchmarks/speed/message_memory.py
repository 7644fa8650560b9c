"""Peak memory for one message of the largest size, from a file to committed series, in a process of its own."""

import gzip
import io
import json
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed import writers
from benchmarks.speed.jobs import Cost, cost_of
from benchmarks.speed.load import COLLECTOR, FIRST_DAY, QUARTERS, Network, Values, period_of, start_of, utilts
from benchmarks.speed.rig import SQLITE, Finding, Rig, require_equal, take, timed
from kvart.domain import limits
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_views import area_series
from kvart.wiring import open_ledger

_WHAT, _MOST_MEGABYTES = "Peak memory for the largest message", 1000
_SAMPLE_POINTS = 50


class Load(NamedTuple):
    body: bytes
    network: Network
    # The size before packing.
    size: int
    # What each point has used in all.
    wh: Sequence[int]
    days: int = 1
    declares_points: bool = False
    # Who has all the points, if not the network's own suppliers.
    supplier: str | None = None


Shape = Callable[[int], Load]


def a_day(write: Callable[[Values], bytes], size_of: Callable[[bytes], int] = len) -> Shape:
    def load(points: int) -> Load:
        network = Network(points)
        values = network.values(FIRST_DAY)
        body = write(values)
        return Load(body, network, size_of(body), values.wh.sum(axis=1).tolist())

    return load


def packed(shape: Shape) -> Shape:
    def load(points: int) -> Load:
        plain = shape(points)
        return plain._replace(body=gzip.compress(plain.body, 1))

    return load


def json_of(**lists: object) -> bytes:
    head = {"id": "1", "sender": COLLECTOR, "created": "2035-01-01T00:00Z"}
    return json.dumps(head | lists, separators=(",", ":")).encode()


def one_digit_values(points: int) -> Load:
    network, days = Network(points), 31
    common = {"start": start_of(FIRST_DAY).isoformat(), "resolution": "PT15M", "kwh": [1] * (days * QUARTERS)}
    body = json_of(values=[{"point": point, **common} for point in network.points])
    return Load(body, network, len(body), [1000 * days * QUARTERS] * points, days)


def unpacked_size(workbook: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        return sum(part.file_size for part in archive.infolist())


SHAPES: dict[str, Shape] = {
    "UTILTS": a_day(utilts),
    "JSON": a_day(writers.json_numbers),
    "XML": a_day(writers.elhub),
    "CSV": a_day(writers.datahub_csv),
    ".xlsx": a_day(writers.workbook, unpacked_size),
    "gzipped CSV": packed(a_day(writers.datahub_csv)),
    "JSON of one-digit values": one_digit_values,
}


def largest(shape: Shape, size: int) -> Load:
    """Return a message of nearly this size."""
    sample = _SAMPLE_POINTS
    # A second sample, where the envelope weighs too much in the first.
    if (points := sample * size // shape(sample).size) > 1000 * sample:
        points = 100 * sample * size // shape(100 * sample).size
    while (load := shape(max(points := int(points * 0.98), 1))).size > size and points > 1:
        points = points * size // load.size
    return load


def measure(rig: Rig) -> Iterator[Finding]:
    return (peak(rig, name, shape) for name, shape in SHAPES.items())


def peak(rig: Rig, name: str, shape: Shape) -> Finding:
    load = largest(shape, rig.sized(limits.MESSAGE_BYTES, 30_000))
    cost = ingested(rig, load)
    note = f"{load.size / 2**20:.1f} MiB, {load.network.size:,} points, {cost.seconds:.0f} s"
    return Finding(f"{_WHAT}, {name}", [cost.peak_megabytes], "MB", at_most=_MOST_MEGABYTES, note=note)


def ingested(rig: Rig, load: Load) -> Cost:
    file = rig.folder / "largest"
    file.write_bytes(load.body)
    with rig.database(SQLITE) as url, open_ledger(url) as ledger:
        structure = load.network.structure()
        take(ledger, *([next(structure)] if load.declares_points else structure))
        cost = cost_of(rig, _ingest, url, file)
        _require_stored(ledger, load)
    return cost


def _require_stored(ledger: Ledger, load: Load) -> None:
    network, points, wh = load.network, Counter[str](), Counter[str]()
    for supplier, used in zip(network.suppliers, load.wh, strict=True):
        points[load.supplier or supplier] += 1
        wh[load.supplier or supplier] += used
    period = period_of(FIRST_DAY, load.days)
    series = [each for each in area_series(ledger, network.area, *period).series if each.kind == "consumption"]
    found = {each.supplier: (each.points, Decimal(each.total_kwh) * 1000) for each in series}
    require_equal("the largest message", found, {each: (points[each], wh[each]) for each in points})


def _ingest(ledger: Ledger, file: Path) -> float:
    return timed(take, ledger, file.read_bytes())[1]

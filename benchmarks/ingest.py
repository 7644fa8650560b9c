"""Ingest of a UTILTS file with 1,000 points × 96 quarters, beside pydifact merely parsing the same file.

Run `python benchmarks/ingest.py`. It uses SQLite and, when KVART_TEST_POSTGRES_URL is set, a scratch database on that
server. Each round is a new day for the same points, from bytes to committed series, by the wall clock. It exits with 1
unless the sums agree and the median round is at least 10 times faster than pydifact.
"""

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from pydifact.segmentcollection import Interchange
from sqlalchemy import create_engine, make_url

from kvart.demo.town import point_id
from kvart.domain.calendar import NORMAL_TIME, QUARTERS_PER_DAY, instant_of, midnight, quarter_text
from kvart.domain.energy import ESTIMATED, MEASURED
from kvart.domain.facts import ValuesFact
from kvart.formats.edifact.writers import write_e66
from kvart.formats.edifact.writing import Letterhead
from kvart.formats.reading import read_message
from kvart.settlement.areas import area_series
from kvart.settlement.ingest import Delivery, ingest
from kvart.settlement.ledger import Ledger

LEAST_RATIO = 10
POINTS = 1000
FIRST_DAY = date(2026, 1, 5)
AREA = "TES"

T = TypeVar("T")


def structure() -> bytes:
    points = [
        {"id": point_id(number), "valid_from": "2026-01-01T00:00:00+01:00", "area": AREA, "kind": "consumption"}
        | {"supplier": f"7000{number % 8}", "brp": f"6000{number % 2}"}
        for number in range(POINTS)
    ]
    areas = [{"id": AREA, "country": "SE", "zone": "SE3", "loss_supplier": "70009", "loss_brp": "60009"}]
    head = {"id": "structure", "sender": "80001", "created": "2025-12-01T00:00:00Z"}
    return json.dumps(head | {"areas": areas, "points": points}).encode()


def one_day(start: int) -> bytes:
    """Households' values in whole watt-hours, one in a hundred of them estimated."""
    random, stop = np.random.default_rng(start), start + QUARTERS_PER_DAY
    series = [
        ValuesFact(
            where="",
            point=point_id(number),
            start=start,
            stop=stop,
            implied={"area": AREA, "kind": "consumption"},
            micro_kwh=random.integers(0, random.integers(100, 3000), QUARTERS_PER_DAY) * 1000,
            quality=np.where(random.integers(0, 100, QUARTERS_PER_DAY), MEASURED, ESTIMATED).astype(np.uint8),
        )
        for number in range(POINTS)
    ]
    return write_e66(
        Letterhead(sender="80002", recipient="80001", id=f"D{start}", created=instant_of(stop + 24)), series
    )


@contextmanager
def scratch_postgresql(server: str) -> Iterator[str]:
    url, name = make_url(server).set(drivername="postgresql+psycopg"), f"kvart_benchmark_{uuid.uuid4().hex[:8]}"
    engine = create_engine(url, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def with_pydifact(body: bytes) -> tuple[Decimal, float]:
    """Return the file's sum, and the time of the parsing alone."""
    with warnings.catch_warnings(action="ignore"):
        interchange, seconds = timed(partial(Interchange.from_str, body.decode("latin-1")))
    return sum((Decimal(segment.elements[0][1]) for segment in interchange.get_segments("QTY")), Decimal()), seconds


def stored_kwh(ledger: Ledger, start: int) -> Decimal:
    found = area_series(ledger, AREA, quarter_text(start), quarter_text(start + QUARTERS_PER_DAY))
    return sum((Decimal(series.total_kwh) for series in found.series if series.kind == "consumption"), Decimal())


def measure(ledgers: dict[str, Ledger], rounds: int) -> dict[str, list[float]]:
    seconds: dict[str, list[float]] = {name: [] for name in ("pydifact, parsing", "kvart, parsing", *ledgers)}
    for ledger in ledgers.values():
        ingest(ledger, [Delivery(structure(), "benchmark")])
    for index in range(rounds):
        start = midnight(FIRST_DAY + timedelta(days=index), NORMAL_TIME)
        body = one_day(start)
        expected, took = with_pydifact(body)
        seconds["pydifact, parsing"].append(took)
        seconds["kvart, parsing"].append(timed(partial(read_message, body))[1])
        for name, ledger in ledgers.items():
            (receipt,), took = timed(partial(ingest, ledger, [Delivery(body, "benchmark")]))
            seconds[name].append(took)
            if receipt.status != "accepted" or (stored := stored_kwh(ledger, start)) != expected:
                found = f"{stored} kWh" if receipt.status == "accepted" else receipt.problems
                sys.exit(f"{name}: pydifact finds {expected} kWh, but the ledger gives {found}")
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 101), metavar="N")
    rounds = parser.parse_args().rounds
    with ExitStack() as stack:
        urls = {"SQLite": f"sqlite:///{Path(stack.enter_context(tempfile.TemporaryDirectory()), 'kvart.db')}"}
        if server := os.environ.get("KVART_TEST_POSTGRES_URL"):
            urls["PostgreSQL"] = stack.enter_context(scratch_postgresql(server))
        else:
            print("PostgreSQL is left out, as KVART_TEST_POSTGRES_URL is not set.")
        ledgers = {f"kvart, ingest on {name}": stack.enter_context(Ledger.open(url)) for name, url in urls.items()}
        seconds = measure(ledgers, rounds)
    print(f"{POINTS:,} points × {QUARTERS_PER_DAY} quarters, median of {rounds} rounds. The sums agree.")
    print(f"{'':30}{'ms':>8}{'values/s':>12}  times pydifact (least to most)")
    is_met = True
    for name, times in seconds.items():
        ratios = [baseline / own for baseline, own in zip(seconds["pydifact, parsing"], times, strict=True)]
        median, ratio = statistics.median(times), statistics.median(ratios)
        rate = POINTS * QUARTERS_PER_DAY / median
        print(f"{name:30}{median * 1000:8.0f}{rate:12,.0f}  {ratio:.0f} ({min(ratios):.0f} to {max(ratios):.0f})")
        is_met &= name not in ledgers or ratio >= LEAST_RATIO
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())

"""What a network company's own engineer would build instead: a row per value in PostgreSQL."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import psycopg
from pydifact.segmentcollection import Interchange

from benchmarks.speed.load import NORMAL_TIME, QUARTERS, Network, Values, start_of

QUARTER = timedelta(minutes=15)

# Point, start, Wh, and whether it is estimated. Integers are the cheapest keys and figures that are exact.
Row = tuple[int, datetime, int, bool]

_SCHEMA = """
CREATE TABLE points (id bigint PRIMARY KEY, area text NOT NULL, supplier text NOT NULL);
CREATE TABLE meter_values (
    point bigint, start timestamptz, wh bigint NOT NULL, estimated boolean NOT NULL, PRIMARY KEY (point, start)
);
CREATE TABLE series (
    area text, supplier text, start timestamptz, wh bigint NOT NULL, PRIMARY KEY (area, supplier, start)
)
"""
_SUM = """
INSERT INTO series
SELECT area, supplier, start, sum(wh) FROM meter_values JOIN points ON id = point
WHERE point = ANY(%b) AND start BETWEEN %b AND %b GROUP BY area, supplier, start
ON CONFLICT (area, supplier, start) DO UPDATE SET wh = series.wh + excluded.wh
"""


class RowStore:
    """It takes only new values: it has no archive, versions, acknowledgements or corrections to pay for."""

    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection

    @classmethod
    @contextmanager
    def open(cls, url: str, networks: Iterable[Network] = ()) -> Iterator["RowStore"]:
        """Connect, and with `networks` set up an empty database for them."""
        with psycopg.connect(url) as connection:
            if networks := list(networks):
                connection.execute(_SCHEMA)
                with connection.cursor().copy("COPY points FROM STDIN") as copy:
                    for network in networks:
                        for point, supplier in zip(network.points, network.suppliers, strict=True):
                            copy.write_row((point, network.area, supplier))
                connection.execute("ANALYZE points")
                connection.commit()
            yield cls(connection)

    def usual(self, body: bytes) -> None:
        """pydifact, COPY and GROUP BY, in one commit."""
        rows = list(_parsed(body))
        self._copy(rows)
        starts = {start for _, start, _, _ in rows}
        self._connection.execute(_SUM, (list({point for point, *_ in rows}), min(starts), max(starts)))
        self._connection.commit()

    def bare_copy(self, rows: list[Row]) -> None:
        self._copy(rows)
        self._connection.commit()

    def summed_wh(self, day: date) -> dict[str, int]:
        return self._by_supplier("series", day)

    def copied_wh(self, day: date) -> dict[str, int]:
        return self._by_supplier("meter_values JOIN points ON id = point", day)

    def _by_supplier(self, source: str, day: date) -> dict[str, int]:
        query = f"SELECT supplier, sum(wh) FROM {source} WHERE start >= %s AND start < %s GROUP BY supplier"
        found = dict(self._connection.execute(query, (start_of(day), start_of(day + timedelta(days=1)))).fetchall())
        self._connection.commit()
        return found

    def _copy(self, rows: list[Row]) -> None:
        with self._connection.cursor().copy("COPY meter_values FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(["int8", "timestamptz", "int8", "bool"])
            for row in rows:
                copy.write_row(row)


def rows_of(values: Values) -> list[Row]:
    starts = [values.start + number * QUARTER for number in range(QUARTERS)]
    return [
        (point, *row)
        for point, wh, estimated in zip(map(int, values.points), values.wh, values.is_estimated, strict=True)
        for row in zip(starts, wh.tolist(), estimated.tolist(), strict=True)
    ]


def _parsed(body: bytes) -> Iterator[Row]:
    # pydifact warns that it has no directory to validate these segments against.
    with warnings.catch_warnings(action="ignore"):
        segments = Interchange.from_str(body.decode("latin-1")).segments
    point, start = 0, start_of(date.min)
    for segment, following in pairwise(segments):
        elements = segment.elements
        if segment.tag == "QTY":
            yield point, start, int(Decimal(elements[0][1]) * 1000), following.tag == "STS"
            start += QUARTER
        elif segment.tag == "LOC" and elements[0] == "172":
            point = int(elements[1][0])
        elif segment.tag == "DTM" and elements[0][0] == "324":
            start = datetime.strptime(elements[0][1][:12], "%Y%m%d%H%M").replace(tzinfo=NORMAL_TIME)

"""What a network company's own engineer would build instead: a row per value in PostgreSQL."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import numpy as np
import psycopg
from numpy.typing import NDArray
from pydifact.segmentcollection import Interchange

from benchmarks.speed.load import NORMAL_TIME, Network, start_of

_EPOCH, _MICROSECOND = datetime(2000, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_QUARTER = timedelta(minutes=15) // _MICROSECOND

# Integers are the cheapest keys and figures that are exact. `start` is in microseconds since 2000, as PostgreSQL's.
_FIELDS = {"point": "i8", "start": "i8", "wh": "i8", "estimated": "?"}
_ROW = np.dtype(list(_FIELDS.items()))
Rows = NDArray[np.void]

# COPY's binary format: a row is its number of fields, and then each field after its length.
_COPIED_ROW = np.dtype(
    [
        ("fields", ">i2"),
        *(each for name, kind in _FIELDS.items() for each in ((f"{name} size", ">i4"), (name, f">{kind}"))),
    ]
)
_COPY_OPENING, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"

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
        rows = np.fromiter(_parsed(body), _ROW)
        self._copy(rows)
        period = (_EPOCH + int(edge) * _MICROSECOND for edge in (rows["start"].min(), rows["start"].max()))
        self._connection.execute(_SUM, (np.unique(rows["point"]).tolist(), *period))
        self._connection.commit()

    def summed_wh(self, day: date) -> dict[str, int]:
        query = "SELECT supplier, sum(wh) FROM series WHERE start >= %s AND start < %s GROUP BY supplier"
        found = dict(self._connection.execute(query, (start_of(day), start_of(day + timedelta(days=1)))).fetchall())
        self._connection.commit()
        return found

    def _copy(self, rows: Rows) -> None:
        copied = np.empty(len(rows), _COPIED_ROW)
        copied["fields"] = len(_FIELDS)
        for name in _FIELDS:
            copied[f"{name} size"], copied[name] = _ROW[name].itemsize, rows[name]
        with self._connection.cursor().copy("COPY meter_values FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(b"".join((_COPY_OPENING, copied.tobytes(), _COPY_END)))


def _parsed(body: bytes) -> Iterator[tuple[int, int, int, bool]]:
    # pydifact warns that it has no directory to validate these segments against.
    with warnings.catch_warnings(action="ignore"):
        segments = Interchange.from_str(body.decode("latin-1")).segments
    point = start = 0
    for segment, following in pairwise(segments):
        elements = segment.elements
        if segment.tag == "QTY":
            yield point, start, int(Decimal(elements[0][1]) * 1000), following.tag == "STS"
            start += _QUARTER
        elif segment.tag == "LOC" and elements[0] == "172":
            point = int(elements[1][0])
        elif segment.tag == "DTM" and elements[0][0] == "324":
            first = datetime.strptime(elements[0][1][:12], "%Y%m%d%H%M").replace(tzinfo=NORMAL_TIME)
            start = (first - _EPOCH) // _MICROSECOND

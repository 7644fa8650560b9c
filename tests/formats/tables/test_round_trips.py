"""Random series, written in random ways, read back as they were."""

import csv
import io
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.facts import UnreadableMessageError
from kvart.formats.tables.reader import read_table
from tests.formats.tables.support import periods, read, workbook
from tests.support.messages import P1

SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)
# Each is three hours before the clocks change, but for the last.
STARTS = [datetime(*each, tzinfo=UTC) for each in [(2025, 10, 25, 22), (2026, 3, 28, 22), (2026, 1, 20, 0)]]
FIGURES = st.none() | st.integers(0, 10**12).map(lambda micro_kwh: Decimal(micro_kwh).scaleb(-6))


@st.composite
def series(draw):
    step, start = draw(st.sampled_from([1, 4])), draw(st.sampled_from(STARTS))
    figures = draw(st.lists(FIGURES, min_size=20 // step, max_size=28 // step))
    zone = ZoneInfo(draw(st.sampled_from(["Europe/Stockholm", "Europe/Helsinki", "UTC"])))
    length = timedelta(minutes=15 * step)
    starts = [start + number * length for number in range(len(figures))]
    rows = [(at.astimezone(zone), (at + length).astimezone(zone), kwh) for at, kwh in zip(starts, figures, strict=True)]
    expected = {f"{at:%Y-%m-%dT%H:%M}": kwh for at, kwh in zip(starts, figures, strict=True)}
    return rows[:: draw(st.sampled_from([1, -1]))], {"point": P1, "timezone": zone.key}, step, expected


@SEEDED
@given(
    series(),
    st.sampled_from(";,\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%d.%m.%Y %H.%M", "%m/%d/%Y %I:%M %p"]),
    st.sampled_from(
        [("from", "to", "kwh"), ("Från", "Kommentar", "MÄNGD (kWh)"), ("Alkuaika", "Loppuaika", "Määrä kWh")]
    ),
)
def test_csv_reads_back(made, separator, mark, encoding, clock, headings):
    rows, options, step, expected = made
    file = io.StringIO()
    cells = [
        [f"{a:{clock}}", f"{b:{clock}}", "" if kwh is None else f"{kwh:f}".replace(".", mark)] for a, b, kwh in rows
    ]
    csv.writer(file, delimiter=separator).writerows([["Mätvärden"], [], headings, *cells])

    document = read(file.getvalue().encode(encoding), **options)

    assert (periods(document, step), document.problems) == (expected, [])


@settings(SEEDED, max_examples=25)
@given(series())
def test_a_workbook_of_floats_reads_back(made):
    rows, options, step, expected = made
    cells = [[start.replace(tzinfo=None), None if kwh is None else float(kwh)] for start, _, kwh in rows]

    document = read(workbook([["start", "kwh"], *cells]), **options)

    assert (periods(document, step), document.problems) == (expected, [])


@settings(SEEDED, max_examples=200)
@given(
    st.integers(0, 130), st.integers(0, 20), st.binary(max_size=4) | st.text(';,"\n0-:.', max_size=4).map(str.encode)
)
def test_a_damaged_table_is_read_or_rejected_and_never_gives_an_empty_success(place, length, insert):
    table = f"point;start;resolution;kwh\n{P1};2025-10-26 01:00;PT1H;1,5\n{P1};2025-10-26 03:00;PT1H;2\n".encode()

    with suppress(UnreadableMessageError):
        message = read_table(table[:place] + insert + table[place + length :], {"timezone": "Europe/Stockholm"})
        assert message.documents[0].meterings

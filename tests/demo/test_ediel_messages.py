from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydifact.segmentcollection import Interchange

from kvart.demo.ediel_messages import write_e66, write_prodat
from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.domain.facts import EnergyFact, Flow, PointFact, SupplyFact, ValuesFact
from kvart.formats.edifact.writing import Letterhead, segment
from kvart.formats.reading import read_message
from tests.formats.support import POINT, plain, quarter, utc

pytestmark = pytest.mark.filterwarnings("ignore::pydifact.exceptions.MissingImplementationWarning")

HEAD = Letterhead(sender="80001", recipient="70001", id="D-1", created=utc("2026-09-02T05:00"))
START = quarter("2026-07-31T23:00")
COMMON = {"where": "", "point": POINT, "start": START, "registered": utc("2026-09-01T04:00")}
MONTH = EnergyFact(**COMMON, stop=START + 31 * 96, micro_kwh=812_000_000, implied={"area": "TES"})
ATTRIBUTES = {"area": "TES", "kind": "consumption", "type": "L639Q", "settlement": "daily", "connected": False}
ATTRIBUTES |= {"annual_kwh": "4500", "meter": "Mätare 1?+2:'", "meter_constant": "40", "meter_digits": "6"}
SUPPLY = SupplyFact("", POINT, "start", START, "70001", "60001", "CASE1", attributes=ATTRIBUTES)


def series(figures, **fields):
    energies = np.array([micro_kwh if quality else 0 for micro_kwh, quality in figures], np.int64)
    qualities = np.array([quality for _, quality in figures], np.uint8)
    return ValuesFact(**COMMON | fields, stop=START + len(figures), micro_kwh=energies, quality=qualities)


def read_back(body):
    (document,) = read_message(body).documents
    assert document.problems == []
    return [plain(fact, "where") for fact in (*document.meterings, *document.supplies, *document.points)]


def by_pydifact(body, tag):
    (message,) = Interchange.from_str(body.decode("latin-1")).get_messages()
    return [found.elements for found in message.segments if found.tag == tag]


def test_separators_are_released_and_empty_endings_dropped():
    assert segment("FTX", "a?+:'", "", ("", "b", ""), "", ("", "")) == "FTX+a???+?:?'++:b'"
    assert segment("FTX", "a+", "") == "FTX+a?+'"


@pytest.mark.parametrize("text", ["two\nlines", "€"])
def test_text_that_ediel_cannot_carry_is_refused(text):
    with pytest.raises(ValueError, match=r"control character|latin-1"):
        write_e66(replace(HEAD, id=text), [MONTH])


def test_the_envelope_is_by_the_wall_clock_and_the_message_in_normal_time():
    body = write_e66(HEAD, [MONTH])

    assert body.startswith(b"UNA:+.? 'UNB+UNOC:3+80001:ZZ+70001:ZZ+260902:0700+D-1++23-DDQ-E66-S++1'UNH+1+UTILTS:")
    assert b"'DTM+137:202609020600:203'DTM+735:?+0100:406'" in body
    assert b"'DTM+324:202608010000202609010000:719'" in body


def test_pydifact_reads_the_e66_that_kvart_writes():
    body = write_e66(HEAD, [series([(125_000, MEASURED), (0, MISSING), (-1, ESTIMATED)]), MONTH])

    assert by_pydifact(body, "QTY") == [[["136", kwh]] for kwh in ("0.125", "NULL", "-0.000001", "812")]
    assert ["8", "46"] in by_pydifact(body, "STS")
    assert [["735", "+0100", "406"]] in by_pydifact(body, "DTM")


def test_pydifact_reads_the_prodat_that_kvart_writes():
    body = write_prodat(HEAD, "Z04", [SUPPLY])

    assert by_pydifact(body, "RFF") == [[["MG", "Mätare 1?+2:'"]], [["Z05", "TES"]], [["LI", "CASE1"]]]
    assert by_pydifact(body, "LIN") == [["1", "", [POINT, "", "", "9"]]]


FIGURES = st.tuples(st.integers(-(10**13), 10**13), st.sampled_from([MEASURED, ESTIMATED, MISSING]))
IDS = st.text("aÅ9 ?+:'", min_size=1, max_size=8).filter(lambda text: text == text.strip())


@settings(deadline=None)
@given(st.lists(FIGURES, min_size=1, max_size=8), IDS)
def test_any_series_reads_back_as_it_was_written(figures, point):
    border = {"area": "ALS", "kind": "exchange", "neighbour": "TES"}
    written = [
        series(figures, point=point, implied={"area": "TES", "kind": "production"}),
        series(figures, point="BORDER", direction=Flow("TES", "ALS"), implied=border),
        series(figures, point="BOTH", implied={"kind": "production"}),
        series(figures, point="BOTH", implied={"kind": "consumption"}),
        MONTH,
    ]

    assert read_back(write_e66(replace(HEAD, id=point), written)) == [plain(fact, "where") for fact in written]


@pytest.mark.parametrize(
    ("function", "fact"),
    [
        ("Z04", SUPPLY),
        ("Z04", replace(SUPPLY, attributes={"kind": "production"})),
        ("Z04", replace(SUPPLY, cancelled=True, brp=None)),
        ("Z05", replace(SUPPLY, event="end", attributes={"area": "TES"})),
        ("Z06", PointFact("", POINT, ATTRIBUTES | {"brp": "60002"}, START, addressee="70001")),
        ("Z10", PointFact("", POINT, {"meter": "M2"}, START, addressee="70001")),
    ],
)
def test_structure_reads_back_as_it_was_written(function, fact):
    assert read_back(write_prodat(HEAD, function, [fact])) == [plain(fact, "where")]


@pytest.mark.parametrize(("function", "fact"), [("Z05", SUPPLY), ("Z04", replace(SUPPLY, supplier="70002"))])
def test_a_fact_that_the_message_would_misstate_is_refused(function, fact):
    with pytest.raises(ValueError, match="does not fit"):
        write_prodat(HEAD, function, [fact])

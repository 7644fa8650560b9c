"""Nordic MSCONS, on composed messages."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.support import POINT, only_document, quarter, rejection, wrap
from tests.formats.xml_support import mscons, mscons_line

AT = f"LOC+90+{POINT}::9"


def hours(fact):
    return fact.micro_kwh.reshape(-1, 4).sum(axis=1).tolist()


def test_hours_are_read_at_the_stated_offset_with_their_qualities():
    line = mscons_line("136:0.001", "99:0.002", "Z03:0", "Z01:0.004", unit="MWH", first_hour=20)
    document = only_document(mscons(AT, line, "CNT+1:0.007", offset="DTM+ZZZ:2:805"))
    (fact,) = document.meterings

    assert (fact.start, hours(fact)) == (quarter("2026-09-01T18:00"), [10**6, 2 * 10**6, 0, 4 * 10**6])
    assert (fact.quality[::4].tolist(), document.value_count) == ([1, 2, 0, 1], 4)


def test_lines_are_never_added_and_reactive_ones_are_skipped():
    document = only_document(mscons(AT, mscons_line("136:1"), mscons_line("136:1"), mscons_line("136:5", unit="K3")))

    assert [hours(fact) for fact in document.meterings] == [[10**6]]
    assert "reactive energy" in document.warnings[0].reason


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([mscons_line("136:1"), mscons_line("136:2")], "two values differ and overlap: 1 kWh"),
        ([mscons_line("220:1")], "'220' is not one of"),
        ([mscons_line("136:x")], "'x' is not a number"),
        ([mscons_line("Z03:1")], "says that there is none"),
        ([mscons_line("136:1", unit="")], "the unit, MEA+AAZ, is missing"),
        ([mscons_line("136:1:MWH")], "other than the line's unit"),
        ([mscons_line(), "QTY+136:1"], "the period, DTM+324, is missing"),
        ([mscons_line("136:1"), "L0C+90+P3", mscons_line("136:1", first_hour=1)], "does not belong here"),
        ([], "no line with a quantity"),
    ],
)
def test_a_faulty_point_is_refused_alone(lines, cause):
    document = only_document(mscons(AT, *lines, "NAD+XX", "LOC+90+P2", mscons_line("136:7")))
    (problem,) = document.problems

    assert cause in problem.reason and POINT in problem.where
    assert [fact.point for fact in document.meterings] == ["P2"]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (mscons(AT, mscons_line("136:1", "136:2"), "CNT+1:4"), "says 4, but the quantities add up to 3"),
        (mscons(AT, mscons_line("136:1"), offset=None), "the UTC offset, DTM+ZZZ, is missing"),
        (mscons(AT, mscons_line("136:1"), type="MSCONS:D:04B:UN:2.4c"), "only the Nordic one"),
        (mscons(), "holds no metering point"),
    ],
)
def test_a_faulty_message_is_rejected(message, cause):
    assert cause in str(rejection(wrap(message)))


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=24))
def test_any_hours_read_back_exactly(micro_kwh):
    kwh = [Decimal(each).scaleb(-6) for each in micro_kwh]
    message = mscons(AT, mscons_line(*(f"136:{each:f}" for each in kwh)), f"CNT+1:{sum(kwh):f}")

    assert [hours(fact) for fact in only_document(message).meterings] == [micro_kwh]

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.calendar import FOREVER
from kvart.domain.facts import UnreadableMessageError
from kvart.formats.reading import as_json, read_message
from tests.formats.support import POINT, facts, only_document, quarter, rejection, wrap

MIDNIGHT = quarter("2026-11-30T23:00")


def prodat(function, *lines):
    """Return a message whose first line is segment 8."""
    header = [f"BGM+{function}+DOC4+9+AB", "DTM+137:202611020900:203", "DTM+ZZZ:1:805"]
    header += ["NAD+FR+11111:160:SVK+++++++SE", "NAD+DO+22222:160:SVK+++++++SE"]
    return "PRODAT:D:97A:UN:E2SE6A", header + "'".join(lines).split("'")


def line(*more, point=POINT, date="92:202612010000:203", subtype="Z22", register=""):
    opening = [f"LIN+1++{point}:::9{register}", f"DTM+{date}", "CCI++Z13", f"CAV+{subtype}"]
    return "'".join([*opening, "RFF+Z05:TES", "RFF+LI:CASE1", "NAD+Z02+33333:160:SVK", *more])


@pytest.mark.parametrize(("function", "qualifier", "event"), [("Z04", 92, "start"), ("Z05", 93, "end")])
@pytest.mark.parametrize(("subtype", "cancelled"), [("Z22", False), ("Z23", False), ("Z24", True)])
def test_z04_and_z05_are_events_of_the_recipients_supply(function, qualifier, event, subtype, cancelled):
    document = only_document(prodat(function, line(date=f"{qualifier}:202612010000:203", subtype=subtype)))

    (fact,) = document.supplies
    assert (fact.point, fact.event, fact.at, fact.cancelled) == (POINT, event, MIDNIGHT, cancelled)
    assert (document.sender, fact.supplier, fact.brp, fact.case) == ("11111", "22222", "33333", "CASE1")
    assert (fact.attributes, document.points, document.warnings, document.value_count) == ({"area": "TES"}, [], [], 0)


@pytest.mark.parametrize(("function", "subtype"), [("Z06", "E64"), ("Z10", "E58")])
def test_z06_and_z10_change_master_data_and_switch_no_supplier(function, subtype):
    meter = "RFF+MG:NEW'RFF+Z02:OLD'CCI++Z02'CAV+:::40.0'CCI++Z03'CAV+:::1'CCI++Z15'CAV+Z31"

    document = only_document(prodat(function, line(meter, date="157:20261201:102", subtype=subtype)))

    (fact,) = document.points
    assert (fact.start, fact.stop, fact.addressee, document.supplies) == (MIDNIGHT, FOREVER, "22222", [])
    expected = {"area": "TES", "brp": "33333", "meter": "NEW", "meter_constant": "40", "settlement": "monthly"}
    assert fact.attributes == expected


@pytest.mark.parametrize(
    ("product", "kind"), [("L639Q", "consumption"), ("L917", "consumption"), ("L635Q", "production"), ("X1", None)]
)
def test_the_kind_follows_from_a_known_product(product, kind):
    attributes = only_document(prodat("Z04", line(f"CCI++Z14'CAV+:::{product}"))).supplies[0].attributes

    assert (attributes["type"], attributes.get("kind")) == (product, kind)


def test_the_registers_of_one_meter_are_one_point_with_their_annual_energies_added():
    registers = line("QTY+31:3000:KWH", register="+1:1"), f"LIN+2++{POINT}:::9+1:2'QTY+31:1.5:MWH"

    document = only_document(prodat("Z04", *registers, line(date="92:202701010000:203")))

    assert [fact.attributes.get("annual_kwh") for fact in document.supplies] == ["4500", None]


@pytest.mark.parametrize(
    ("bad", "place", "cause"),
    [
        (line(date="93:202612010000:203"), "8 (LIN)", "the date, DTM+92, is missing"),
        (line(date="92:202613010000:203"), "9 (DTM)", "not a real date"),
        (line(date="92:202612010001:203"), "9 (DTM)", "2026-12-01T00:01:00+01:00 is not on a quarter"),
        (line(point=""), "8 (LIN)", "the metering point must not be empty"),
        (line(subtype="Z96"), "11 (CAV)", "subtype Z96"),
        (line("CCI++Z15'CAV+E02"), "16 (CAV)", "the settlement method 'E02' is not one of Z31, Z32"),
        (line("QTY+31:-5:KWH"), "15 (QTY)", "the annual energy '-5' is not between"),
        (line("QTY+31:5:MTQ"), "15 (QTY)", "the unit 'MTQ'"),
        (line("RFF+Z05:ALS"), "15 (RFF)", "RFF+Z05 is given more than once"),
        (line("LIM+2"), "15 (LIM)", "does not belong here"),
        (line("NAD+UD+190001010000 :SE2:260"), "15 (NAD)", "the customer's id"),
    ],
)
def test_a_bad_line_is_refused_alone_with_its_place_and_cause(bad, place, cause):
    document = only_document(prodat("Z04", bad, line(point="GOOD")))

    (problem,) = document.problems
    assert problem.where.removesuffix(f", point {POINT}") == f"segment {place}"
    assert cause in problem.reason
    assert "19000101" not in problem.reason
    assert [fact.point for fact in document.supplies] == ["GOOD"]


def test_a_cancelled_change_of_master_data_is_not_applied_as_a_change():
    document = only_document(prodat("Z06", line(date="157:202612010000:203", subtype="Z24")))

    assert document.points == []
    assert "a Z06 cannot be cancelled" in document.problems[0].reason


def test_an_end_date_in_a_z04_is_warned_of():
    document = only_document(prodat("Z04", line("DTM+93:202701010000:203")))

    assert [fact.event for fact in document.supplies] == ["start"]
    assert "DTM+93" in document.warnings[0].reason


def test_a_missing_offset_is_normal_time_with_a_warning():
    type, segments = prodat("Z04", line())

    document = only_document((type, [segment for segment in segments if "ZZZ" not in segment]))

    assert document.supplies[0].at == MIDNIGHT
    assert "UTC+1" in document.warnings[0].reason


SOUND = wrap(prodat("Z04", line("QTY+31:3000:KWH'CCI++Z02'CAV+:::1'CCI++Z07'CAV+Z12'NAD+UD+55:SE1:260"), line()))


@pytest.mark.parametrize(
    ("old", "new", "cause"), [(b"E2SE6A", b"E2SE6B", "gas market"), (b"NAD+DO", b"NAD+XX", "NAD+DO, is missing")]
)
def test_gas_and_a_message_for_nobody_are_rejected(old, new, cause):
    assert cause in str(rejection(SOUND.replace(old, new)))


@settings(deadline=None, max_examples=300)
@given(st.integers(0, len(SOUND) - 1), st.integers(0, 3), st.binary(max_size=3) | st.text("09+:?.-", max_size=3))
def test_a_damaged_message_gives_a_problem_or_facts_that_json_accepts(offset, length, damage):
    body = SOUND[:offset] + (damage.encode() if isinstance(damage, str) else damage) + SOUND[offset + length :]

    try:
        message = read_message(body)
    except UnreadableMessageError as error:
        problems = error.problems
        assert problems
    else:
        problems = message.documents[0].problems
        assert facts(read_message(json.dumps(as_json(message)).encode()))[0][4] == facts(message)[0][4]

    assert all(p.where and p.reason and (p.where + p.reason).isprintable() for p in problems)

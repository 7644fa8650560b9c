import json

import pytest

from kvart.domain.facts import Reading
from kvart.formats.reading import as_json, read_message
from tests.formats.support import only_document, transaction, utc, utilts, wrap

MONTHLY = {"resolution": "DTM+354:1:802", "period": "DTM+324:202610010000202611010000:719"}
OCTOBER, NOVEMBER = (int(utc(f"2026-{day}T23:00").timestamp()) for day in ("09-30", "10-31"))


def observed(shown, month=11, before="RFF+AES:101", after=""):
    return "'".join(filter(None, ["SEQ++1", before, f"QTY+220:{shown}", f"DTM+597:2026{month}010000:203", after]))


def alone(*observations, **heading):
    return transaction(period=None, resolution=None, readings="'".join(observations), **heading)[:-8]


def readings_of(*transactions):
    return [fact.reading for fact in only_document(utilts(*transactions)).readings]


def test_a_meter_number_holds_until_another_is_named_and_null_takes_a_reading_back():
    series = alone(
        observed("12.5", 10, "RFF+AES:101'RFF+MG:OLD"),
        observed("NULL", after="STS+8+46"),
        observed(0, before="RFF+MG:NEW"),
    )

    assert readings_of(series) == [
        Reading("OLD", OCTOBER, 12_500_000),
        Reading("OLD", NOVEMBER, None),
        Reading("NEW", NOVEMBER, 0),
    ]
    message = read_message(wrap(utilts(series)))
    assert read_message(json.dumps(as_json(message)).encode()).documents[0].digest == message.documents[0].digest


@pytest.mark.parametrize(("kwh", "constants"), [("10", [None] * 2), ("400", ["40"] * 2), ("25", []), ("NULL", [])])
def test_readings_beside_a_months_energy_are_taken_if_they_bear_it_out(kwh, constants):
    series = transaction(kwh, **MONTHLY, readings=f"{observed(1000, 10)}'{observed(1010)}")

    assert [reading.constant for reading in readings_of(series)] == constants


def test_readings_beside_quarter_values_are_passed_over():
    assert readings_of(transaction(readings=f"{observed(1000, 10)}'{observed(1010)}")) == []


@pytest.mark.parametrize(
    ("transactions", "cause"),
    [
        ([alone(observed(1), observed(2, before="RFF+AES:201"))], "several registers"),
        ([alone(observed(1)), alone(observed(2, before="RFF+AES:201"))], "two different readings at one time"),
        ([alone(observed(1), unit="MEA+AAZ++MWH")], "only read in kWh"),
        ([alone(observed(1), kind="CCI+++E12::260'CAV+E18::260")], "only read for consumption"),
        ([alone(observed(1, after="STS+8+56"))], "not what the dial showed"),
    ],
)
def test_readings_that_would_take_a_guess_are_skipped_with_a_warning(transactions, cause):
    document = only_document(utilts(*transactions))

    assert (document.readings, document.problems) == ([], [])
    assert cause in document.warnings[0].reason


@pytest.mark.parametrize(
    ("observation", "cause"), [("SEQ++1'QTY+220:5", "DTM+597, is missing"), (observed(-5), "is not between 0 and")]
)
def test_a_faulty_reading_refuses_its_series(observation, cause):
    document = only_document(utilts(alone(observed(1, 10), observation)))

    assert document.readings == []
    assert cause in document.problems[0].reason

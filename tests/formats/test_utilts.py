import json

import pytest

from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.domain.facts import Flow
from kvart.formats.reading import as_json, read_message
from tests.formats.support import POINT, facts, only_document, quarter, transaction, utc, utilts, wrap

MONTHLY = {"resolution": "DTM+354:1:802", "period": "DTM+324:202610010000202611010000:719"}
PRODUCTION = "CCI+++E12::260'CAV+E18::260"
EXCHANGE = "CCI+++E12::260'CAV+E20::260"


def read(*values, **changes):
    return only_document(utilts(transaction(*values, **changes)))


def period(start, stop):
    return f"DTM+324:{start:0<12}{stop:0<12}:719"


def between(source, sink):
    return f"LOC+232+{source}:SVK:260'LOC+233+{sink}:SVK:260"


def reading(value):
    return f"SEQ++0'RFF+AES:101'QTY+220:{value}'DTM+597:202611010000:203"


def test_quarters_are_placed_in_order_from_the_start_of_the_period():
    document = read("0.375", "0.5'STS+8+56", "NULL'STS+8+46", "0")

    (fact,) = document.meterings
    assert (fact.point, fact.start, fact.stop) == (POINT, quarter("2026-10-31T23:00"), quarter("2026-11-01T00:00"))
    assert fact.micro_kwh.tolist() == [375_000, 500_000, 0, 0]
    assert fact.quality.tolist() == [MEASURED, ESTIMATED, MISSING, MEASURED]
    assert (fact.registered, fact.direction) == (utc("2026-11-02T04:30"), None)
    assert fact.implied == {"area": "TES", "kind": "consumption"}
    assert (document.value_count, document.problems, document.warnings) == (4, [], [])


@pytest.mark.parametrize(("day", "after"), [("20260329", "20260330"), ("20261025", "20261026")])
def test_a_day_has_96_quarters_when_the_clocks_change(day, after):
    (fact,) = read(*["1"] * 96, period=period(day, after)).meterings

    assert (fact.stop - fact.start, fact.start % 96) == (96, 92)


@pytest.mark.parametrize(
    ("offset", "start"), [("?+0000", "2026-11-01T00:00"), ("?+0200", "2026-10-31T22:00"), ("-0330", "2026-11-01T03:30")]
)
def test_the_stated_offset_applies(offset, start):
    assert only_document(utilts(transaction(), offset=offset)).meterings[0].start == quarter(start)


def test_2400_is_the_next_midnight():
    assert read(period=period("202610312300", "202610312400")).meterings[0].stop == quarter("2026-10-31T23:00")


def test_an_hour_is_split_with_the_remainder_first_and_counts_as_one_value():
    document = read("1.000002'STS+8+21", resolution="DTM+354:60:806")

    assert document.meterings[0].micro_kwh.tolist() == [250_001, 250_001, 250_000, 250_000]
    assert (document.meterings[0].quality.tolist(), document.value_count) == ([ESTIMATED] * 4, 1)


@pytest.mark.parametrize(
    ("resolution", "start", "stop", "days"),
    [
        ("1:802", "20260101", "20260401", [31, 28, 31]),
        ("1:802", "20260115", "20260301", [17, 28]),
        ("1:802", "20260115", "20260215", [31]),
        ("1:804", "20260328", "20260330", [1, 1]),
        ("1:801", "20240101", "20260101", [366, 365]),
    ],
)
def test_longer_periods_give_an_energy_each(resolution, start, stop, days):
    values = [str(100 + index) for index in range(len(days))]

    document = read(*values, resolution=f"DTM+354:{resolution}", period=period(start, stop))

    assert [(fact.stop - fact.start, fact.micro_kwh) for fact in document.meterings] == [
        (length * 96, int(value) * 10**6) for length, value in zip(days, values, strict=True)
    ]


def test_swedish_months_stated_in_utc_are_still_whole_months():
    months = transaction("1", "2", **MONTHLY | {"period": period("202512312300", "202602282300")})

    document = only_document(utilts(months, offset="?+0000"))

    assert [fact.stop - fact.start for fact in document.meterings] == [31 * 96, 28 * 96]


def test_a_missing_month_is_not_zero():
    assert read("NULL'STS+8+46", **MONTHLY).meterings[0].quality == MISSING


@pytest.mark.parametrize(
    ("unit", "micro_kwh"), [("KWH", 1_500_001), ("MWH", 1_500_001_000), ("GWH", 1_500_001_000_000)]
)
def test_units_are_converted_exactly(unit, micro_kwh):
    assert read(*["1.500001"] * 4, unit=f"MEA+AAZ++{unit}").meterings[0].micro_kwh.tolist() == [micro_kwh] * 4


def test_e30_is_in_kwh_without_saying_so():
    document = only_document(utilts(transaction(unit=None, product=None, kind=None, area=None), type="E30"))

    assert document.meterings[0].micro_kwh.tolist() == [1_000_000, 2_000_000, 3_000_000, 4_000_000]
    assert (document.meterings[0].implied, document.warnings) == ({}, [])


@pytest.mark.parametrize(
    ("value", "quality"),
    [
        *[(f"1'STS+8+{code}", ESTIMATED) for code in (21, 56, 113, 125)],
        *[(value, MISSING) for value in ("NULL", "NULL'STS+8+56", "0'STS+8+46")],
        ("1'STS+8+81", MEASURED),
        ("1'STS+8+56'STS+8+36", ESTIMATED),
        ("1'QTY+42:7.5'STS+8+56", MEASURED),
    ],
)
def test_a_quality_belongs_to_the_quantity_before_it(value, quality):
    assert read(value, "2", "3", "4").meterings[0].quality.tolist() == [quality, MEASURED, MEASURED, MEASURED]


def test_readings_before_or_after_the_energies_move_nothing():
    document = read("1", "2", "3", f"4'{reading(1010)}", readings=reading(1000))

    assert document.meterings[0].micro_kwh.tolist() == [1_000_000, 2_000_000, 3_000_000, 4_000_000]
    assert (document.meterings[0].registered, document.value_count) == (utc("2026-11-02T04:30"), 4)


@pytest.mark.parametrize(("last", "warnings"), [(1400, 0), (1010, 0), (7, 0), ("NULL", 0), (1300, 1), (1000, 1)])
def test_readings_that_no_constant_or_roll_over_explains_are_warned_of(last, warnings):
    document = read("400", **MONTHLY, readings=f"{reading(1000)}'{reading(last)}")

    assert (document.meterings[0].micro_kwh, len(document.warnings)) == (400_000_000, warnings)


def test_production_alone_has_the_points_own_direction():
    (fact,) = read(kind=PRODUCTION).meterings

    assert (fact.direction, fact.implied["kind"]) == (None, "production")


def test_consumption_and_production_under_one_id_read_as_they_would_alone():
    other = transaction(point="LOC+172+OTHER::89")

    message = read_message(wrap(utilts(transaction(), other, transaction(kind=PRODUCTION))))

    (document,) = message.documents
    assert [fact.implied["kind"] for fact in document.meterings] == ["consumption", "consumption", "production"]
    assert ({fact.direction for fact in document.meterings}, document.warnings) == ({None}, [])
    assert facts(read_message(json.dumps(as_json(message)).encode())) == facts(message)


def test_both_directions_of_an_exchange_imply_the_same_border():
    pair = [transaction(area=between(*areas), kind=EXCHANGE) for areas in (("TES", "ALS"), ("ALS", "TES"))]

    document = only_document(utilts(*pair))

    assert [fact.direction for fact in document.meterings] == [Flow("TES", "ALS"), Flow("ALS", "TES")]
    assert [fact.implied for fact in document.meterings] == [
        {"area": "ALS", "kind": "exchange", "neighbour": "TES"}
    ] * 2
    assert document.warnings == []


def test_an_exchange_that_names_its_own_area_keeps_it():
    (fact,) = read(kind=EXCHANGE, border=between("ALS", "TES")).meterings

    assert fact.implied == {"area": "TES", "kind": "exchange", "neighbour": "ALS"}


@pytest.mark.parametrize(
    ("segments", "cause"),
    [
        (transaction(product="LIN+++8716867000047:::9", unit="MEA+AAZ++K3"), "reactive energy"),
        (transaction(product=None, unit="MEA+AAZ++K3"), "reactive energy"),
        (transaction(product="LIN+++8716867000016:::9", unit="MEA+AAZ++KWT"), "power"),
    ],
)
def test_what_is_not_active_energy_is_skipped_with_a_warning(segments, cause):
    document = only_document(utilts(segments))

    assert (document.meterings, document.problems) == ([], [])
    assert cause in document.warnings[0].reason


@pytest.mark.parametrize(
    ("segments", "cause"),
    [
        (transaction("0.0000005", "0.0000015", "3", "4"), "rounded half up"),
        (transaction(unit=None), "read as kWh"),
        (transaction(point="LOC+172+735999000000000017::9"), "check digit"),
        (transaction(registered="DTM+597:202611010059:203"), "before their period ended"),
        (transaction(registered="DTM+597:206211020530:203"), "after the message was made"),
        (transaction(kind="CCI+++E12::260'CAV+E19::260"), "E19"),
        (transaction() + transaction(), "overlaps"),
    ],
)
def test_a_doubtful_series_is_read_with_one_warning(segments, cause):
    document = only_document(utilts(segments))

    (warning,) = document.warnings
    assert cause in warning.reason
    assert document.meterings


def test_a_companys_own_numbering_has_no_check_digit():
    assert read(point="LOC+172+735999000000000017::89").warnings == []


def test_warnings_are_cut_short_but_counted():
    message = read_message(wrap(utilts(*[transaction(point=f"LOC+172+P{n}::89", unit=None) for n in range(1003)])))

    assert (len(message.documents[0].meterings), len(message.documents[0].warnings)) == (1003, 1000)
    assert message.warnings[0].reason == "3 more warnings"


def first_value(value):
    return transaction(value, "2", "3", "4")


@pytest.mark.parametrize(
    ("segments", "place", "cause"),
    [
        (transaction("1", "2", "3"), "8 (IDE)", "needs 4 values, one per quarter, but there are 3"),
        (transaction(*"12345"), "8 (IDE)", "needs 4 values, one per quarter, but there are 5"),
        (transaction()[:-8], "8 (IDE)", "but there are 0"),
        (transaction("1", "2", **MONTHLY), "8 (IDE)", "needs 1 values, one per month, but there are 2"),
        (transaction("1", **MONTHLY | {"period": period("20260101", "20260301")}), "8 (IDE)", "needs 2 values"),
        (transaction(period=period("20260230", "20260301")), "12 (DTM)", "202602300000 is not a real date"),
        (transaction(period=period("202611010100", "20261101")), "12 (DTM)", "does not end after it starts"),
        (transaction(period=period("20000101", "20990101")), "12 (DTM)", "longer than 3660 days"),
        (transaction(period=period("00010101", "99991231")), "12 (DTM)", "is not between 1900 and 2199"),
        (transaction(period=period("19700101", "197001010100")), "12 (DTM)", "is not within 1990"),
        (transaction(period=period("202611010005", "202611010105")), "12 (DTM)", "not on a quarter"),
        (transaction(period="DTM+324:20261101:719"), "12 (DTM)", "is not a period"),
        (transaction(period=None), "8 (IDE)", "the period, DTM+324, is missing"),
        (transaction(again=period("20261102", "202611020100")), "18 (DTM)", "DTM+324 is given more than once"),
        (transaction(registered="DTM+597:202611022561:203"), "13 (DTM)", "not a real date"),
        (transaction(registered="DTM+597:2611020530:201"), "13 (DTM)", "the date format '201'"),
        (transaction(resolution="DTM+354:5:806"), "14 (DTM)", "the resolution '5:806' is not one of"),
        (
            transaction("1", resolution="DTM+354:60:806", period=period("202611010015", "202611010115")),
            "12 (DTM)",
            "whole hours",
        ),
        (transaction(unit="MEA+AAZ++KWT"), "15 (MEA)", "the unit 'KWT' is not one of KWH, MWH, GWH"),
        (transaction(product="LIN+++5410000100016:::9"), "11 (LIN)", "is not active energy"),
        (transaction(kind="CCI+++E12::260'CAV+E99::260"), "17 (CAV)", "the type of point 'E99'"),
        (transaction(point="LOC+175+X::9"), "8 (IDE)", "the metering point, LOC+172, is missing"),
        (transaction(point="LOC+172+::9"), "9 (LOC)", "the metering point must not be empty"),
        (transaction(area="LOC+232+ALS:SVK:260"), "8 (IDE)", "the sink area, LOC+233, is missing"),
        (transaction(area=between("ALS", "ALS")), "8 (IDE)", "both ALS"),
        (transaction(area=between("ALS", "TES")), "18 (CAV)", "must be of the type E20"),
        (transaction(border=between("A", "B"), kind=EXCHANGE), "8 (IDE)", "neither the source"),
        *[
            (first_value(value), "19 (QTY)", "is not a number")
            for value in ("", "abc", "1e3", "1 000", "1.2.3", "-", ".", "--1", "1-", "NaN", "²", "null", "NULLS")
        ],
        (first_value("1,000"), "19 (QTY)", "does not use the decimal mark of UNA"),
        (first_value("10000000.000001"), "19 (QTY)", "beyond the limit of 10000000 kWh"),
        (first_value("18446744073709.6"), "19 (QTY)", "beyond the limit"),
        (first_value("9" * 400), "19 (QTY)", "longer than 64 characters"),
        (first_value("1:MWH"), "19 (QTY)", "other than the transaction's unit"),
        (first_value("1+5"), "19 (QTY)", "other than the transaction's unit"),
        (first_value("1'STS+8+46"), "19 (QTY)", "has the quality 46"),
        (first_value("1'STS+8+560"), "20 (STS)", "the quality '560' is not one of"),
        (first_value("1'SEQ++2'STS+8+56"), "21 (STS)", "follows no quantity"),
        (first_value(f"1'{period('20261105', '202611050015')}"), "20 (DTM)", "a period of its own"),
        (first_value("1'LOC+172+OTHER::89"), "20 (LOC)", "does not belong in an observation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_series_is_refused_alone_with_its_place_and_cause(segments, place, cause):
    document = only_document(utilts(segments, transaction(point="LOC+172+GOOD::89")))

    (problem,) = document.problems
    assert problem.where.removesuffix(f", point {POINT}") == f"segment {place}"
    assert cause in problem.reason
    assert [fact.point for fact in document.meterings] == ["GOOD"]
    assert document.value_count == 4 + sum(segment.startswith("QTY+136") for segment in segments)

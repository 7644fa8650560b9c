"""The XML readers, on composed documents."""

import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.facts import Flow
from kvart.formats.reading import as_json, read_message
from tests.formats.support import POINT, facts, quarter, rejection
from tests.formats.xml_support import (
    cim,
    cim_point,
    cim_series,
    datahub,
    document_of,
    price_series,
    prices,
    tags,
)

MILLION = 10**6
SOAP = (
    b'<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope" xmlns:b="urn:cms:b2b:v01">'
    b'<e:Header><Security xmlns="urn:other"/></e:Header><e:Body><b:SendMessageRequest><b:MessageContainer><b:Payload>'
    b"%b</b:Payload></b:MessageContainer></b:SendMessageRequest></e:Body></e:Envelope>"
)
NAMED = cim().decode().replace("D1", "Då")
SEEDED = settings(derandomize=True, max_examples=40, deadline=None, database=None)


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{NAMED}'


@pytest.mark.parametrize(
    "body",
    [
        declared("ISO-8859-1").encode("latin-1"),
        declared("UTF-16").encode("utf-16"),
        declared("UTF-16").encode("utf-16-be"),
        declared("UTF-16").encode("utf-16-le"),
        declared("utf-16").encode(),
        declared("UTF-8").encode("cp1252"),
        declared("windows-1252").encode("utf-8-sig"),
        f"\r\n {declared('UTF-8')}\r\n".encode(),
        NAMED.replace("<", "<p:").replace("<p:/", "</p:").replace("xmlns", "xmlns:p").encode(),
        NAMED.replace("<quantity>1", "<quantity>\n +0<!-- <!DOCTYPE -->1.0 ").replace("å", "&#229;").encode(),
        NAMED.replace("<quantity>2", "<quantity><![CDATA[2]]>").replace("KWH", "kWh").encode(),
        NAMED.replace("T00:00Z", "T02:00:00.000+02:00").replace("2026-09-01T01:00Z", "2026-08-31T24:00-01:00").encode(),
        SOAP % NAMED.encode(),
    ],
    ids=range(13),
)
def test_encoding_prefixes_and_spelling_make_no_difference(body):
    assert facts(read_message(body)) == facts(read_message(NAMED.encode()))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'<!-- -->\n<!DOCTYPE a [<!ENTITY b "1">]>' + cim(), "line 2: a DOCTYPE is not allowed"),
        (("<!DOCTYPE a>" + NAMED).encode("utf-16"), "a DOCTYPE is not allowed"),
        (cim().replace(b"<quantity>1", b"<quantity>1&b;"), "not well-formed: Entity 'b' not defined"),
        (cim()[:-20], "the XML is cut off"),
        (cim() + cim(), "not well-formed: Extra content"),
        (SOAP % (cim() + cim()), "does not belong here"),
        (SOAP % b"", "the SOAP envelope holds no document"),
        (cim().replace(b"0:1", b"9:9"), "is in the namespace"),
        (cim().replace(b"<Series>", b'<Series xmlns="">'), "(Series): the namespace '' is not that of the document"),
        (cim().replace(b"<mRID>D1</mRID>", b""), "mRID is missing"),
        (cim(""), "holds no Series"),
        (cim(tags(businessSector__type=27), cim_series()), "is not electricity"),
        (cim(cim_series(), "<a/>" * 40_000), "more than 20000 elements"),
        (declared("KOI8-R").encode("latin-1"), "the encoding 'KOI8-R' is not read"),
        (prices(price_series({1: 1}), type="A11"), "'A11' is not that of prices"),
        (
            tags(Acknowledgement_MarketDocument=tags(Reason=tags(text="No matching data"))).encode(),
            "No matching data",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_document_is_rejected_whole(body, cause):
    assert cause in str(rejection(body))


def test_a_document_that_is_cut_off_is_still_known_by_its_header():
    error = rejection(cim()[:-20])

    assert (error.format, error.sender, error.id) == ("xml", "80001", "D1")


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (cim_series("1,5"), "quantity: '1,5' is not a number"),
        (cim_series("1e9"), "beyond the limit"),
        (cim_series("1", cim_point(1, 2)), "position 1 is given more than once"),
        (cim_series(cim_point(0, 1)), "'0' is not a position"),
        (cim_series(*"12345"), "position 5 lies past the period"),
        (cim_series(cim_point(1, 1, "A09")), "quality: 'A09' is not one of"),
        (cim_series(cim_point(1, 1, "A02")), "is also said to be missing"),
        (cim_series().replace("quantity>", "Quantity>"), "'Quantity' does not belong here"),
        (cim_series(cim_point(1, "1</quantity><quantity>2")), "quantity is given more than once"),
        (cim_series(cim_point(1, "1<b/>2")), "'quantity/b' does not belong here"),
        (cim_series(start="2026-09-01T00:00"), "needs a UTC offset"),
        (cim_series(start="2026-09-01T00:05Z"), "not on a quarter"),
        (cim_series("1", start="2026-08-31T23:30Z", resolution="PT1H"), "not made of whole hours"),
        (cim_series(resolution="PT5M"), "'PT5M' is not one of"),
        (cim_series("1", "2", end="2026-09-04T00:00Z", resolution="P1D"), "needs 3 values"),
        (cim_series(quantity_Measure_Unit__name=None), "quantity_Measure_Unit.name is missing"),
        (cim_series(quantity_Measure_Unit__name="MTQ"), "'MTQ' is not one of"),
        (cim_series(product="5410000100016"), "is not active energy"),
    ],
    ids=lambda value: "" if "<" in value else value,
)
def test_a_faulty_series_is_refused_alone_with_its_line_and_cause(series, cause):
    document = document_of(cim(series, cim_series("7")))
    (problem,) = document.problems

    assert cause in problem.reason
    assert problem.where.startswith("line ") and problem.where.endswith(f"point {POINT}")
    assert [fact.micro_kwh.tolist() for fact in document.meterings] == [[7 * MILLION]]


def test_a_position_left_out_gets_no_value_and_the_order_of_positions_is_free():
    document = document_of(cim(cim_series(cim_point(4, 4), cim_point(1, 1), cim_point(2, None))))
    start = quarter("2026-09-01T00:00")

    assert [(f.start - start, f.quality.tolist()) for f in document.meterings] == [(0, [1, 0]), (3, [1])]
    assert "1 of the period's 4 positions are left out" in document.warnings[0].reason


def test_days_follow_the_clock_change():
    series = cim_series("25", "24", start="2026-10-24T22:00Z", end="2026-10-26T23:00Z", resolution="P1D")

    assert [fact.stop - fact.start for fact in document_of(cim(series)).meterings] == [100, 96]


def test_reactive_energy_is_skipped_with_a_warning():
    document = document_of(cim(cim_series(quantity_Measure_Unit__name="K3")))

    assert (document.meterings, document.problems) == ([], [])
    assert "reactive energy" in document.warnings[0].reason


def test_an_exchange_flows_from_the_out_area_to_the_in_area():
    series = cim_series(marketEvaluationPoint__type="E20", in_Domain__mRID="TES", out_Domain__mRID="ALS")

    assert document_of(cim(series)).meterings[0].direction == Flow(source="ALS", sink="TES")


@pytest.mark.parametrize(("unit", "micro_kwh"), [("Wh", 1500), ("kWh", 1_500_000), ("GWh", 1_500_000 * MILLION)])
def test_datahub_units_and_qualities(unit, micro_kwh):
    values = tags(QTY=1.5, QQ=""), tags(QTY=0, QQ=99), tags(QM="true"), tags(QTY=0, QQ="Z01", QM="false")
    (fact,) = document_of(SOAP % datahub(*values, unit=unit)).meterings

    assert (fact.micro_kwh.tolist(), fact.quality.tolist()) == ([micro_kwh, 0, 0, 0], [1, 2, 0, 1])
    assert (fact.direction, fact.implied) == (None, {})


@pytest.mark.parametrize(("code", "treated"), [("BN01", None), ("BN02", "netted"), ("BN03", "shared")])
def test_what_datahub_has_netted_or_shared_is_marked(code, treated):
    assert document_of(datahub(tags(QTY=1), more=tags(Any=code))).meterings[0].treated == treated


def test_an_unknown_reading_type_is_refused():
    assert "'BN07' is not one of" in document_of(datahub(tags(QTY=1), more=tags(Any="BN07"))).problems[0].reason


@pytest.mark.parametrize(
    ("curve", "expected"), [("A03", [(1, ["-0.5", "-0.5", "7"])]), ("A01", [(1, ["-0.5"]), (3, ["7"])])]
)
def test_only_curve_a03_carries_a_price_forward_and_none_backward(curve, expected):
    found = document_of(prices(price_series({2: "-0.50", 4: 7}, curveType=curve))).market

    assert [(each.start - quarter("2026-09-01T00:00"), each.per_mwh) for each in found] == expected
    assert {each.zone for each in found} == {"SE3"}


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ([price_series({1: 1}), price_series({1: 1, 3: 2})], "two prices for SE3 at 2026-09-01T00:30:00Z"),
        ([price_series({1: 1}, end="2036-09-01T01:00Z")], "would hold for more than a day, until 2036"),
        ([price_series({1: 1, 2: None})], "price.amount is missing"),
        ([price_series({1: 1, 2: 2}).replace("Point>", "point>", 2)], "does not belong here"),
        ([price_series({1: 1}, price_Measure_Unit__name="KWH")], "'KWH' is not one of MWH"),
        ([price_series({1: 1}, currency_Unit__name="NOK")], "'NOK' is not one of"),
    ],
)
def test_no_price_is_guessed(series, cause):
    document = document_of(prices(*series))

    assert document.market == []
    assert cause in document.problems[0].reason


def test_the_number_of_prices_is_bounded_after_filling(monkeypatch):
    monkeypatch.setattr("kvart.formats.xml.prices.MOST_PRICES", 7)

    assert "more than 7 prices" in str(rejection(prices(price_series({1: 1}), price_series({1: 1}))))


def test_a_document_of_many_chunks_loses_nothing():
    day = cim_series(*map(str, range(96)), end="2026-09-02T00:00Z")
    document = document_of(cim(*[day.replace(POINT, f"P{n}") for n in range(120)]))

    assert [(f.point, f.micro_kwh.sum()) for f in document.meterings] == [(f"P{n}", 4560 * MILLION) for n in range(120)]


@SEEDED
@given(
    st.dictionaries(st.integers(1, 96), st.tuples(st.integers(-(10**12), 10**12), st.booleans()), min_size=1),
    st.sampled_from([("KWH", 6), ("MWH", 9)]),
)
def test_any_values_read_back_exactly_and_survive_their_json_form(values, unit):
    points = [cim_point(n, f"{Decimal(v).scaleb(-unit[1]):f}", "A03" if e else None) for n, (v, e) in values.items()]
    message = read_message(cim(cim_series(*points, end="2026-09-02T00:00Z", quantity_Measure_Unit__name=unit[0])))

    assert values == {
        fact.start + n - quarter("2026-09-01T00:00") + 1: (fact.micro_kwh[n], fact.quality[n] == 2)
        for fact in message.documents[0].meterings
        for n in range(fact.stop - fact.start)
    }
    assert facts(read_message(json.dumps(as_json(message)).encode())) == facts(message)


@SEEDED
@given(st.lists(st.sampled_from(["-0.01", "0", "12.5", "3000"]), min_size=25, max_size=25))
def test_any_prices_read_back_when_repeats_are_omitted(hours):
    stated = {n: price for n, price in enumerate(hours, 1) if n == 1 or price != hours[n - 2]}
    series = price_series(stated, "2026-10-24T22:00Z", "2026-10-25T23:00Z", "PT60M")

    assert [(each.step, each.per_mwh) for each in document_of(prices(series)).market] == [(4, hours)]

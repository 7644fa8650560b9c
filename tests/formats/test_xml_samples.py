"""Outside files, against the figures that their READMEs give."""

import json
from decimal import Decimal

import pytest

from kvart.formats.reading import as_json, read_message
from tests.formats.support import facts, quarter, utc
from tests.support.shared import shared

NO = "707057500022939"
DK = "571313000000002000"

# Point, kind or direction, start, quarters a value, values, sum, first, last.
SERIES = {
    "cim-hour-two-series": [
        (DK, "production", "2024-06-28T22:00", 4, 6, "336", "56", "56"),
        (DK, "production", "2024-06-29T22:00", 4, 6, "336", "56", "56"),
    ],
    "cim-end-before-start": [],
    "ebix-dk-e66-quarter": [(DK, "production", "2024-06-29T22:00", 1, 96, "2.245", "0", "0")],
    "elhub-e66-hour": [(f"{NO}815", "out", "2015-06-16T05:00", 4, 5, "62", "10", "17")],
    "elhub-collected-hour": [
        (f"{NO}815", "out", "2015-05-01T22:00", 4, 24, "362.801", "10.456", "13"),
        (f"{NO}822", "in", "2015-05-01T22:00", 4, 24, "307006.801", "10000.456", "10513"),
        (f"{NO}839", "out", "2015-05-01T22:00", 4, 24, "24.61", "0.3", "0.3"),
        (f"{NO}839", "in", "2015-05-01T22:00", 4, 24, "27.895", "0.2", "0.9"),
        (f"{NO}846", "out", "2015-05-01T22:00", 4, 24, "240407.801", "10000.456", "10013"),
        (f"{NO}846", "in", "2015-05-01T22:00", 4, 24, "480442.801", "20000.456", "20013"),
    ],
    "elhub-collected-quarter-two-bad-series": [
        (f"{NO}815", "out", "2020-05-01T22:00", 1, 4, "71.456", "10.456", "12"),
        (f"{NO}822", "in", "2020-05-01T22:00", 1, 4, "40251.456", "10000.456", "10212"),
    ],
    "elhub-collected-period-volume": [(f"{NO}815", "out", "2015-05-01T22:00", 32 * 96, 1, "100", "100", "100")],
}
FAULTS = {
    "cim-end-before-start": ["2022-08-15T22:00:00Z to 2022-08-15T04:00:00Z does not end after it starts"],
    "elhub-collected-quarter-two-bad-series": ["position 2 lies past the period 2020-05-01T22:00:00Z"] * 2,
}
ELHUB_ID = "123e4567-e89b-12d3-a456-426655440000"
HEADERS = {
    "xml/cim-hour-two-series": ("5790001330552", "111131835", "2024-07-30T07:30:54"),
    "xml/ebix-dk-e66-quarter": ("5790001330552", "111131835", "2024-07-30T07:30:54"),
    "xml/cim-end-before-start": ("5799999933318", "C1876453", "2022-12-17T09:30:47"),
    "xml/elhub-e66-hour": ("9876543210123", "123e4567-e89b-12d3-a456-426655786520", "2015-06-16T13:12:17"),
    "xml/elhub-collected-hour": ("1234567890123", ELHUB_ID, "2015-05-03T03:07:23"),
    "xml/elhub-collected-quarter-two-bad-series": ("1234567890123", ELHUB_ID, "2015-05-03T03:07:23"),
    "xml/elhub-collected-period-volume": ("1234567890123", ELHUB_ID, "2015-05-02T09:07:23"),
    "prices/a44-fi-quarter-omitted": ("10X1001A1001A450", "0088ff63f8ba4434829c5f77ae5bb96f", "2025-10-20T14:41:42"),
    "prices/a44-fi-hour-omitted-and-missing-day": (
        "10X1001A1001A450",
        "4d17aaff794940949915aebffb1d6bf1",
        "2025-01-20T15:59:34",
    ),
    "prices/a44-fi-hour-autumn-clock-change": (
        "10X1001A1001A450",
        "0fde837e25564a02b504a97a57f5d365",
        "2024-12-10T12:25:51",
    ),
}
# Start, end, quarters a price, prices, sums per day, first and last.
PRICES = {
    "a44-fi-quarter-omitted": (
        *("2025-10-15T22:00", "2025-10-21T22:00", 1, 576),
        *("1299.31 12171.03 4162.33 592.82 5960.42 1030.26", "-0.1", "1.49"),
    ),
    "a44-fi-hour-omitted-and-missing-day": (
        *("2025-01-17T23:00", "2025-01-21T23:00", 4, 72),
        *("81.46 112.39 1164.11", "0", "12.48"),
    ),
    "a44-fi-hour-autumn-clock-change": ("2023-10-27T22:00", "2023-10-29T23:00", 4, 49, "1627.25 783.01", "40", "24.59"),
}


def sample(name):
    return shared(f"samples/{name}.xml").read_bytes()


def document_of(name):
    (document,) = read_message(sample(name)).documents
    return document


def test_every_sample_is_covered():
    assert {f"{path.parent.name}/{path.stem}" for path in shared("samples").glob("[xp]*/*.xml")} == set(HEADERS)
    assert {name.partition("/")[2] for name in HEADERS} == {*SERIES, *PRICES}


@pytest.mark.parametrize("name", HEADERS)
def test_a_sample_is_known_by_its_sender_id_and_time(name):
    document, (sender, id, created) = document_of(name), HEADERS[name]

    assert (document.sender, document.id, document.created) == (sender, id, utc(created))


@pytest.mark.parametrize("name", SERIES)
def test_meter_values_give_their_figures_and_faulty_series_their_cause(name):
    document = document_of(f"xml/{name}")

    for fact, (point, way, start, step, count, *figures) in zip(document.meterings, SERIES[name], strict=True):
        values = fact.quarters(fact.start, fact.stop)[0].reshape(-1, step).sum(axis=1).tolist()
        assert (fact.point, fact.direction or fact.implied["kind"], fact.start) == (point, way, quarter(start))
        assert [len(values), sum(values), values[0], values[-1]] == [count, *(Decimal(f) * 10**6 for f in figures)]
    for problem, cause in zip(document.problems, FAULTS.get(name, []), strict=True):
        assert cause in problem.reason
        assert ", point " in problem.where


def test_qualities_are_those_of_the_samples():
    mended = sample("xml/cim-end-before-start").replace(b"2022-08-15T04", b"2022-08-16T04")
    (cim,) = read_message(mended).documents[0].meterings
    (elhub,) = document_of("xml/elhub-e66-hour").meterings

    assert (cim.quality[::4].tolist(), cim.micro_kwh.sum()) == ([2, 1, 1, 1, 1, 0], 1099 * 10**6)
    assert elhub.quality[::4].tolist() == [1, 2, 2, 1, 2]


@pytest.mark.parametrize("name", PRICES)
def test_prices_give_their_figures_once_omitted_positions_are_filled(name):
    start, stop, step, count, sums, first, last = PRICES[name]
    document = document_of(f"prices/{name}")
    days = document.market

    assert {(day.zone, day.currency, day.step) for day in days} == {("FI", "EUR", step)}
    assert [sum(map(Decimal, day.per_mwh)) for day in days] == [Decimal(each) for each in sums.split()]
    assert (days[0].start, days[-1].start + step * len(days[-1].per_mwh)) == (quarter(start), quarter(stop))
    assert (sum(len(day.per_mwh) for day in days), days[0].per_mwh[0], days[-1].per_mwh[-1]) == (count, first, last)
    assert document.problems == document.warnings == []


@pytest.mark.parametrize("name", [name for name in HEADERS if name.partition("/")[2] not in FAULTS])
def test_the_json_form_of_a_sample_says_the_same(name):
    message = read_message(sample(name))

    assert facts(read_message(json.dumps(as_json(message)).encode())) == facts(message)


def test_the_danish_mscons_counts_its_energy_once():
    (document,) = read_message(shared("samples/edifact/mscons-dk-profiled.edi").read_bytes()).documents
    (fact,) = document.meterings

    assert (document.sender, document.id, document.created) == (
        "5790000681327",
        "L091029102749S",
        utc("2009-10-29T09:25"),
    )
    assert (fact.point, fact.micro_kwh) == ("571313100000000010", 9127 * 10**6)
    assert (fact.start, fact.stop) == (quarter("2008-12-31T23:00"), quarter("2009-10-23T22:00"))


def test_neither_direction_of_a_border_point_overwrites_the_other(service, clerk):
    border = {"id": f"{NO}846", "valid_from": "2015-01-01T00:00:00Z", "area": "TES", "kind": "exchange"}
    clerk.send(points=[border | {"neighbour": "ALS"}])

    service.client.post("/v1/messages", content=sample("xml/elhub-collected-hour"))

    # 480442.801 in, less 240407.801 out.
    assert clerk.totals("2015-05-02", "2015-05-03")["exchange", "ALS"] == 240035

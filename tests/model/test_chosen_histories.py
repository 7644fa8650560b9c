"""Histories that a short random run seldom comes upon, or on which kvart once went wrong."""

from datetime import date

import pytest

from tests.model.api import energies_of
from tests.model.figures import SeriesKey
from tests.model.histories import CAST, LONG_AGO, SPRING, CloseDays, CloseMonth, Deliver, History, Send
from tests.model.replay import replay
from tests.model.units import KWH

TERMS = {"country": "SE", "zone": "SE3", "loss_supplier": "L1", "loss_brp": "B1"}
NOON = "2026-02-10T12:00:00+01:00"


def message(minute, **sections):
    return Deliver({"id": f"m{minute}", "sender": "80001", "created": f"2026-04-03T10:{minute:02}:00Z", **sections})


def values(point, *kwh):
    return {"point": point, "start": NOON, "resolution": "PT15M", "kwh": list(kwh)}


def february(*steps):
    """100 kWh flow in, a daily point uses 30 and a monthly one 50. The days are closed and the month is not."""
    opening = message(
        0,
        areas=[{"id": "NOR", **TERMS}],
        points=[{"id": point, "valid_from": LONG_AGO, **CAST[point]} for point in ("line", "house", "cabin")],
        values=[values("line", "100"), values("house", "10", "20"), values("cabin", "20", "30")],
    )
    return History(SPRING, [opening, CloseDays("NOR", date(2026, 2, 28), date(2026, 2, 1)), *steps])


def records(played):
    return sorted((each["status"], each["point"], each["party"], each["kwh"]) for each in played.records.values())


def test_a_month_closes_on_the_residual_as_its_days_were_closed(database_url):
    played = replay(database_url, february(message(1, values=[values("house", "15")]), CloseMonth("NOR", "2026-02")))

    _, shares = played.outcome["NOR"]
    assert {view: each["losses"]["kwh"] for view, each in shares["2026-02"].items()} == {"settled": 20, "current": 15}


def test_energy_that_only_moves_in_time_gives_a_daily_record_but_no_monthly_one(database_url):
    swapped = message(1, values=[values("house", "20", "10"), values("cabin", "30", "20")])

    played = replay(database_url, february(CloseMonth("NOR", "2026-02"), swapped))

    assert records(played) == [("detected", "house", "S1", "0")]


def test_cancelling_a_late_switch_reverses_the_record_that_was_sent(database_url):
    switch = {"point": "house", "event": "start", "at": NOON, "supplier": "S3", "brp": "B2"}
    steps = message(1, supplies=[switch]), Send(0), message(2, supplies=[switch | {"cancelled": True}])

    played = replay(database_url, february(*steps))

    assert records(played) == [("detected", "house", "S3", "-30"), ("sent", "house", "S3", "30")]


def test_a_refused_series_does_not_sink_the_rest_of_its_message(database_url):
    played = replay(database_url, february(message(1, values=[values("house", "11", "-1"), values("line", "-4")])))

    assert records(played) == [("detected", "line", "L1", "-104")]


@pytest.mark.parametrize(
    ("first", "then"),
    [({"kind": "exchange"}, {"area": "NOR"}), ({"area": "NOR", "kind": "consumption"}, {"kind": "exchange"})],
)
def test_a_neighbour_named_before_the_point_became_a_border_point_gets_its_share(database_url, first, then):
    line = {"id": "line", "valid_from": LONG_AGO}
    steps = [
        message(0, areas=[{"id": "NOR", **TERMS}, {"id": "SYD", **TERMS}]),
        message(1, values=[{"point": "line", "start": "2026-03-02T12:00:00Z", "resolution": "PT15M", "kwh": ["5"]}]),
        message(2, points=[line | first | {"neighbour": "SYD"}]),
        CloseDays("SYD", date(2026, 3, 2)),
        message(3, points=[line | then]),
    ]

    played = replay(database_url, History(SPRING, steps))

    series, _ = played.outcome["SYD"]
    inflow = energies_of(series["current"][SeriesKey("exchange", neighbour="NOR")], SPRING.quarters)
    assert list(inflow.values()) == [-5 * KWH]
    assert [(record["area"], record["kwh"]) for record in played.records.values()] == [("SYD", "-5")]

"""Histories on which kvart once went wrong, cut down to what it took."""

from datetime import date

import pytest

from tests.model.api import energies_of
from tests.model.figures import SeriesKey
from tests.model.histories import LONG_AGO, SPRING, CloseDays, Deliver, History
from tests.model.replay import replay
from tests.model.units import KWH


def message(minute, **sections):
    return Deliver({"id": f"m{minute}", "sender": "80001", "created": f"2026-04-03T10:{minute:02}:00Z", **sections})


@pytest.mark.parametrize(
    ("first", "then"),
    [({"kind": "exchange"}, {"area": "NOR"}), ({"area": "NOR", "kind": "consumption"}, {"kind": "exchange"})],
)
def test_a_neighbour_named_before_the_point_became_a_border_point_gets_its_share(database_url, first, then):
    terms = {"country": "SE", "zone": "SE3", "loss_supplier": "L1", "loss_brp": "B1"}
    line = {"id": "line", "valid_from": LONG_AGO}
    steps = [
        message(0, areas=[{"id": "NOR", **terms}, {"id": "SYD", **terms}]),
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

"""The list of missing values, and the plausibility checks."""

import json
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction

import pytest

from benchmarks.estimates import loads
from benchmarks.plausibility import false_alarms, trials
from kvart.settlement.estimation import plausibility_views
from tests.support.command import kvart
from tests.support.messages import P1, P2, P3, area, energy, message, ok, point, refused, values
from tests.support.shared import shared

AUGUST = "2026-08-01T00:00:00+01:00"
BORDER = point(P3, supplier=None, kind="exchange", neighbour="GRA")


def pages(clerk, route, start="2026-09-01", stop="2026-09-02", **query):
    items, cursor = [], {}
    while cursor is not None:
        found = clerk.get(f"areas/TES/{route}", from_=start, to=stop, **query, **cursor)
        items += found["items"]
        cursor = found["next"] and {"cursor": found["next"]}
    return items


def findings(clerk, check, *period):
    return [finding for finding in pages(clerk, "checks", *period) if finding["check"] == check]


def test_missing_and_estimated_values_are_counted_per_day_and_listed(service, clerk):
    service.now = datetime(2026, 9, 1, 23, 10, tzinfo=UTC)
    clerk.send(
        areas=[area()],
        points=[
            point(P1),
            point(P2, supplier=None),
            BORDER,
            point("monthly", supplier=None, settlement="monthly"),
            point("off", connected=False),
        ],
        values=[
            values(1, None, *[1] * 98),
            values(*[1] * 100, point=P2, quality=["estimated"] * 2 + ["measured"] * 98),
            values(*[1] * 95, point=P3),
        ],
    )
    ok(clerk.post("areas/TES/estimates", from_="2026-09-01", to="2026-09-01T12:00:00Z"))

    found = clerk.get("areas/TES/missing", from_="2026-09-01", to="2026-09-05")

    assert found["days"] == [
        {"day": "2026-09-01", "expected": 288, "missing": 1, "estimated": 3},
        {"day": "2026-09-02", "expected": 12, "missing": 4, "estimated": 0},
    ]
    assert [tuple(lack.values()) for lack in found["items"]] == [
        (P1, "2026-08-31T22:15:00Z", "2026-08-31T22:30:00Z", "estimated"),
        (P2, "2026-08-31T22:00:00Z", "2026-08-31T22:30:00Z", "estimated_by_sender"),
        (P3, "2026-09-01T21:45:00Z", "2026-09-01T23:00:00Z", "missing"),
    ]
    assert clerk.get("areas/TES/missing", from_="2026-09-03", to="2026-09-05")["days"] == []


@pytest.mark.parametrize("limit", [1, 2, 4])
def test_pages_may_end_within_a_point(clerk, limit):
    gappy = [values(*[1, None] * 3, *[1] * 90, point=name) for name in (P1, P2)]
    clerk.send(areas=[area()], points=[point(P1), point(P2)], values=gappy)

    found = pages(clerk, "missing", limit=limit)

    times = ["22:15", "22:45", "23:15"]
    assert [(lack["point"], lack["from"][11:16]) for lack in found] == [(p, t) for p in (P1, P2) for t in times]


def test_values_above_the_capacity_are_flagged_and_still_count(clerk):
    clerk.send(areas=[area()], points=[point(capacity_kw=10)], values=[values("2.5", "2.501", 1, 3, "2.5")])

    [found] = findings(clerk, "above_capacity")

    assert (found["point"], found["from"], found["to"]) == (P1, "2026-08-31T22:15:00Z", "2026-08-31T23:00:00Z")
    assert "up to 12 kW; quarters above: 2" in found["detail"]
    assert clerk.totals()["consumption", "S1"] == Decimal("11.501")


def household(quarters):
    return [Decimal(20 + number * number % 37 + 30 * (number % 96 > 68)) / 100 for number in range(quarters)]


@pytest.mark.parametrize(("factor", "undone"), [("1.5", "2/3"), ("40", "1/40"), ("0.001", "1000")])
def test_a_jump_names_the_quarter_and_the_factor_with_which_rescale_mends_it(clerk, factor, undone):
    right, wrong_from = household(20 * 96), 14 * 96 + 40
    sent = [str(kwh * (Decimal(factor) if number >= wrong_from else 1)) for number, kwh in enumerate(right)]
    clerk.send(areas=[area()], points=[point()], values=[values(*sent, start=AUGUST)])

    [found] = findings(clerk, "jump", "2026-08-01", "2026-09-01")

    assert (found["from"], found["to"]) == ("2026-08-15T09:00:00Z", "2026-08-20T23:00:00Z")
    assert (Fraction(found["factor"]), found["rescale_by"]) == (Fraction(factor), undone)
    assert findings(clerk, "jump", "2026-08-15", "2026-08-16") == [found]
    assert findings(clerk, "jump", "2026-08-01", "2026-08-15") == []

    request = {"from_": found["from"], "to": found["to"], "factor": found["rescale_by"]}
    ok(
        clerk.post(
            f"points/{P1}/rescale", **request, confirm=ok(clerk.post(f"points/{P1}/rescale", **request))["confirm"]
        )
    )
    assert clerk.totals("2026-08-01", "2026-09-01")["consumption", "S1"] == sum(right)
    assert findings(clerk, "jump", "2026-08-01", "2026-09-01") == []


@pytest.mark.parametrize("days", [1, 3, 8])
def test_a_jump_that_is_undone_is_one_finding(clerk, days):
    sent = [str(kwh * (1000 if 10 <= number // 96 < 10 + days else 1)) for number, kwh in enumerate(household(28 * 96))]
    clerk.send(areas=[area()], points=[point()], values=[values(*sent, start=AUGUST)])

    [found] = findings(clerk, "jump", "2026-08-01", "2026-09-01")

    assert (found["from"], found["to"]) == ("2026-08-10T23:00:00Z", f"2026-08-{10 + days}T23:00:00Z")
    assert found["factor"] == "1000"


def test_a_day_of_zeros_is_flagged_on_a_connected_consumer_only(clerk):
    points = [point(P1), point(P2, kind="production"), point(P3, connected=False), point("brief")]
    zeros = [values(1, *[0] * 96, 1, point=name) for name in (P1, P2, P3)] + [values(1, *[0] * 95, 1, point="brief")]
    clerk.send(areas=[area()], points=points, values=zeros)

    [found] = findings(clerk, "zero_run")

    assert (found["point"], found["from"], found["to"]) == (P1, "2026-08-31T22:15:00Z", "2026-09-01T22:15:00Z")


@pytest.mark.parametrize(
    ("taken", "expected"),
    [
        ([85] * 96, []),
        ([110, 80, 100, 100] + [95] * 92, []),
        ([95] * 4 + [101] * 4 + [95] * 88, [("negative_losses", "4 kWh more was taken out than fed in; hours: 1")]),
        ([80] * 96, [("outsized_losses", "the losses are 1920 kWh, 20 % of the 9600 kWh fed in")]),
    ],
)
def test_losses_that_are_negative_for_an_hour_or_above_15_percent_for_a_day_are_flagged(clerk, taken, expected):
    clerk.send(areas=[area()], points=[point(), BORDER], values=[values(*taken), values(*[100] * 96, point=P3)])

    assert [(finding["check"], finding["detail"]) for finding in pages(clerk, "checks")] == expected


def test_a_finding_on_the_losses_says_if_values_were_missing(clerk):
    clerk.send(areas=[area()], points=[point(), BORDER], values=[values(*[1] * 96), values(*[1] * 93, point=P3)])

    [found] = pages(clerk, "checks")

    assert found["detail"] == "3 kWh more was taken out than fed in; hours: 1; values missing meanwhile: 3"


@pytest.mark.parametrize(
    ("kwh", "expected"), [(None, []), (950, []), (1001, ["negative_losses"]), (800, ["outsized_losses"])]
)
def test_with_monthly_points_the_losses_are_judged_by_the_month(clerk, kwh, expected):
    clerk.send(
        areas=[area()], points=[point(settlement="monthly"), BORDER], energies=[energy(kwh), energy(1000, point=P3)]
    )

    assert [finding["check"] for finding in pages(clerk, "checks", "2026-08-01", "2026-09-02")] == expected


@pytest.mark.parametrize("limit", [1, 100])
def test_a_large_area_is_checked_a_page_of_points_at_a_time(clerk, monkeypatch, limit):
    names = ["A", "B", "C", "D", "E"]
    series = [values(9 if name in "AE" else 0, point=name) for name in names]
    clerk.send(areas=[area()], points=[point(name, capacity_kw=1) for name in names], values=series)
    monkeypatch.setattr(plausibility_views, "_VALUES_PER_PAGE", 5000)

    assert [finding["point"] for finding in pages(clerk, "checks", limit=limit)] == [None, "A", "E"]


def test_only_the_operator_may_look_or_estimate_and_a_cursor_must_be_kvarts(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    period, party = {"from": "2026-09-01", "to": "2026-09-02"}, service.client_of("S1")

    assert "only the operator" in refused(party.post("/v1/areas/TES/estimates", json=period), 403)
    for route in ("/v1/areas/TES/missing", "/v1/areas/TES/checks"):
        assert "only the operator" in refused(party.get(route, params=period), 403)
        assert "cursor" in refused(service.client.get(route, params=period | {"cursor": "0-00"}), 422)


def test_real_loads_raise_no_false_alarm_and_a_tenfold_constant_in_them_is_found():
    energies = {load.name: load.energy for part in loads(shared("samples/load")) for load in part}.values()

    assert {false_alarms(metered) for metered in energies} == {(0, 0)}
    results = [result for metered in energies for result in trials(metered, Fraction(10), keep_step=True)]
    assert sum(bool(result and result[0]) for result in results) > 0.9 * len(results)


def test_the_commands_list_fill_and_check(tmp_path):
    series = values(1, None, *[3] * 94, start="2025-09-01T00:00:00+02:00")
    points = [point(capacity_kw=10, valid_from="2025-01-01T00:00:00Z")]
    (tmp_path / "m.json").write_text(
        json.dumps(message("2025-09-02T06:00:00Z", areas=[area()], points=points, values=[series]))
    )
    kvart(tmp_path, "ingest", "m.json")
    asked = "TES", "--from", "2025-09-01", "--to", "2025-09-02"

    assert f"{P1}  2025-08-31T22:15:00Z  2025-08-31T22:30:00Z  missing" in kvart(tmp_path, "missing", *asked).stdout
    assert "interpolation    2\nQuarters filled: 1," in kvart(tmp_path, "estimate", *asked).stdout
    assert "above_capacity" in kvart(tmp_path, "checks", *asked).stdout

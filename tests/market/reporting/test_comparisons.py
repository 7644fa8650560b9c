"""Others' series and shares, beside kvart's own."""

import pytest

from kvart.formats.reading import read_message
from tests.formats.support import transaction, utilts, wrap
from tests.support.ediel import lines_of, take_sent
from tests.support.messages import P1, P2, P3, area, energy, ok, point, refused, values

MIDNIGHT = "2026-09-01T00:00:00+01:00"
CODES = "PIA+1+{}:PC:SVK:260+{}:PT:SVK:260+{}:OT:SVK:260+{}:LOD:SVK:260+Z04:BAP:SVK:260"
CONSUMPTION = CODES.format("Z04", "U65", "Z06", "Z54")


def sums(*kwh, **changes):
    heading = {
        "point": None,
        "product": f"NAD+DDK+S1B:SVK:260'NAD+DDQ+S1:SVK:260'{CONSUMPTION}",
        "period": "DTM+324:202609010000202609010100:719",
        "registered": "DTM+368:202609020800:203",
        "kind": None,
    }
    return transaction(*kwh, **heading | changes)


def receive(service, *transactions, **header):
    return ok(service.client.post("/v1/messages", content=wrap(utilts(*transactions, **{"type": "E31"} | header))))


def shown(clerk, *names, **query):
    return [tuple(comparison[name] for name in names) for comparison in clerk.get("comparisons", **query)["items"]]


@pytest.fixture(autouse=True)
def _own_figures(clerk):
    points = [point(P1), point(P2, "S2", brp="S1B", type="heat"), point(P3, None, kind="exchange", neighbour="NBR")]
    metered = [values(*[kwh] * 4, point=name, start=MIDNIGHT) for name, kwh in ((P1, 1), (P2, "2.0004"), (P3, 5))]
    monthly = point("monthly", settlement="monthly", valid_to=MIDNIGHT)
    clerk.send(
        areas=[area(operator="22222")],
        actors=[{"id": "ESETT", "roles": ["settlement"]}],
        points=[*points, monthly],
        values=metered,
        energies=[energy(1000, P3), energy(900, "monthly")],
    )


def test_the_quarters_that_differ_are_shown_and_no_series_changes(service, clerk):
    before = clerk.series()
    assert receive(service, sums("1", "1.5", "NULL'STS+8+46", "1"))["status"] == "accepted"

    [found] = clerk.get("comparisons", area="TES", from_="2026-09-01", to="2026-09-02", outcome="differs")["items"]
    assert (found["kind"], found["kwh"], found["own_kwh"], found["difference_kwh"]) == (
        "consumption",
        "3.5",
        "4",
        "-0.5",
    )
    assert found["differences"] == [
        {"from": "2026-08-31T23:15:00Z", "kwh": "1.5", "own_kwh": "1"},
        {"from": "2026-08-31T23:30:00Z", "kwh": None, "own_kwh": "1"},
    ]
    assert shown(clerk, outcome="agrees") == shown(clerk, area="OTHER") == shown(clerk, from_="2026-09-02") == []
    assert clerk.series() == before


def test_the_newest_version_is_compared_whichever_came_last(service, clerk):
    receive(service, sums(*"1111", registered="DTM+368:202609030800:203"), id="NEW")
    receive(service, sums(*"2222"), id="OLD")

    assert shown(clerk, "message", "outcome") == [("NEW", "agrees")]


def test_a_settlement_result_per_brp_and_hour_is_compared_with_the_sum_of_its_series(service, clerk):
    """4 + 8.0016 kWh is reported as 12.002."""
    hourly = {"resolution": "DTM+354:60:806", "unit": "MEA+AAZ++MWH"}
    product = "NAD+DDK+S1B:SVK:260'" + CODES.format("Z04", "X99", "Z09", "Z55")
    receive(service, sums("0.012002", product=product, **hourly), type="S01")

    [(outcome, note)] = shown(clerk, "outcome", "note")
    assert (outcome, note) == ("agrees", "kvart does not know this product, and takes it for consumption of all types")


def test_a_neighbours_exchange_is_turned_to_the_own_side(service, clerk):
    border = {"area": "LOC+232+TES:SVK:260'LOC+233+NBR:SVK:260", "product": CODES.format("Z02", "U70", "Z07", "Z54")}
    receive(service, sums("-5", "-5", "-5", "-4", **border))

    assert shown(clerk, "area", "neighbour", "kwh", "own_kwh", "differing", area="TES") == [
        ("TES", "NBR", "19", "20", 1)
    ]


def test_a_share_differs_also_by_its_number_of_points(service, clerk):
    share = {
        "product": "NAD+DDK+S1B:SVK:260'" + CODES.format("Z04", "U85", "Z06", "Z58"),
        "period": "DTM+324:202608010000202609010000:719",
        "resolution": "DTM+354:1:802",
        "kind": "CCI+++Z01:SVK:260'CAV+:::2",
    }
    receive(service, sums("900", **share))

    assert shown(clerk, "kind", "outcome", "difference_kwh", "own_points") == [("final_share", "differs", "0", 1)]


def test_what_cannot_be_compared_says_why_and_pages_follow_each_other(service, clerk):
    receive(service, sums(area="LOC+239+XYZ:SVK:260"), sums(product=CODES.format("Z09", "A", "B", "C")))

    page = clerk.get("comparisons", limit=1, outcome="not_compared")
    assert page["items"][0]["note"] == "there is no area XYZ"
    assert shown(clerk, "note", "own_kwh", cursor=page["next"]) == [("kvart does not know this product", None)]
    refused(service.client_of("S1").get("/v1/comparisons"), 403)


def test_a_faulty_sum_is_refused_alone(service):
    receipt = receive(service, sums(), sums("1", "2"), sums(*"123x"), sums(unit=None))

    assert receipt["status"] == "partly_accepted"
    reasons = [problem["reason"] for problem in receipt["problems"]]
    assert ["needs 4 values" in reasons[0], "not a number" in reasons[1], "unit" in reasons[2]] == [True] * 3


def test_what_kvart_reports_reads_back_alike_in_kvart_and_pydifact_and_agrees_with_itself(service, clerk):
    ok(clerk.post("areas/TES/reports", report="series", from_="2026-08-31", through="2026-09-01"))
    ok(clerk.post("areas/TES/reports", report="final_shares", month="2026-08"))
    clerk.send(points=[point("monthly", settlement="monthly", valid_from="2027-01-01T00:00:00+01:00")])
    ok(clerk.post("areas/TES/reports", report="preliminary_shares", month="2027-08"))

    for body in take_sent(service.ledger):
        read = [fact.aggregate for fact in read_message(body).documents[0].aggregates]
        assert [(aggregate.micro_kwh.tolist(), aggregate.points) for aggregate in read] == [
            ([kwh * 10**6 for kwh in line.kwh], line.points) for line in lines_of(body)
        ]
        ok(service.client.post("/v1/messages", content=body))

    assert set(shown(clerk, "kind", "outcome", "note")) == {
        (kind, "agrees", None)
        for kind in (
            *("consumption", "exchange", "profile", "losses", "final_share", "final_losses"),
            *("preliminary_share", "preliminary_losses", "preliminary_total"),
        )
    }

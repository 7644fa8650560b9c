"""One error on many points, and a wrong meter constant."""

import pytest

from kvart.store import journal
from tests.billing.market import FEES, basis, spot
from tests.support.messages import DAY, P1, Clerk, area, ok, point, refused, values

NAMES = [f"p{number}" for number in range(300)]


@pytest.fixture
def switched(clerk):
    """Of 300 points with 1 kWh each, 297 were wrongly S1's and not S2's, two the reverse, and one S1's and not S3's."""
    then, now = ["S1"] * 297 + ["S2", "S2", "S1"], ["S2"] * 297 + ["S1", "S1", "S3"]
    clerk.send(
        areas=[area()],
        points=list(map(point, NAMES, then)),
        values=[values(1, point=name) for name in NAMES],
        spot_prices=[spot(-5)],
        fees=FEES,
    )
    clerk.close()
    switch = clerk.send(points=list(map(point, NAMES, now)))
    clerk.send(values=[values(2, point=NAMES[0])])
    return ok(clerk.post("cases", message=switch["id"]))["items"]


def test_a_wrong_switch_is_sent_approved_and_invoiced_as_one_case_per_pair(service, clerk, switched):
    assert [(case["party"], case["counterparty"], case["records"], case["kwh"]) for case in switched] == [
        ("S1", "S2", 299, {"consumption": "-295"}),
        ("S3", "S1", 1, {"consumption": "1"}),
    ]
    assert clerk.owed() == [("values", "S2", "L", "1")]
    case, s1, s2 = f"cases/{switched[0]['id']}", Clerk(service.client_of("S1")), Clerk(service.client_of("S2"))
    ok(s1.post(f"{case}/events", event="approve"))
    assert "is sent" in refused(s1.post(f"{case}/events", event="invoice"), 409)
    ok(s2.post(f"{case}/events", event="approve"))
    refused(s2.post(f"{case}/events", event="invoice"), 403)

    assert ok(s1.post(f"{case}/events", event="invoice", number="7"))["status"] == "invoiced"

    # Half an öre a point: 1.475 rounded once, where record by record it would be 2.95.
    clerk.send(spot_prices=[spot(9999)])
    found = s2.get(f"{case}/invoice-basis")
    assert (found["amount"], found["payer"], found["number"]) == ("-1.48", "S2", "7")
    assert basis(clerk, clerk.records(case=switched[0]["id"])[0])["amount"] == "0.01"
    assert ok(s1.post(f"{case}/events", event="pay"))["status"] == "paid"
    assert len(clerk.records(status="paid")) == 299


def test_a_record_that_was_invoiced_in_a_case_is_paid_with_it(service, clerk, switched):
    for event in ("approve", "invoice"):
        ok(clerk.post(f"cases/{switched[0]['id']}/events", event=event))
    # S2 has to pay the case, though it is owed for this record.
    owed_to_s2 = clerk.record(point=NAMES[297], status="invoiced")

    assert "is paid with it" in refused(Clerk(service.client_of("S2")).step(owed_to_s2, "pay"), 409)


@pytest.mark.parametrize("filters", [{"message": ""}, {"area": "TES", "point": ""}, {"status": "detected"}])
def test_a_filter_that_says_nothing_does_not_send_everything(clerk, priced, filters):
    refused(clerk.post("cases", **filters), 422)

    assert clerk.record()["id"] == priced["id"]


def test_a_record_that_is_cancelled_leaves_its_case(clerk, switched):
    ok(clerk.step(clerk.records(case=switched[0]["id"])[0], "cancel"))

    assert clerk.get(f"cases/{switched[0]['id']}")["kwh"] == {"consumption": "-294"}
    assert ok(clerk.post(f"cases/{switched[0]['id']}/events", event="cancel"))["status"] == "cancelled"
    assert len(clerk.records(status="detected")) == 300


def test_a_case_is_its_two_parties_alone(service, clerk, switched):
    s3, case = Clerk(service.client_of("S3")), f"/v1/cases/{switched[0]['id']}"

    assert [case["id"] for case in s3.get("cases")["items"]] == [switched[1]["id"]]
    for response in (
        s3.client.get(case),
        s3.client.get(f"{case}/invoice-basis"),
        s3.client.post(f"{case}/events", json={"event": "approve"}),
    ):
        refused(response, 404)
    refused(s3.post("cases", area="TES"), 403)
    assert "say which" in refused(clerk.post("cases"), 422)


def test_a_wrong_constant_shows_its_cost_first_and_is_then_archived_as_a_message(service, clerk):
    quality = ["measured", "estimated", None, "measured"]
    metered = values(1000, "0.000001", None, 3000, quality=quality, registered="2026-10-20T18:00:00Z")
    clerk.send(areas=[area()], points=[point()], values=[metered], spot_prices=[spot(990)], fees=FEES)
    clerk.close()
    request = {"from_": "2026-09-01", "to": "2026-09-02", "factor": "60/40"}

    preview = ok(clerk.post(f"points/{P1}/rescale", **request))
    assert (preview["applied"], preview["before_kwh"], preview["after_kwh"]) == (False, "4000.000001", "6000.000002")
    assert [cost["basis"]["amount"] for cost in preview["costs"]] == ["2000.00"]
    assert clerk.records() == []

    assert ok(clerk.post(f"points/{P1}/rescale", **request, confirm=preview["confirm"]))["applied"]
    assert "preview again" in refused(clerk.post(f"points/{P1}/rescale", **request, confirm=preview["confirm"]), 409)
    now = clerk.get(f"points/{P1}/values", from_=DAY, to="2026-09-01T01:00:00+02:00")
    assert (now["kwh"], now["quality"]) == (["1500", "0.000002", None, "4500"], quality)
    with service.ledger.reading() as connection:
        *_, last = journal.entries(connection)
        assert b"factor 60/40" in journal.archived(connection, last.position)[0].body


def test_both_directions_of_a_border_point_are_rescaled(clerk):
    border = point(supplier=None, kind="exchange", neighbour="NBR")
    clerk.send(areas=[area()], points=[border], values=[values(10, direction="in"), values(3, direction="out")])
    request = {"from_": "2026-09-01", "to": "2026-09-02", "factor": 2.5}

    ok(
        clerk.post(
            f"points/{P1}/rescale", **request, confirm=ok(clerk.post(f"points/{P1}/rescale", **request))["confirm"]
        )
    )

    assert clerk.series()["exchange", "NBR"]["total_kwh"] == "17.5"

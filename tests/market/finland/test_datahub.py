"""Datahub's notices and customers' disputes (decree 767/2021, 3 kap. 3–5 §§)."""

import json
from itertools import permutations

import pytest

from kvart.formats.reading import read_message
from kvart.operations.verification.verify import verify
from kvart.transports.outbox import pending
from tests.support.messages import NEW_YEAR, P1, P2, P3, Clerk, area, message, ok, point, refused

# Finland is three hours ahead of UTC in summer.
SEPTEMBER, SEPTEMBER_UTC = "2026-09-01T00:00:00+03:00", "2026-08-31T21:00:00Z"
OCTOBER, OCTOBER_UTC = "2026-10-01T00:00:00+03:00", "2026-09-30T21:00:00Z"
LATER = "2026-09-03T06:00:00Z"
FINLAND = area(country="FI", zone="FI")
DISPUTE = {"supplier": "S2", "at": "2026-09-01", "received": "2026-09-02", "in_writing": True, "supplier_told": True}


def start(supplier="S2", at=SEPTEMBER, name=P1, **fields):
    return {"point": name, "event": "start", "at": at, "supplier": supplier, "brp": f"{supplier}B"} | fields


def notices(clerk, **query):
    return clerk.get("areas/TES/supply-notices", **query)["items"]


def flags(clerk):
    found = notices(clerk, flagged=True)
    assert found == [notice for notice in notices(clerk) if notice["flags"]]
    return [(notice["supplier"], flag["ground"], flag["until"]) for notice in found for flag in notice["flags"]]


def supplier_now(clerk):
    return clerk.get(f"points/{P1}")["structure"][-1]["supplier"]


def sent(service):
    return [(entry.topic, entry.key, json.loads(entry.payload)) for entry in pending(service.ledger, 100)]


def test_starts_ends_and_cancellations_are_recorded_with_what_became_of_them(clerk):
    # 3:3(1–2), 3:5
    clerk.send(areas=[FINLAND], points=[point()], supplies=[start("S1", event="end"), start(case="K-1")])
    clerk.send(created=LATER, supplies=[start(cancelled=True), start("S3", cancelled=True)])

    assert [
        (notice["supplier"], notice["event"], notice["cancellation"], notice["status"]) for notice in notices(clerk)
    ] == [
        ("S1", "end", False, "standing"),
        ("S2", "start", False, "cancelled"),
        ("S2", "start", True, "standing"),
        ("S3", "start", True, "unmatched"),
    ]
    assert {notice["at"] for notice in notices(clerk)} == {SEPTEMBER_UTC}


@pytest.mark.parametrize("ground", ["fixed_term", "notice_period"])
def test_a_start_before_the_present_contract_runs_out_is_flagged_and_takes_effect(service, clerk, ground):
    # 3:3(3)(1)
    clerk.send(areas=[FINLAND], points=[point(**{f"{ground}_until": OCTOBER})])

    [warning] = clerk.send(created=LATER, supplies=[start("S1", event="end"), start()])["warnings"]

    assert warning["where"] == "supplies[1]"
    assert "3:3(3)(1)" in warning["reason"]
    assert f"with S1 runs until {OCTOBER_UTC}" in warning["reason"]
    assert (flags(clerk), supplier_now(clerk), verify(service.ledger)) == ([("S2", ground, OCTOBER_UTC)], "S2", [])


def test_only_another_suppliers_start_for_the_same_customer_within_the_term_is_flagged(clerk):
    # 3:3(3)(1): the contract is the party's own, is in force, and runs out *later* than the start.
    cases = {
        "a-quarter-early": [start(at="2026-09-30T23:45:00+03:00")],
        "as-it-runs-out": [start(at=OCTOBER)],
        "cancelled": [start(), start(cancelled=True)],
        "ended-before": [start("S1", "2026-08-01T00:00:00+03:00", event="end"), start()],
        "moving-in": [start(attributes={"customer_id": "someone-else"})],
        "renewed": [start("S1")],
        "same-customer": [start(attributes={"customer_id": "CUSTOMER"})],
        "second-switch": [start(at="2026-08-01T00:00:00+03:00"), start("S3")],
    }
    bound = [point(name, fixed_term_until=OCTOBER, customer_id="customer") for name in cases]
    clerk.send(areas=[FINLAND], points=bound)

    clerk.send(created=LATER, supplies=[event | {"point": name} for name, own in cases.items() for event in own])

    assert [(notice["point"], notice["supplier"]) for notice in notices(clerk, flagged=True)] == [
        ("a-quarter-early", "S2"),
        ("same-customer", "S2"),
        ("second-switch", "S2"),
    ]


def test_flags_are_the_same_in_any_order_and_the_message_that_completes_one_is_warned(clerk):
    clerk.send(areas=[FINLAND])
    for number, order in enumerate(permutations(range(3))):
        name = f"point-{number}"
        parts = [
            {"points": [point(name, None)]},
            {"supplies": [start("S1", NEW_YEAR, name, attributes={"fixed_term_until": OCTOBER})]},
            {"supplies": [start(name=name)], "created": LATER},
        ]
        warned = [
            warning
            for index in order
            for warning in clerk.send(**parts[index])["warnings"]
            if "3:3" in warning["reason"]
        ]
        assert len(warned) == 1, order

    assert flags(clerk) == [("S2", "fixed_term", OCTOBER_UTC)] * 6


def test_a_flag_goes_when_the_term_is_corrected(clerk):
    clerk.send(areas=[FINLAND], points=[point(fixed_term_until=OCTOBER)], supplies=[start()])
    assert len(flags(clerk)) == 1

    clerk.send(created=LATER, points=[{"id": P1, "valid_from": NEW_YEAR, "fixed_term_until": None}])

    assert (flags(clerk), supplier_now(clerk)) == ([], "S2")


def test_a_swedish_point_has_no_flags_notices_or_disputes(clerk):
    receipt = clerk.send(areas=[area()], points=[point(fixed_term_until=OCTOBER)], supplies=[start()])

    assert receipt["warnings"] == []
    assert "not Finnish" in refused(clerk.client.get("/v1/areas/TES/supply-notices"), 409)
    assert "no Finnish area" in refused(clerk.post(f"points/{P1}/disputes", **DISPUTE), 409)


def test_a_dispute_goes_to_datahub_once_and_flags_the_start_until_it_is_cancelled(service, clerk):
    # 3:4(1), 3:3(3)(2), 3:5(1)(3)
    supply = start(case="K-1", attributes={"customer_id": "131052-308T"})
    clerk.send(areas=[FINLAND], points=[point()], supplies=[supply])

    report, repeat = (ok(clerk.post(f"points/{P1}/disputes", **DISPUTE)) for _ in range(2))

    assert report.items() >= {"point": P1, "supplier": "S2", "at": SEPTEMBER_UTC, "case": "K-1"}.items()
    assert (repeat, sent(service)) == (report, [("kvart.notices", "datahub", report)])
    assert (flags(clerk), notices(clerk)[0]["dispute"]) == ([("S2", "disputed", None)], report)
    assert (supplier_now(clerk), clerk.get("audit", action="supply")["items"][0]["details"]["point"]) == ("S2", P1)
    assert "308T" not in json.dumps([report, notices(clerk), clerk.get("audit")])
    clerk.send(created=LATER, supplies=[start(cancelled=True)])
    assert (flags(clerk), supplier_now(clerk), verify(service.ledger)) == ([], "S1", [])


def test_a_disputed_contract_is_flagged_on_another_date_too_but_a_new_one_is_not(clerk):
    # 3:3(3)(2)
    clerk.send(areas=[FINLAND], points=[point()], supplies=[start(case="K-1")])
    ok(clerk.post(f"points/{P1}/disputes", **DISPUTE))

    again = clerk.send(created=LATER, supplies=[start(at=OCTOBER, case="K-1")])
    anew = clerk.send(created=LATER, supplies=[start(at="2026-11-01T00:00:00+02:00", case="K-2")])

    assert (["3:3(3)(2)" in warning["reason"] for warning in again["warnings"]], anew["warnings"]) == ([True], [])


def test_a_dispute_that_does_not_meet_the_section_is_refused_and_nothing_is_sent(service, clerk):
    # 3:4(1)
    clerk.send(areas=[FINLAND], points=[point()], supplies=[start()])

    for change, status, reason in [
        ({"in_writing": False}, 422, "in_writing"),
        ({"supplier_told": False}, 422, "supplier_told"),
        ({"received": "2099-01-01"}, 422, "in the future"),
        ({"supplier": "S3"}, 409, "no start for S3"),
        ({"at": "2026-09-02"}, 409, "no start for S2"),
    ]:
        assert reason in refused(clerk.post(f"points/{P1}/disputes", **DISPUTE | change), status)
    refused(clerk.post(f"points/{P2}/disputes", **DISPUTE), 404)
    refused(Clerk(service.client_of("S1")).post(f"points/{P1}/disputes", **DISPUTE), 403)
    assert (sent(service), flags(clerk)) == ([], [])


def test_a_supplier_pages_through_its_own_notices_and_learns_nothing_of_a_rival(service, clerk):
    bound = [point(name, fixed_term_until=OCTOBER) for name in (P1, P2, P3)]
    clerk.send(areas=[FINLAND], points=bound, supplies=[start(), start("S3", name=P2), start(name=P3)])
    supplier = Clerk(service.client_of("S2"))

    first = supplier.get("areas/TES/supply-notices", limit=1)
    second = supplier.get("areas/TES/supply-notices", limit=1, cursor=first["next"])

    assert ([notice["point"] for notice in first["items"] + second["items"]], second["next"]) == ([P1, P3], None)
    assert first["items"][0]["flags"][0]["ground"] == "fixed_term"
    told = json.dumps([first, second, supplier.get(f"points/{P1}"), notices(supplier, point=P2)])
    assert [secret for secret in ("S1", "S3", OCTOBER_UTC, P2, P2.encode().hex()) if secret in told] == []
    refused(service.client_of("S9").get("/v1/areas/TES/supply-notices"), 404)


def test_a_term_is_an_instant_and_part_of_a_messages_content():
    def read(**fields):
        return read_message(json.dumps(message(points=[point(**fields), point(P2)])).encode(), {}).documents[0]

    local, utc, without = read(fixed_term_until=OCTOBER), read(fixed_term_until=OCTOBER_UTC), read()

    assert local.digest == utc.digest != without.digest
    assert "needs a time and a UTC offset" in read(fixed_term_until="2026-09-30").problems[0].reason

"""Ordinary or simplified (guideline §1.3, §3.2.2)."""

from datetime import UTC, datetime

import pytest

from tests.billing.market import FEES, spot
from tests.support.messages import P1, P2, P3, Clerk, area, ok, point, refused, values

MAY = "2026-05-04T10:00:00Z"
NOVEMBER = datetime(2026, 10, 31, 23, tzinfo=UTC)


def may(*kwh, name=P1):
    return values(*kwh, point=name, start=MAY)


@pytest.fixture
def simplified(clerk):
    """On 20 October 2026. S1 has two consumption points and S2 a plant, all settled at 100 kWh in May."""
    clerk.send(
        areas=[area(method="simplified")],
        points=[point(type="homes"), point(P2, type="homes"), point(P3, "S2", kind="production", type="solar")],
        values=[may(100, name=point_id) for point_id in (P1, P2, P3)],
        spot_prices=[spot(990, start=MAY)],
        fees=FEES,
    )
    clerk.close()
    return clerk


def methods(clerk):
    return sorted((record["cause"], record["method"], record["kwh"]) for record in clerk.records(status="detected"))


def test_a_change_over_two_half_years_is_split_at_local_midnight(simplified):
    simplified.send(values=[values(1, 2, start="2026-06-30T21:45:00Z")])

    found = [(record["half_year"], record["kwh"], record["below_minimum"]) for record in simplified.records()]
    assert found == [("2026-H1", "1", None), ("2026-H2", "2", None)]


def test_a_fault_in_the_structure_makes_it_all_ordinary(simplified):
    # §1.3.1.
    simplified.send(values=[may(130)])
    simplified.send(points=[point(supplier="S2")])

    assert methods(simplified) == [("structure", "ordinary", "100"), ("values", "ordinary", "30")]


def test_a_run_gives_a_b_and_c_per_supplier_and_type_and_flags_the_small(simplified):
    # §3.2.2 and §3.1.3. A is the whole series, so it has P2 as well.
    simplified.send(values=[may(1100), may(1099, name=P3)])

    run = simplified.get("runs/2026-H1")

    assert run["issued"] is False
    assert [tuple(line.values()) for line in run["lines"]] == [
        ("S1", "SE3", "TES", "consumption", "homes", "200", "1200", "1000", False),
        ("S2", "SE3", "TES", "production", "solar", "100", "1099", "999", True),
    ]


def test_issuing_sends_the_records_as_a_case_per_pair_with_its_own_approval_and_basis(service, simplified):
    simplified.send(values=[may(18_100), may(18_100, name=P2), may(50, name=P3)])
    s1, loss_supplier = Clerk(service.client_of("S1")), Clerk(service.client_of("L"))
    refused(s1.post("runs/2026-H1"), 403)

    run = ok(simplified.post("runs/2026-H1"))

    assert (run["issued"], {record["status"] for record in simplified.records()}) == (True, {"sent"})
    [case] = s1.get("runs/2026-H1")["cases"]
    assert [line["party"] for line in s1.get("runs/2026-H1")["lines"]] == ["S1"]
    assert {line["settled_kwh"] for line in loss_supplier.get("runs/2026-H1")["lines"]} == {None}
    statuses = [ok(side.post(f"cases/{case['id']}/events", event="approve"))["status"] for side in (s1, loss_supplier)]
    assert statuses == ["sent", "approved"]
    # §3.2.3.7: 36,000 SEK at 4 per cent from 1 July through 19 November, which is 139 days.
    found = s1.get(f"cases/{case['id']}/invoice-basis")
    assert (found["amount"], found["interest"], found["payer"]) == ("36000.00", "556.00", "S1")
    assert ok(simplified.post("runs/2026-H1"))["lines"] == run["lines"]


def test_a_change_after_the_run_is_ordinary_and_leaves_the_run_as_it_was(simplified):
    simplified.send(values=[may(130)])
    run = ok(simplified.post("runs/2026-H1"))

    simplified.send(values=[may(135)])

    assert methods(simplified) == [("values", "ordinary", "5")]
    assert simplified.get("runs/2026-H1") == run


def test_a_run_is_issued_in_its_month_only(service, simplified):
    assert "before 2027-04-01" in refused(simplified.post("runs/2026-H2"), 409)
    assert "2026-H1" in refused(simplified.post("runs/2026-Q1"), 422)
    service.now = NOVEMBER
    assert "ordinary now" in refused(simplified.post("runs/2026-H1"), 409)


def test_what_a_missed_run_leaves_behind_becomes_ordinary(service, simplified):
    [record] = simplified.send(values=[may(130)])["corrections"]

    service.now = NOVEMBER

    assert (simplified.record()["id"], methods(simplified)) == (record, [("values", "ordinary", "30")])
    assert simplified.get("runs/2026-H1")["lines"] == []


def test_a_missed_run_joins_the_ordinary_record_of_the_same_key(service, simplified):
    simplified.close(from_="2025-12-01")
    simplified.send(points=[point(valid_from="2025-01-01T00:00:00Z", type="homes")])
    simplified.send(values=[may(130), values(7, start="2025-12-24T12:00:00Z")])
    assert methods(simplified) == [("values", "ordinary", "7"), ("values", "simplified", "30")]

    service.now = NOVEMBER

    assert methods(simplified) == [("values", "ordinary", "37")]


def test_the_side_that_is_owed_can_move_a_large_one_to_the_ordinary_method(service, simplified):
    simplified.send(values=[may(90_100)])
    record = simplified.record()
    refused(Clerk(service.client_of("S1")).step(record, "make_ordinary"), 403)

    assert ok(Clerk(service.client_of("L")).step(record, "make_ordinary"))["method"] == "ordinary"

    simplified.send(values=[may(90_101)])
    assert methods(simplified) == [("values", "ordinary", "90001")]
    assert "already" in refused(simplified.step(record, "make_ordinary"), 409)

"""Each row of the correction table, worked by hand."""

import pytest

from tests.support.messages import P1, P2, P3, area, energy, ok, point, refused, values

LATER = "2026-10-01T06:00:00+01:00"


@pytest.fixture
def settled(clerk):
    """P1, supplied by S1, was settled at 100 kWh in the first quarter of 1 September."""
    clerk.send(areas=[area()], points=[point()], values=[values(100)])
    clerk.close()
    return clerk


@pytest.fixture
def border(clerk):
    clerk.send(
        areas=[area(), area("NBR", loss_supplier="N", loss_brp="NB")],
        points=[point(P3, None, kind="exchange", neighbour="NBR", direction="in")],
        values=[values(500, point=P3)],
    )
    return clerk


@pytest.fixture
def august(clerk):
    """A closed month with a profile of 1,000 kWh, of which the monthly point P1 has 812."""
    clerk.send(
        areas=[area()],
        points=[point(settlement="monthly"), point(P3, None, kind="exchange", neighbour="NBR")],
        energies=[energy(812), energy(1000, P3)],
    )
    clerk.close()
    clerk.close_month()
    return clerk


def test_a_late_value_is_owed_to_the_loss_supplier(settled):
    receipt = settled.send(values=[values(130, 0, "0.5")])

    record = settled.record()
    assert receipt["corrections"] == [record["id"]]
    expected = {
        "version": 1,
        "area": "TES",
        "zone": "SE3",
        "point": P1,
        "kind": "consumption",
        "settlement": "daily",
        "cause": "values",
        "method": "ordinary",
        "party": "S1",
        "party_brp": "S1B",
        "counterparty": "L",
        "counterparty_brp": "LB",
        "from": "2026-08-31T22:00:00Z",
        "to": "2026-08-31T22:45:00Z",
        "kwh": "30.5",
        "months": [{"month": "2026-09", "kwh": "30.5"}],
        "below_minimum": True,
        "reverses": [],
        "detected_at": "2026-10-20T12:00:00Z",
        "notice_due": "2026-11-03",
        "messages": [{"sender": "80001", "id": receipt["id"]}],
    }
    assert {name: record[name] for name in expected} == expected
    assert settled.get(f"corrections/{record['id']}/series") == {
        "starts": ["2026-08-31T22:00:00Z", "2026-08-31T22:30:00Z"],
        "settled_kwh": ["100", "0"],
        "current_kwh": ["130", "0.5"],
        "difference_kwh": ["30", "0.5"],
    }


def test_closed_series_stay_as_they_were(settled):
    settled.send(points=[point(supplier="S2")], values=[values(130)])

    assert settled.totals(view="settled") == {("consumption", "S1"): 100, ("residual", "L"): -100}
    assert settled.totals() == {("consumption", "S2"): 130, ("residual", "L"): -130}
    day = {"from_": "2026-09-01", "to": "2026-09-02", "per": "day"}
    assert settled.get(f"points/{P1}/values", view="settled", **day)["kwh"] == ["100"]
    assert settled.get(f"points/{P1}/values", **day)["kwh"] == ["130"]


def test_a_wrong_holder_and_a_wrong_value_give_a_record_each(settled):
    settled.send(points=[point(supplier="S2")], values=[values(130)])

    assert settled.owed() == [("structure", "S2", "S1", "100"), ("values", "S2", "L", "30")]


def test_a_point_that_loses_its_supplier_falls_to_the_losses(settled):
    settled.send(points=[point(supplier=None) | {"supplier": None}], values=[values(130)])

    assert settled.owed() == [("structure", "L", "S1", "100")]


def test_further_changes_update_the_record_and_going_back_withdraws_it_for_good(settled):
    [first] = settled.send(values=[values(130)])["corrections"]
    assert settled.send(values=[values(1100)])["corrections"] == [first]
    record = settled.record()
    assert (record["version"], record["kwh"], record["below_minimum"]) == (2, "1000", False)

    settled.send(values=[values(100)])
    assert settled.get(f"corrections/{first}")["status"] == "withdrawn"

    assert settled.send(values=[values(130)])["corrections"] != [first]
    assert settled.get(f"corrections/{first}")["status"] == "withdrawn"


def test_a_sent_record_is_frozen_and_is_reversed_when_it_no_longer_applies(settled):
    settled.send(values=[values(130)])
    sent = ok(settled.step(settled.record(), "send"))

    settled.send(values=[values(135)])
    assert (settled.record()["kwh"], settled.record()["reverses"]) == ("5", [])

    settled.send(values=[values(100)])
    assert (settled.record()["kwh"], settled.record()["reverses"]) == ("-30", [sent["id"]])
    assert settled.get(f"corrections/{sent['id']}")["kwh"] == "30"
    assert "sent" in refused(settled.step(sent, "send"), 409)


def test_energy_moved_in_time_is_a_record_though_it_sums_to_nothing(settled):
    settled.send(values=[values(0, 100)])

    assert settled.owed() == [("values", "S1", "L", "0")]


def test_a_point_moved_to_another_kind_leaves_one_and_enters_the_other(settled):
    settled.send(points=[point(kind="production")])

    found = {(record["kind"], record["party"], record["counterparty"], record["kwh"]) for record in settled.records()}
    assert found == {("consumption", "L", "S1", "100"), ("production", "S1", "L", "100")}


def test_a_new_loss_supplier_takes_over_the_losses_and_the_open_records(settled):
    settled.send(values=[values(130)])
    settled.send(areas=[area(loss_supplier="M", loss_brp="MB")])

    assert settled.owed() == [("structure", "M", "L", "-100"), ("values", "S1", "M", "30")]
    assert settled.totals(view="settled")[("residual", "L")] == -100


def test_an_older_statement_that_comes_late_changes_nothing(settled):
    receipt = settled.send(created="2026-09-01T06:00:00+01:00", points=[point(supplier="S2")], values=[values(7)])

    assert receipt["corrections"] == []
    assert settled.totals()[("consumption", "S1")] == 100


def test_a_change_before_the_first_closed_day_warns_with_its_period_and_energy(settled):
    receipt = settled.send(values=[values(42, start="2026-08-30T12:00:00Z")])

    [warning] = receipt["warnings"]
    assert "2026-08-30T12:00:00Z to 2026-08-30T12:15:00Z" in warning["reason"]
    assert "42 kWh" in warning["reason"]
    assert settled.records() == []


def test_a_dry_run_shows_the_records_and_stores_nothing(settled):
    body = {"id": "try", "sender": "80001", "created": LATER, "values": [values(130)]}

    receipt = ok(settled.client.post("/v1/messages?dry_run=true", json=body))

    assert [record["kwh"] for record in receipt["would_correct"]] == ["30"]
    assert settled.records() == []
    assert ok(settled.client.post("/v1/messages", json=body))["status"] == "accepted"


def test_a_border_that_both_sides_closed_on_gives_one_record(border):
    border.close()
    border.close(area="NBR")
    border.send(values=[values(520, point=P3)])

    assert border.owed() == [("values", "L", "N", "20")]


def test_a_border_closed_on_different_figures_gives_each_side_its_own(border):
    border.close()
    border.send(values=[values(510, point=P3)])
    border.close(area="NBR")
    border.send(values=[values(520, point=P3)])

    assert border.owed() == [("values", "L", None, "20"), ("values", "N", None, "-10")]
    record = border.record(area="TES")
    assert "counterparty" in refused(border.step(record, "send"), 422)
    assert ok(border.step(record, "send", counterparty="X"))["counterparty"] == "X"
    border.send(values=[values(521, point=P3)])
    assert border.owed(area="TES") == [("values", "L", None, "1")]


def test_a_closed_month_is_corrected_as_a_whole(august):
    august.send(points=[point(supplier="S2", settlement="monthly")], energies=[energy(900)])

    assert august.owed() == [("structure", "S2", "S1", "812"), ("values", "S2", "L", "88")]
    assert {record["settlement"] for record in august.records()} == {"monthly"}
    settled, current = (august.get("areas/TES/shares/2026-08", view=view) for view in ("settled", "current"))
    assert settled["shares"] == [{"supplier": "S1", "brp": "S1B", "kwh": 812, "points": 1}]
    assert (settled["total_kwh"], settled["losses"]["kwh"], settled["closed"]) == (1000, 188, True)
    assert current["shares"] == [{"supplier": "S2", "brp": "S2B", "kwh": 900, "points": 1}]
    assert current["losses"]["kwh"] == 100


def test_a_new_loss_supplier_takes_a_closed_months_loss_share(august):
    august.send(areas=[area(loss_supplier="M", loss_brp="MB", valid_to="2026-09-01T00:00:00+01:00")])

    record = august.record()
    assert (record["kind"], record["settlement"], record["point"], record["kwh"]) == ("losses", "monthly", None, "188")


def test_a_month_closes_on_the_residual_as_its_days_were_closed(clerk):
    august_10 = "2026-08-10T00:00:00Z"
    clerk.send(
        areas=[area()],
        points=[point(settlement="monthly"), point(P2, "S2"), point(P3, None, kind="exchange", neighbour="NBR")],
        energies=[energy(812), energy(1100, P3)],
        values=[values(100, point=P2, start=august_10)],
    )
    clerk.close()
    clerk.send(values=[values(150, point=P2, start=august_10)])
    clerk.close_month()

    assert clerk.get("areas/TES/shares/2026-08", view="settled")["losses"]["kwh"] == 188
    assert clerk.owed() == [("values", "S2", "L", "50")]


def test_records_are_filtered_and_paged(settled):
    settled.send(points=[point(P2, "S2"), point(P3, "S3")], values=[values(1, point=name) for name in (P1, P2, P3)])

    first = settled.get("corrections", limit=2)
    second = settled.get("corrections", limit=2, cursor=first["next"])
    assert [record["point"] for record in first["items"] + second["items"]] == [P1, P2, P3]
    assert second["next"] is None
    assert [record["point"] for record in settled.records(party="S2B")] == [P2]
    assert len(settled.records(party="L", area="TES", method="ordinary", from_="2026-09-01", to="2026-09-02")) == 3
    for nothing in ({"to": "2026-09-01"}, {"from_": "2026-09-02"}, {"method": "simplified"}, {"status": "sent"}):
        assert settled.records(**nothing) == []

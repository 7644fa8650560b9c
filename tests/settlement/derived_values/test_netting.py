"""Decree 767/2021, 4 kap. 2 §, with figures worked by hand."""

from itertools import permutations

import pytest

from tests.support.finland import FINLAND, NOON, at_noon, change, from_noon, home, plant, warnings
from tests.support.messages import area

PAIR = [home("home"), plant(netted_with="home")]
# Drawn less fed in, per quarter: 2, −3 and 0.
METERED = [at_noon("home", "3", "1", "2"), at_noon("roof", "1", "4", "2")]
NETTED = {("consumption", "S1"): 2, ("production", "P"): 3, ("residual", "L"): 1}
AS_METERED = {("consumption", "S1"): 6, ("production", "P"): 7, ("residual", "L"): 1}


def test_each_quarter_has_either_consumption_or_production_and_the_point_stays_as_metered(clerk):
    assert clerk.send(areas=[FINLAND], points=PAIR, values=METERED)["warnings"] == []

    assert from_noon(clerk, "home", 4) == ["2", "0", "0", None]
    assert from_noon(clerk, "roof", 4) == ["0", "3", "0", None]
    assert from_noon(clerk, "home", 3, basis="metered") == ["3", "1", "2"]
    assert clerk.totals() == NETTED


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_order_of_area_points_and_values_does_not_matter(clerk, order):
    lists = [{"areas": [FINLAND]}, {"points": PAIR}, {"values": METERED}]
    for number in order:
        clerk.send(**lists[number])

    assert clerk.totals() == NETTED


def test_100_kva_is_netted_and_more_is_not(clerk):
    clerk.send(areas=[FINLAND], points=[*PAIR, change("roof", capacity_kw="100")], values=METERED)
    assert clerk.totals() == NETTED

    receipt = clerk.send(points=[change("roof", capacity_kw="100.1")])

    assert "100.1 kVA is more than the 100 kVA" in warnings(receipt)
    assert clerk.totals() == AS_METERED


def test_the_limit_is_for_all_the_units_of_a_site_together(clerk):
    shed = plant("shed", capacity_kw="71", netted_with="home")

    assert "101 kVA" in warnings(clerk.send(areas=[FINLAND], points=[*PAIR, shed], values=METERED))
    assert clerk.totals() == AS_METERED


def test_a_swedish_area_is_not_netted_and_an_area_that_proves_swedish_is_restored(clerk):
    clerk.send(areas=[FINLAND], points=PAIR, values=METERED)
    clerk.send(areas=[area()])

    assert clerk.totals() == AS_METERED


def test_netting_that_ends_after_the_closing_corrects_both_points_from_then_on(clerk):
    clerk.send(areas=[FINLAND], points=PAIR, values=METERED)
    clerk.close()
    clerk.send(points=[change("roof", "2026-09-01T12:15:00+03:00", netted_with=None)])

    # The second and third quarters had 1 and 2 kWh netted away.
    assert clerk.owed() == [("values", "P", "L", "3"), ("values", "S1", "L", "3")]
    assert clerk.totals(view="settled") == NETTED


def test_a_value_is_an_estimate_until_the_other_direction_has_come(clerk):
    clerk.send(areas=[FINLAND], points=PAIR, values=METERED[:1])
    assert from_noon(clerk, "home") + from_noon(clerk, "home", field="quality") == ["3", "estimated"]

    clerk.send(values=METERED[1:])
    assert from_noon(clerk, "home") + from_noon(clerk, "home", field="quality") == ["2", "measured"]


def test_values_that_datahub_has_netted_count_as_they_are_and_leave_the_metered_ones(clerk):
    clerk.send(areas=[FINLAND], points=PAIR, values=METERED)
    # Hourly netting at Datahub could leave both directions in a quarter. Netting again would give 3 and 0.
    receipt = clerk.send(values=[at_noon("home", "5", treated="netted"), at_noon("roof", "2", treated="netted")])

    assert receipt["warnings"] == []
    assert (from_noon(clerk, "home", 2), from_noon(clerk, "roof", 2)) == (["5", "0"], ["2", "3"])
    assert from_noon(clerk, "home", basis="metered") == ["3"]


def test_a_late_metered_value_under_a_treated_one_is_warned_of_and_counts_once_that_is_cleared(clerk):
    clerk.send(areas=[FINLAND], points=PAIR, values=[*METERED, at_noon("home", "2", treated="netted")])
    clerk.close()

    receipt = clerk.send(values=[at_noon("home", "9", "1")])
    assert "treated stand within 2026-09-01T09:00:00Z to 2026-09-01T09:15:00Z" in warnings(receipt)
    assert receipt["corrections"] == []

    assert len(clerk.send(values=[at_noon("home", None, treated="netted")])["corrections"]) == 1
    assert from_noon(clerk, "home") == ["8"]
    assert clerk.send(values=[at_noon("home", "7")])["warnings"] == []


def test_a_retailer_that_has_only_treated_values_gets_its_series(clerk):
    clerk.send(areas=[FINLAND], points=[home("home")], values=[at_noon("home", "5", "4", treated="netted")])
    clerk.send(values=[at_noon("home", "1", treated="shared")])

    assert clerk.totals()["consumption", "S1"] == 1 + 4


def test_a_treated_value_is_shown_where_none_is_metered_and_is_counted_as_such(clerk):
    clerk.send(values=[at_noon("house", "3"), at_noon("house", "2", "5", treated="netted")])

    found = clerk.get("points/house/values", from_=NOON, to="2026-09-02")

    assert (found["kwh"][:3], found["treated_quarters"]) == (["3", "5", None], 1)

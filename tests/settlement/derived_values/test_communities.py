"""Decree 767/2021, 4 kap. 3 § and 1 kap. 3–4 §§, with figures worked by hand."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from kvart.formats.json_message.reader import read_json
from kvart.formats.json_message.writer import as_json
from tests.support.finland import FINLAND, NOON, at_noon, change, community, from_noon, home, plant, warnings
from tests.support.messages import area, message

HOUSE = [plant(), home("a", "S1"), home("b", "S2")]
OUTLETS = [home("a-out", "S1", kind="production"), home("b-out", "S2", kind="production")]
# Of the roof's 10 kWh, a is allotted 5 and uses 2, b is allotted 3 and uses 7, and 2 are allotted to nobody.
METERED = [at_noon("roof", "10"), at_noon("a", "2"), at_noon("b", "7")]
SHARES = {"a": "0.5", "b": "0.3"}


def settled(clerk, *names, **query):
    return [from_noon(clerk, name, **query)[0] for name in names or ("roof", "a", "b")]


@pytest.fixture
def house(clerk):
    receipt = clerk.send(areas=[FINLAND], points=HOUSE, values=METERED, communities=[community(**SHARES)])
    assert receipt["warnings"] == []
    return clerk


def test_the_surplus_goes_to_the_plant(house):
    assert settled(house) == ["5", "0", "4"]
    assert settled(house, basis="metered") == ["10", "2", "7"]
    assert house.totals() == {
        ("consumption", "S1"): 0,
        ("consumption", "S2"): 4,
        ("production", "P"): 5,
        ("residual", "L"): 10 - 2 - 7,
    }


def test_or_each_member_feeds_in_its_own(house):
    house.send(points=OUTLETS, communities=[community(surplus="members", **SHARES)])

    assert settled(house, "roof", "a", "b", "a-out", "b-out") == ["2", "0", "4", "3", "0"]
    assert settled(house, "a-out", field="quality") == ["measured"]


def test_a_surplus_with_no_production_point_to_take_it_stays_with_the_plant(house):
    receipt = house.send(communities=[community(surplus="members", **SHARES)])

    assert "the surplus of a goes to the plant, since a-out is in no area so far" in warnings(receipt)
    assert settled(house) == ["5", "0", "4"]


@pytest.mark.parametrize("cut_off", [{"connected": False}, {"supplier": None}])
def test_the_share_of_a_member_that_is_cut_off_goes_to_the_plant(house, cut_off):
    house.send(points=[*OUTLETS, change("a", **cut_off)], communities=[community(surplus="members", **SHARES)])

    assert settled(house, "roof", "a", "b", "a-out") == ["7", "2", "4", None]


def test_netting_comes_first(house):
    house.send(points=[home("stairs"), change("roof", netted_with="stairs")], values=[at_noon("stairs", "4")])

    # 6 kWh are left to share: 3 to a, which uses 2, and 1.8 to b.
    assert settled(house, "stairs", "roof", "a", "b") == ["0", "2.2", "0", "5.2"]


def test_thirds_of_ten_micro_kwh_add_up(house):
    third = "0.33333333333333333333"
    house.send(
        points=[home("c")],
        values=[at_noon("roof", "0.00001"), at_noon("c", "1")],
        communities=[community(a=third, b=third, c="0.33333333333333333334")],
    )

    # The running total is 3.3, 6.7 and 10, which gives 3, 4 and 3.
    assert settled(house, "roof", "a", "b", "c") == ["0", "1.999997", "6.999996", "0.999997"]


def test_a_late_value_on_the_plant_corrects_every_member_that_it_touches(house, service):
    house.close()
    before = service.now.isoformat()
    service.now += timedelta(hours=1)
    receipt = house.send(values=[at_noon("roof", "2")])

    # Now a gets 1 and b 0.6, and 0.4 is left.
    assert house.owed() == [("values", "P", "L", "-4.6"), ("values", "S1", "L", "1"), ("values", "S2", "L", "2.4")]
    assert sorted(receipt["corrections"]) == sorted(record["id"] for record in house.records())
    assert settled(house, view="settled") == settled(house, as_of=before) == ["5", "0", "4"]

    house.send(values=[at_noon("roof", "10")])
    assert house.owed() == []


def test_a_community_that_ends_leaves_the_metered_values(house):
    house.close()
    receipt = house.send(communities=[community(valid_from=NOON)])

    assert settled(house) == ["10", "2", "7"]
    assert house.owed() == [("values", "P", "L", "5"), ("values", "S1", "L", "2"), ("values", "S2", "L", "3")]
    assert len(receipt["corrections"]) == 3


def test_a_community_may_come_before_its_points_and_their_area(clerk):
    assert "roof is in no area so far" in warnings(clerk.send(communities=[community(**SHARES)]))
    clerk.send(values=METERED)
    for house_point in HOUSE:
        clerk.send(points=[house_point])
    clerk.send(areas=[FINLAND])

    assert settled(clerk) == ["5", "0", "4"]


def test_a_point_is_in_one_community_at_a_time(house):
    receipt = house.send(
        points=[plant("barn")], values=[at_noon("barn", "1")], communities=[community("farm", plant="barn", b="1")]
    )

    assert "b is in community farm by a newer statement, and can be in only one" in warnings(receipt)
    assert settled(house, "roof", "barn", "b") == ["8", "0", "6"]


def test_a_plant_of_1_mva_shares_nothing(house):
    house.send(points=[change("roof", capacity_kw="999.9")])
    assert settled(house) == ["5", "0", "4"]

    assert "less than 1 MVA" in warnings(house.send(points=[change("roof", capacity_kw="1000")]))
    assert settled(house) == ["10", "2", "7"]


def test_a_community_in_sweden_shares_nothing(clerk):
    receipt = clerk.send(areas=[area()], points=HOUSE, values=METERED, communities=[community(**SHARES)])

    assert "which is not Finnish" in warnings(receipt)
    assert settled(clerk) == ["10", "2", "7"]


def test_netted_values_are_shared_and_shared_ones_are_not_shared_again(house):
    house.send(values=[at_noon("roof", "20", treated="netted")])
    assert settled(house) == ["12", "0", "1"]

    house.send(values=[at_noon(name, kwh, treated="shared") for name, kwh in [("roof", "6"), ("a", "0"), ("b", "5")]])
    assert settled(house) == ["6", "0", "5"]


def test_members_that_report_at_the_same_time_give_the_same_result(clerk):
    clerk.send(areas=[FINLAND], points=HOUSE)
    lists = [{"communities": [community(**SHARES)]}, *({"values": [series]} for series in METERED)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda body: clerk.send(**body), lists))

    assert settled(clerk) == ["5", "0", "4"]


@pytest.mark.parametrize(
    ("faulty", "reason"),
    [
        (community(a="60", b="40"), "the shares come to 100, but they are fractions of at most 1 in all"),
        (community(roof="0.5"), "point roof is named more than once"),
        (community(a="-0.1"), "is not between 0"),
        (community(a="1") | {"valid_to": "2025-01-01T00:00:00Z"}, "valid_to must be after valid_from"),
    ],
)
def test_a_faulty_community_is_refused(faulty, reason):
    [document] = read_json(json.dumps(message(communities=[faulty])).encode()).documents

    assert document.communities == []
    assert reason in document.problems[0].reason


def test_a_message_is_written_as_it_was_read():
    lists = {"communities": [community(surplus="members", **SHARES)], "values": [at_noon("a", "1", treated="shared")]}
    read = read_json(json.dumps(message(**lists)).encode())
    [first], [again] = read.documents, read_json(json.dumps(as_json(read)).encode()).documents

    assert (again.communities, again.meterings[0].treated, again.digest) == (first.communities, "shared", first.digest)


def test_a_large_plant_shares_only_what_its_own_site_has_not_used(clerk):
    # 4:3 para 1, last sentence: of 10 kWh the stairwell uses 4, so half of 6 is allotted to a, which uses 7.
    points = [plant(capacity_kw="400", netted_with="stairwell"), home("stairwell"), home("a")]
    metered = [at_noon("roof", "10"), at_noon("stairwell", "4"), at_noon("a", "7")]

    clerk.send(areas=[FINLAND], points=points, communities=[community(a="0.5")], values=metered)

    assert [from_noon(clerk, name) for name in ("roof", "stairwell", "a")] == [["3"], ["0"], ["4"]]

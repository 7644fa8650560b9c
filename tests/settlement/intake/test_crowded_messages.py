"""A message that is taken in a part at a time is still one change, with one receipt."""

from decimal import Decimal

import pytest

from kvart.settlement.intake.decide import split_large
from kvart.settlement.intake.write.points import PointWriter
from tests.support.finland import FINLAND, at_noon, community, from_noon, home, plant
from tests.support.messages import area, message, ok, point, values
from tests.support.parts import divide_every_change

NAMES = ["a", "b", "c", "d"]
LATER = "2026-09-05T06:00:00+01:00"


@pytest.fixture(autouse=True)
def parts_taken(monkeypatch):
    """The points of each part of the latest change."""
    divide_every_change(monkeypatch)
    taken, apply = [], PointWriter.write

    def watched(intake, part, *others):
        if not intake.areas:
            taken.clear()
        taken.append(part.points)
        apply(intake, part, *others)

    monkeypatch.setattr(PointWriter, "write", watched)
    return taken


def sent(clerk, status=200, **lists):
    return ok(clerk.client.post("/v1/messages", json=message(**lists)), status)


def test_a_points_structure_and_values_stay_together_and_the_last_entry_wins(clerk, parts_taken):
    clerk.send(
        areas=[area()],
        points=[*map(point, reversed(NAMES)), point("b", "S2")],
        values=[*(values(1, point=name) for name in NAMES), values(5, point="b")],
    )

    assert parts_taken == [["a"], ["b"], ["c"], ["d"]]
    assert (clerk.totals()["consumption", "S1"], clerk.totals()["consumption", "S2"]) == (3, 5)


def test_a_long_series_counts_as_several_facts(clerk, parts_taken, monkeypatch):
    clerk.send(areas=[area()], points=list(map(point, NAMES)))
    monkeypatch.setattr(split_large, "FACTS_AT_ONCE", 4)
    monkeypatch.setattr(split_large, "QUARTERS_PER_FACT", 2)
    lengths = {"a": 1, "b": 4, "c": 3, "d": 2}

    clerk.send(values=[values(1, point=name) | {"kwh": [1] * length} for name, length in lengths.items()])

    assert parts_taken == [["a", "b"], ["c", "d"]]
    assert clerk.totals()["consumption", "S1"] == 10


def test_a_community_stays_in_one_part(clerk, parts_taken):
    clerk.send(
        areas=[FINLAND],
        points=[home("a"), home("m"), home("z"), plant()],
        communities=[community(a="0.5", z="0.25")],
        values=[at_noon("a", 10), at_noon("m", 10), at_noon("z", 10), at_noon("roof", 8)],
    )

    assert parts_taken == [["a", "roof", "z"], ["m"]]
    assert [Decimal(from_noon(clerk, name)[0]) for name in "amz"] == [10 - 4, 10, 10 - 2]


def test_a_new_loss_supplier_reaches_the_records_of_points_in_every_part_and_in_none(clerk):
    clerk.send(areas=[area()], points=list(map(point, NAMES)), values=[values(1, point=name) for name in NAMES])
    clerk.close()
    clerk.send(created=LATER, values=[values(2, point=name) for name in NAMES])

    receipt = clerk.send(
        created=LATER, areas=[area(loss_supplier="M")], values=[values(4, point="b"), values(7, point="d")]
    )

    of_points = [each for each in clerk.owed() if each[0] == "values"]
    assert of_points == [("values", "S1", "M", kwh) for kwh in ("1", "1", "3", "6")]
    assert sorted(receipt["corrections"]) == sorted(each["id"] for each in clerk.records())


def test_negative_series_are_refused_in_each_part_and_the_rest_is_kept(clerk):
    clerk.send(areas=[area()], points=[*map(point, NAMES), point("x", None, kind="exchange", neighbour="N")])

    receipt = sent(
        clerk, values=[values(kwh, point=name) for name, kwh in zip("xdcba", (-9, -1, 2, -3, 4), strict=True)]
    )

    assert receipt["status"] == "partly_accepted"
    assert {each["where"] for each in receipt["problems"]} == {"values[1]", "values[3]"}
    assert (clerk.totals()["consumption", "S1"], abs(clerk.totals()["exchange", "N"])) == (6, 9)


def test_a_message_with_nothing_but_negative_series_is_rejected(clerk):
    clerk.send(areas=[area()], points=list(map(point, NAMES)))

    receipt = sent(clerk, 422, values=[values(-1, point=name) for name in NAMES])

    assert (receipt["status"], len(receipt["problems"])) == ("rejected", 4)


def test_warnings_about_the_whole_message_count_every_part(clerk):
    clerk.send(created=LATER, areas=[area()], points=list(map(point, NAMES)), values=[values(1, point=n) for n in "ab"])

    future = [values(1, point=name, registered="2027-01-01T00:00:00Z") for name in "cd"]
    receipt = clerk.send(values=[*(values(2, point=name) for name in "ab"), *future])

    ahead, outdated = (each["reason"] for each in receipt["warnings"])
    assert ahead.endswith("so will 1 more series")
    assert outdated.startswith("2 quarter-hour values do not count")


def test_a_receipt_lists_a_thousand_warnings_and_counts_the_rest_over_all_parts(clerk, monkeypatch):
    monkeypatch.setattr(split_large, "FACTS_AT_ONCE", 800)
    names = [f"p{number}" for number in range(1300)]

    receipt = clerk.send(
        points=[point(name, valid_from="2026-10-01T00:00:00+01:00") for name in names],
        values=[values(1, point=name) for name in names],
    )

    assert (len(receipt["warnings"]), receipt["warnings"][-1]["reason"]) == (1001, "300 more warnings")


def test_a_fault_in_the_last_part_leaves_nothing_of_the_first(clerk, monkeypatch):
    clerk.send(areas=[area()], points=list(map(point, NAMES)))
    monkeypatch.setattr("kvart.settlement.series.rules.sums._LARGEST_SUM", 3_500_000)

    receipt = sent(clerk, 422, values=[values(1, point=name) for name in NAMES])

    assert "a series would pass" in receipt["problems"][0]["reason"]
    assert clerk.totals()["consumption", "S1"] == 0

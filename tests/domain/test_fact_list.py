"""A list of facts behaves as a list, whether or not it has packed them."""

from dataclasses import fields
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kvart.domain.facts import EnergyFact, Flow, PointFact, Reading, ReadingFact, SupplyFact, ValuesFact, packed_list
from kvart.domain.facts.market import SpotPrices
from kvart.domain.facts.packed_list import FactList, in_shares

NOON = datetime(2026, 9, 1, 12, 0, 0, 7, tzinfo=UTC)
BOUNDS = st.none() | st.integers(-25, 25)


@pytest.fixture(autouse=True, scope="module")
def small_pages():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packed_list, "LOOSE_FACTS", 4)
        patch.setattr(packed_list, "PAGE_FACTS", 3)
        yield


def series(*figures, **more):
    arrays = {"micro_kwh": np.array(figures, np.int64), "quality": np.arange(len(figures), dtype=np.uint8) % 3}
    return ValuesFact(where="here", point="P", start=8, stop=8 + len(figures), **arrays | more)


def exactly(fact):
    values = [getattr(fact, field.name) for field in fields(fact)]
    return type(fact), [(each.dtype, each.tolist()) if isinstance(each, np.ndarray) else repr(each) for each in values]


def test_a_few_facts_are_kept_as_they_are_and_one_more_packs_them():
    points = [PointFact("here", f"P{number}", {}, 0) for number in range(5)]
    facts = FactList(points[:4])

    assert (facts.is_packed, facts[0] is points[0]) == (False, True)
    facts.append(points[4])
    assert (facts.is_packed, facts[0] is points[0], list(facts)) == (True, False, points)


@given(st.integers(0, 20), BOUNDS, BOUNDS, BOUNDS.filter(lambda step: step != 0), st.none() | st.integers(0, 5))
def test_it_reads_as_a_list_does(size, start, stop, step, most_loose):
    expected = list(range(100, 100 + size))
    facts = FactList(expected, most_loose=most_loose)

    assert (len(facts), bool(facts), list(facts), list(facts)) == (size, size > 0, expected, expected)
    assert facts[start:stop:step] == expected[start:stop:step]
    assert [facts[index] for index in range(-size, size)] == expected * 2
    for index in (size, -size - 1):
        with pytest.raises(IndexError):
            facts[index]


def test_it_equals_only_the_same_facts_in_the_same_order():
    facts = FactList(range(7))

    assert facts == [0, 1, 2, 3, 4, 5, 6] == FactList(range(7), most_loose=100)
    for other in ([0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 6, 5], [*range(8)], "0123456"):
        assert facts != other


def test_adding_to_one_list_leaves_the_others_alone():
    one, other = FactList(), FactList()

    one += [1, 2, 3]
    one += one
    one.pack()
    one.append(4)

    assert (list(one), list(other), list(FactList())) == ([1, 2, 3, 1, 2, 3, 4], [], [])


@pytest.mark.parametrize("page_facts", [1, 2, 3, 100])
def test_every_field_comes_back_with_its_type(monkeypatch, page_facts):
    monkeypatch.setattr(packed_list, "PAGE_FACTS", page_facts)
    stated = [
        series(2**62, -1, 0, registered=NOON, direction=Flow("A", "B"), implied={"area": "A"}),
        series(5, own_estimate=True, treated="netted"),
        EnergyFact(where="there", point="Ö", start=0, stop=96, micro_kwh=10**20, quality=1, by_day=3),
        series(6, 7, direction="in"),
        series(0, micro_kwh=np.array([9], np.int32)),
        ReadingFact("a", "P", Reading("M", 10, None)),
        ReadingFact("b", "Q", Reading("", 11, 12, "40", 6), NOON),
        SupplyFact("c", "P", "end", 4, "S", cancelled=True, attributes={"connected": False, "meter": None}),
        SpotPrices("d", "SE3", "SEK", 0, 4, ["1.5", None]),
    ]

    facts = FactList(stated)
    facts.pack()

    assert list(map(exactly, facts)) == list(map(exactly, stated))


def test_a_few_long_series_are_packed_too(monkeypatch):
    monkeypatch.setattr(packed_list, "LOOSE_QUARTERS", 6)
    monkeypatch.setattr(packed_list, "PAGE_QUARTERS", 4)
    facts = FactList([series(1, 2, 3, 4, 5), series(6)])

    assert not facts.is_packed
    facts.append(series(7))
    assert facts.is_packed
    assert [fact.micro_kwh.tolist() for fact in facts] == [[1, 2, 3, 4, 5], [6], [7]]


def test_a_list_that_has_packed_keeps_at_most_a_page_of_quarters_loose(monkeypatch):
    monkeypatch.setattr(packed_list, "PAGE_QUARTERS", 4)
    facts, short, long = FactList([series(1)], most_loose=0), series(2), series(3, 4, 5, 6)

    facts.append(short)
    assert facts[1] is short
    facts.append(long)
    assert facts[2] is not long


def test_shares_keep_each_keys_facts_together_and_in_order():
    shares = in_shares(iter(range(10)), 10, lambda number: number % 4)

    assert sorted(map(list, shares)) == [[0, 3, 4, 7, 8], [1, 5, 9], [2, 6]]

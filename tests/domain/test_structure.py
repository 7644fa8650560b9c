"""Who supplies a point when, in every order of arrival. Times are small numbers."""

from itertools import permutations

import pytest

from kvart.domain.calendar import FOREVER
from kvart.domain.spans import mapped
from kvart.domain.structure import Statement, resolve


def said(kind, at, created, /, stop=FOREVER, **fields):
    extra = {name: fields.pop(name) for name in ("case", "cancelled", "addressee") if name in fields}
    return lambda arrival: Statement(kind, at, stop, fields, (created, arrival), **extra)


CASES = {
    "a late switch does not erase the one after it": (
        [said("start", 0, 1, supplier="A"), said("start", 20, 2, supplier="C"), said("start", 10, 3, supplier="B")],
        [(0, 10, "A"), (10, 20, "B"), (20, FOREVER, "C")],
    ),
    "an end closes its own supplier's start, whenever it was created": (
        [said("start", 0, 5, supplier="A"), said("end", 10, 1, supplier="A"), said("end", 5, 9, supplier="B")],
        [(0, 10, "A")],
    ),
    "a move with the same supplier is an end and a start at once": (
        [said("start", 0, 1, supplier="A"), said("start", 10, 2, supplier="A"), said("end", 10, 3, supplier="A")],
        [(0, FOREVER, "A")],
    ),
    "the supplier that an ended supply replaced does not come back": (
        [said("declared", 0, 1, supplier="A"), said("start", 10, 2, supplier="B"), said("end", 20, 3, supplier="B")],
        [(0, 10, "A"), (10, 20, "B")],
    ),
    "against points, a newer end wins": (
        [said("declared", 0, 1, supplier="A"), said("end", 10, 2, supplier="A")],
        [(0, 10, "A")],
    ),
    "against an end, newer points win": (
        [said("declared", 0, 3, supplier="A"), said("end", 10, 2, supplier="A")],
        [(0, FOREVER, "A")],
    ),
    "newer points win over a start, for their period only": (
        [said("start", 0, 1, supplier="A"), said("declared", 5, 2, stop=8, supplier="B")],
        [(0, 5, "A"), (5, 8, "B"), (8, FOREVER, "A")],
    ),
    "a cancellation restores what was there": (
        [
            said("start", 0, 1, supplier="A"),
            said("start", 10, 2, supplier="B"),
            said("start", 10, 3, supplier="B", cancelled=True),
        ],
        [(0, FOREVER, "A")],
    ),
    "a cancellation leaves a start that was created after it": (
        [said("start", 10, 3, supplier="B", cancelled=True), said("start", 10, 4, supplier="B")],
        [(10, FOREVER, "B")],
    ),
    "a notice of changed master data switches no supplier": (
        [said("start", 0, 1, supplier="A"), said("declared", 5, 2, addressee="B", brp="X")],
        [(0, FOREVER, "A")],
    ),
}


@pytest.mark.parametrize(("statements", "suppliers"), CASES.values(), ids=CASES)
def test_suppliers(statements, suppliers):
    for order in permutations(statements):
        timeline = resolve([statement(arrival) for arrival, statement in enumerate(order)])
        assert list(mapped(timeline, lambda attributes: attributes.get("supplier"))) == suppliers


def test_an_attribute_left_out_is_untouched_and_null_clears_it():
    statements = [said("declared", 0, 1, area="A", type="x"), said("declared", 5, 2, type=None)]

    assert resolve([each(0) for each in statements]) == (
        (0, 5, {"area": "A", "type": "x"}),
        (5, FOREVER, {"area": "A"}),
    )


def test_declared_structure_outranks_a_newer_hint_and_turns_a_flow_around():
    statements = [said("declared", 0, 1, area="B"), said("implied", 0, 2, area="A", neighbour="B", kind="exchange")]

    [(_, _, attributes)] = resolve([each(0) for each in statements])
    assert attributes == {"area": "B", "neighbour": "A", "kind": "exchange"}

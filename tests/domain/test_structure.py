"""Who supplies a point when, in every order of arrival. Times are small numbers."""

from itertools import permutations

import pytest

from kvart.domain.calendar import FOREVER
from kvart.domain.stamps import StatementStamp
from kvart.domain.structure.implied import NOTHING_IMPLIED, ImpliedStructure
from kvart.domain.structure.resolve import PERSONAL, resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import mapped


def said(kind, at, created, /, stop=FOREVER, **fields):
    extra = {name: fields.pop(name) for name in ("case", "cancelled", "addressee") if name in fields}
    return lambda arrival: Statement(kind, at, stop, fields, StatementStamp(created, arrival, 0), **extra)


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
    "a notice shows a supply that nothing else tells of, up to its end and never after": (
        [
            said("declared", 0, 1, addressee="A"),
            said("end", 10, 2, supplier="A"),
            said("declared", 10, 3, addressee="A"),
            said("declared", 15, 4, addressee="A"),
        ],
        [(0, 10, "A")],
    ),
    "a notice does not bring back a cancelled start": (
        [
            said("start", 10, 1, supplier="B"),
            said("declared", 10, 2, addressee="B"),
            said("start", 10, 3, supplier="B", cancelled=True),
            said("declared", 0, 0, addressee="A"),
        ],
        [(0, FOREVER, "A")],
    ),
    "a notice does not begin a supply early, or prolong one": (
        [
            said("declared", 0, 1, stop=5, supplier="A"),
            said("declared", 3, 2, addressee="A"),
            said("declared", 8, 3, addressee="B"),
            said("start", 10, 4, supplier="B"),
        ],
        [(0, 5, "A"), (10, FOREVER, "B")],
    ),
    "a later supply by the same supplier leaves the one that a notice showed": (
        [said("declared", 0, 1, addressee="A"), said("end", 10, 2, supplier="A"), said("start", 20, 3, supplier="A")],
        [(0, 10, "A"), (20, FOREVER, "A")],
    ),
}


def over_time(statements, name):
    """Return an attribute's timeline, which must be the same in every order of arrival."""
    timelines = {
        mapped(resolve([each(arrival) for arrival, each in enumerate(order)]), lambda found: found.get(name))
        for order in permutations(statements)
    }
    [timeline] = timelines
    return list(timeline)


@pytest.mark.parametrize(("statements", "suppliers"), CASES.values(), ids=CASES)
def test_suppliers(statements, suppliers):
    assert over_time(statements, "supplier") == suppliers


def test_an_attribute_left_out_is_untouched_and_null_clears_it():
    statements = [said("declared", 0, 1, area="A", type="x"), said("declared", 5, 2, type=None)]

    assert resolve([each(0) for each in statements]) == (
        (0, 5, {"area": "A", "type": "x"}),
        (5, FOREVER, {"area": "A"}),
    )


@pytest.mark.parametrize(
    "switch", [said("start", 20, 2, supplier="B", type="b"), said("declared", 20, 2, supplier="B", type="b")]
)
def test_a_notice_to_the_outgoing_supplier_yields_to_a_switch_that_was_sent_ahead(switch):
    statements = [
        said("start", 0, 1, supplier="A", type="a", meter="old"),
        switch,
        said("declared", 10, 3, addressee="A", type="changed", meter="new"),
        said("declared", 25, 4, addressee="A", type="astray", meter="astray"),
    ]

    assert over_time(statements, "type") == [(0, 10, "a"), (10, 20, "changed"), (20, FOREVER, "b")]
    assert over_time(statements, "meter") == [(0, 10, "old"), (10, FOREVER, "new")]


def test_a_notice_stops_at_its_own_suppliers_next_start():
    statements = [
        said("start", 0, 1, supplier="A", brp="X"),
        said("start", 20, 2, supplier="A", brp="Z"),
        said("declared", 10, 3, addressee="A", brp="Y"),
    ]

    assert over_time(statements, "brp") == [(0, 10, "X"), (10, 20, "Y"), (20, FOREVER, "Z")]


@pytest.mark.parametrize("name", PERSONAL)
@pytest.mark.parametrize("kind", ["start", "declared"])
@pytest.mark.parametrize("by", ["start", "notice", "points", "points with the supplier"])
def test_the_next_supplier_never_sees_the_customer_that_left(name, kind, by):
    naming = {
        "start": said("start", 0, 2, supplier="A", **{name: "Ada"}),
        "notice": said("declared", 0, 9, addressee="A", **{name: "Ada"}),
        "points": said("declared", 0, 9, **{name: "Ada"}),
        "points with the supplier": said("declared", 0, 2, supplier="A", **{name: "Ada"}),
    }
    switch = [said("start", 0, 1, supplier="A"), naming[by], said(kind, 20, 4, supplier="B")]
    moving_out = [said("end", 10, 3, supplier="A"), said("declared", 10, 5, addressee="A", **{name: "Ada"})]

    assert over_time(switch, name) == [(0, 20, "Ada")]
    assert over_time(switch + moving_out, name) == [(0, 10, "Ada")]
    assert over_time([*switch, said("declared", 20, 0, **{name: "Bo"})], name) == [(0, 20, "Ada"), (20, FOREVER, "Bo")]


BORDER = NOTHING_IMPLIED.unopposed([(ImpliedStructure("exchange", "A", "B"), 0)])


@pytest.mark.parametrize("declared", [{"area": "B"}, {"neighbour": "A"}])
def test_declared_structure_outranks_a_hint_and_turns_a_flow_around(declared):
    [(_, _, attributes)] = resolve([said("declared", 0, 1, **declared)(0)], BORDER)

    assert attributes == {"area": "B", "neighbour": "A", "kind": "exchange"}


def test_hints_hold_before_a_declared_area_begins_and_not_after_it_ends():
    timeline = resolve([said("declared", 10, 1, stop=20, area="C")(0)], BORDER)

    assert mapped(timeline, lambda found: found.get("area")) == ((0, 10, "A"), (10, 20, "C"))

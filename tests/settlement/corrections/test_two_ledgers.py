"""Two neighbouring areas in a database each, as docs/how-to/grow.md describes them."""

import pytest

from tests.support.messages import DAY, P1, P3, Clerk, area, ok, point, values
from tests.support.service import Service

BORDER = point(P3, None, area="NOR", kind="exchange", neighbour="SOU", direction="in")
AREAS = {"NOR": area("NOR", loss_supplier="LN"), "SOU": area("SOU", loss_supplier="LS")}


@pytest.fixture
def both(tmp_path):
    """Each has declared and closed its own area, with 100 kWh from south to north, and 40 used by P1 in the north."""
    with Service(f"sqlite:///{tmp_path}/north.db") as north, Service(f"sqlite:///{tmp_path}/south.db") as south:
        clerks = Clerk(north.client), Clerk(south.client)
        clerks[0].send(points=[point(P1, area="NOR")], values=[values(40)])
        for clerk, name in zip(clerks, AREAS, strict=True):
            clerk.send(areas=[AREAS[name]], points=[BORDER], values=[values(100, point=P3)])
            clerk.close(area=name)
        yield clerks
        assert north.verify() == south.verify() == []


def test_a_border_point_sent_to_both_counts_in_each_with_opposite_signs(both):
    north, south = both

    assert north.totals(area="NOR")["exchange", "SOU"] == 100
    assert south.totals(area="SOU")["exchange", "NOR"] == -100


@pytest.mark.parametrize("is_neighbour_declared", [False, True])
def test_a_late_border_value_gives_mirrored_records_of_which_one_is_sent(both, is_neighbour_declared):
    north, south = both
    for clerk, other in ((north, "SOU"), (south, "NOR")):
        clerk.send(areas=[AREAS[other]] if is_neighbour_declared else [], values=[values(130, point=P3)])

    assert north.owed() == [("values", "LN", None, "30")]
    assert south.owed() == [("values", "LS", None, "-30")]
    assert north.step(north.record(), "send").status_code in (409, 422)

    assert ok(north.step(north.record(), "send", counterparty="LS"))["counterparty"] == "LS"
    ok(south.step(south.record(), "waive", note="settled by the point's own area"))
    for clerk in both:
        assert clerk.owed() == []
        clerk.send(values=[values(135, point=P3)])

    assert north.owed() == [("values", "LN", None, "5")]
    assert south.owed() == [("values", "LS", None, "-5")]


def test_a_ledger_that_is_not_sent_the_late_value_knows_nothing_of_it(both):
    north, south = both

    north.send(values=[values(130, point=P3)])

    assert south.owed() == []
    assert south.totals(area="SOU")["exchange", "NOR"] == -100


def test_a_point_that_moves_in_closed_time_gives_each_ledger_its_half(both):
    north, south = both
    move = point(P1, area="SOU", valid_from=DAY)

    north.send(points=[move])
    south.send(points=[move])
    assert south.owed() == []
    south.send(values=[values(40)])

    assert north.owed() == [("structure", "LN", "S1", "40")]
    # The south closed with no value for it, so there it is the value that has changed.
    assert south.owed() == [("values", "S1", "LS", "40")]

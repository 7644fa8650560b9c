"""The quick way to sum stored blocks gives what the rules give point by point, and is the one that is mostly taken."""

import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kvart.domain.calendar import quarter_of
from kvart.domain.facts.delivery import Delivery
from kvart.domain.structure.areas import closing_positions
from kvart.domain.structure.placement import SeriesKey
from kvart.settlement.closing import close_days
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.series import rebuild, rebuild_fast
from kvart.settlement.series.rules.sums import ENERGY
from kvart.store import areas, blocks
from kvart.store.engine.packed_integers import pack_rows, rows_by_layout
from kvart.store.journal import NOW
from kvart.wiring import open_ledger
from tests.support.messages import area, message, point, values

BEGINS = datetime(2026, 8, 30, 22, tzinfo=UTC)
LATER = BEGINS + timedelta(days=30)
START, STOP = quarter_of(BEGINS), quarter_of(BEGINS + timedelta(days=3))

names = st.sampled_from(["a", "b", "c", "d"])
instants = st.integers(0, 11).map(lambda number: (BEGINS + timedelta(hours=6 * number)).isoformat())
placings = st.sampled_from(
    [
        {"supplier": "S2"},
        {"supplier": None},
        {"connected": False},
        {"settlement": "monthly"},
        {"area": "OTH"},
        {"kind": "production"},
        {"kind": "production", "capacity_kw": 2000},
        {"kind": "exchange", "supplier": None, "neighbour": "OTH", "direction": "out"},
    ]
)
structure = st.builds(
    lambda name, at, fields: {"points": [point(name, valid_from=at, **fields)]}, names, instants, placings
)
meterings = st.builds(
    lambda name, at, kwh, fields: {"values": [values(*kwh * 10, point=name, start=at, **fields)]},
    names,
    instants,
    st.lists(st.sampled_from([None, "0", "0.001", "0.000001", "1.5", "70", "9000000"]), min_size=1, max_size=12),
    st.sampled_from([{}, {}, {}, {"quality": "estimated"}, {"direction": "in"}, {"direction": "out"}]),
)
closings = st.sampled_from([date(2026, 8, 31), date(2026, 9, 1)])


def counted(ledger, views):
    with ledger.reading() as connection:
        return [
            (
                {key: sums.tolist() for key, sums in rebuilt.sums.items() if sums.any()},
                dict(rebuilt.edges),
                rebuilt.monthly_points_with_values,
            )
            for rebuilt in rebuild.rebuild_views(connection, "TES", views)
        ]


@settings(max_examples=25, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.one_of(meterings, meterings, structure, closings), min_size=6, max_size=14), st.integers(1, 12))
def test_the_quick_way_agrees_with_the_rules(tmp_path_factory, steps, position):
    with open_ledger(f"sqlite:///{tmp_path_factory.mktemp('rebuild')}/kvart.db", lambda: LATER) as ledger:
        ledger.database.skip_durability()
        for step in ({"areas": [area(), area("OTH")], "points": list(map(point, "abcd"))}, *steps):
            if isinstance(step, date):
                close_days(ledger, "TES", step, date(2026, 8, 31))
            else:
                [receipt] = ingest(ledger, [Delivery(json.dumps(message(**step)).encode(), "test")])
                assert receipt.status == "accepted", receipt
        with ledger.reading() as connection:
            closed = closing_positions(areas.closings_of(connection, "TES"), "daily", START, STOP)
        for views in ([((START, STOP, NOW),), *filter(None, [closed])], [((START, STOP, position),)]):
            quick = counted(ledger, views)
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(rebuild_fast, "_is_summed_with_others", lambda _: False)
                assert quick == counted(ledger, views)


@given(
    st.lists(st.lists(st.integers(-(2**40), 2**40) | st.integers(0, 3), min_size=3, max_size=3), min_size=1), st.data()
)
def test_rows_in_their_stored_types_are_the_rows_that_were_packed(rows, data):
    matrix = np.array(rows) * data.draw(st.sampled_from([1, 1000]))
    wanted = np.array(data.draw(st.permutations(range(len(rows)))))
    found = np.zeros_like(matrix)

    for which, bases, distances, unit in rows_by_layout(pack_rows(matrix), 3, wanted):
        found[which] = unit * (bases.astype(np.int64) + distances.astype(np.int64))

    assert found.tolist() == matrix.tolist()


@pytest.mark.parametrize("damaged", [b"", b"\x01\x05", b"\x00\x05\x05"])
def test_a_block_of_the_wrong_length_is_not_summed(damaged):
    with pytest.raises((ValueError, IndexError)):
        list(rows_by_layout([damaged, *pack_rows(np.array([[1, 2, 3]]))], 3, np.arange(2)))


@pytest.mark.parametrize("strangers", [1, 12], ids=["swept", "looked up"])
def test_only_a_point_that_changed_after_its_closing_is_summed_by_itself(service, clerk, monkeypatch, strangers):
    own, others = ["a", "m", "z"], [f"n{number}" for number in range(strangers)]
    clerk.send(
        areas=[area(), area("OTH")],
        points=[*map(point, own), *(point(name, area="OTH") for name in others)],
        values=[values(1, 2, point=name) for name in (*own, *others)],
    )
    clerk.close(from_="2026-08-31")
    clerk.send(values=[values(11, point="m")])
    alone, read = set(), blocks.StoredValues
    monkeypatch.setattr(blocks, "StoredValues", lambda *arguments: alone.update(arguments[1]) or read(*arguments))

    with service.ledger.reading() as connection:
        closed = closing_positions(areas.closings_of(connection, "TES"), "daily", START, STOP)
        found = rebuild.rebuild_views(connection, "TES", [((START, STOP, NOW),), closed])

    assert [rebuilt.sums[SeriesKey("consumption", "S1", "S1B")][ENERGY].sum() for rebuilt in found] == [
        19_000_000,
        9_000_000,
    ]
    assert alone == {"m"}

"""Which points lack a sender's value is told alike from a range of blocks and from each point's."""

import random

import numpy as np
import pytest

from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.settlement.series.queries import completeness
from kvart.store import points, tables
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_days

DAY = 20_500
NAMES = [f"p{number:03}" for number in range(300)]
WHOLE, GUESSED, GAP = (
    pack_days(np.array([[MEASURED] * 95 + [last]], np.uint8))[0] for last in (MEASURED, ESTIMATED, MISSING)
)
PLAIN = "not in doubt"
# A day's channels, and what is told of them when a sender's estimate counts and when it does not.
CASES = [
    ({}, None, None),
    ({"": WHOLE}, PLAIN, PLAIN),
    ({"\tc": GUESSED}, PLAIN, None),
    ({"": GAP}, None, None),
    ({"": GAP, "~estimate": WHOLE}, None, None),
    ({"": WHOLE, "~estimate": GAP, "~credited": GAP}, PLAIN, PLAIN),
    ({"~readings": WHOLE}, None, None),
    ({"": WHOLE, "\tc": GAP}, None, None),
    ({"out": WHOLE}, "out", "out"),
    ({"out": GUESSED, "~estimate": GAP}, "out", None),
    ({"out": GAP}, None, None),
    ({"in": WHOLE, "out": WHOLE}, None, None),
    ({"": WHOLE, "out": WHOLE}, None, None),
]


@pytest.mark.parametrize("are_adjacent", [True, False])
def test_a_point_is_in_doubt_unless_a_sender_has_given_it_a_whole_day(service, monkeypatch, are_adjacent):
    monkeypatch.setattr(points, "are_adjacent", lambda *_: are_adjacent)
    cases = dict(zip(NAMES, random.Random(1).choices(CASES, k=len(NAMES)), strict=True))
    rows = [(DAY, name, channel, 1, b"", its, b"") for name in NAMES for channel, its in cases[name][0].items()]
    with service.ledger.database.writing() as connection:
        bulk.write(connection, tables.point_areas, [*(("A", name) for name in NAMES[:280]), ("B", NAMES[-1])])
        bulk.write(connection, tables.blocks, [*rows, *((DAY + 1, name, "", 1, b"", WHOLE, b"") for name in NAMES)])
        page = completeness.page_after(connection, "A", NAMES[9], 1000)

        assert page == ("A", NAMES[10], NAMES[279], 270)
        assert completeness.page_after(connection, "A", page.last, 1000) is None
        for column, measured in ((1, False), (2, True)):
            expected = {name: cases[name][column] for name in NAMES[10:280] if cases[name][column] != PLAIN}
            assert completeness.in_doubt(connection, page, [DAY], measured=measured) == expected

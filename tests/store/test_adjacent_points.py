"""Points that are adjacent are read as one range, which gives what a search for each of them does."""

import random

import numpy as np
import pytest

from kvart.domain.calendar import day_start
from kvart.store import blocks, points, statement_search, tables
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_days

DAY = 20_500
NAMES = [f"p{number:04}" for number in range(1000)]


@pytest.fixture
def connection(service):
    """Rows are stored in no order. Every third point has a second channel, and every fifth an agent."""
    [measured] = pack_days(np.ones((1, 96), np.int64))
    rows = [
        (day, name, channel, 1, pack_days(np.full((1, 96), day + 10 * number + len(channel)))[0], measured, b"1" * 24)
        for number, name in enumerate(NAMES)
        for channel in ("", "second")[: 1 + (number % 3 == 0)]
        for day in (DAY, DAY + 1)[: 1 + (number % 50 == 0)]
    ]
    random.Random(1).shuffle(rows)
    stated = [(name, 1, '[["point",0,1,{"agent":"1"},[0,0,0],null,false,null]]') for name in NAMES[::5]]
    with service.ledger.database.writing() as connection:
        bulk.write(connection, tables.points, [(name, "") for name in NAMES])
        bulk.write(connection, tables.blocks, rows)
        bulk.write(connection, tables.point_statements, stated)
        yield connection


def test_points_are_adjacent_only_if_they_are_many_and_few_lie_between(connection):
    def are_adjacent(names):
        return isinstance(points.as_keys(connection, names), bulk.Adjacent)

    assert are_adjacent(NAMES[100:500])
    assert are_adjacent(NAMES[600:])
    assert are_adjacent(NAMES[:200] + NAMES[250:450])
    assert not are_adjacent(NAMES[::2])
    assert not are_adjacent([*NAMES[:400], NAMES[-1]])
    assert not are_adjacent(NAMES[:20])
    assert not are_adjacent([])


def test_only_the_greater_part_of_adjacent_points_is_adjacent():
    assert isinstance(bulk.part_of(bulk.Adjacent(NAMES), NAMES[:501]), bulk.Adjacent)
    assert not isinstance(bulk.part_of(bulk.Adjacent(NAMES), NAMES[::2]), bulk.Adjacent)
    assert not isinstance(bulk.part_of(NAMES, NAMES), bulk.Adjacent)


@pytest.mark.parametrize("days", [1, 2])
def test_a_range_gives_the_points_that_are_asked_for_and_none_between_them(connection, days):
    asked = bulk.Adjacent(random.Random(2).sample(NAMES[100:600], 420))
    period = day_start(DAY), day_start(DAY + days)

    ranged, probed = (blocks.StoredValues(connection, names, *period).current for names in (asked, list(asked)))

    assert ranged.energy[: len(asked), 0].tolist() == [DAY + 10 * int(name[1:]) for name in asked]
    assert ranged.row_names() == probed.row_names()
    assert np.array_equal(ranged.energy, probed.energy)
    assert points.load(connection, asked).keys() == set(asked)
    assert statement_search.naming(connection, asked, ["agent"]).keys() == set(asked) & set(NAMES[::5])

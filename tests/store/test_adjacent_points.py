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
    assert points.are_adjacent(connection, NAMES[100:500])
    assert points.are_adjacent(connection, NAMES[600:])
    assert points.are_adjacent(connection, NAMES[:200] + NAMES[250:450])
    assert not points.are_adjacent(connection, NAMES[::2])
    assert not points.are_adjacent(connection, [*NAMES[:400], NAMES[-1]])
    assert not points.are_adjacent(connection, NAMES[:20])


def test_a_range_gives_the_points_that_are_asked_for_and_none_between_them(connection):
    asked = random.Random(2).sample(NAMES[100:600], 420)
    day = day_start(DAY), day_start(DAY + 1)

    ranged, probed = (blocks.StoredValues(connection, asked, *day, adjacent=way).current for way in (True, False))

    assert ranged.energy[: len(asked), 0].tolist() == [DAY + 10 * int(name[1:]) for name in asked]
    assert ranged.row_names() == probed.row_names()
    assert np.array_equal(ranged.energy, probed.energy)
    assert points.load(connection, asked, adjacent=True).keys() == set(asked)
    with_agent = statement_search.naming(connection, asked, ["agent"], adjacent=True)
    assert with_agent.keys() == set(asked) & set(NAMES[::5])

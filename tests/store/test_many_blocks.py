"""Hundreds of points' days at once, which are looked for and summed otherwise than a few."""

from random import Random

import numpy as np
import pytest

from kvart.settlement.series.queries.block_sums import _summed
from tests.support.messages import area, point, values

NAMES = [f"p{number:03}" for number in range(220)]


@pytest.mark.parametrize("early", [NAMES[0], NAMES[100], NAMES[-1]], ids=["first", "between", "last"])
def test_one_stored_block_among_many_new_ones_is_replaced(clerk, early):
    clerk.send(areas=[area()], points=list(map(point, NAMES)), values=[values(5, 7, point=early)])

    clerk.send(values=[values(1, point=name) for name in NAMES])

    assert clerk.totals()["consumption", "S1"] == len(NAMES) + 7


def test_long_runs_of_blocks_of_every_width_sum_to_their_series(service, clerk):
    random = Random(1)
    wh = {name: [random.randrange(2 ** (1 + number % 28)) for _ in range(4)] for number, name in enumerate(NAMES)}
    series = [values(*(f"{one // 1000}.{one % 1000:03}" for one in wh[name]), point=name) for name in NAMES]

    clerk.send(areas=[area()], points=[point(name, "S1" if name < "p090" else "S2") for name in NAMES], values=series)

    assert 1000 * clerk.totals()["consumption", "S1"] == sum(sum(wh[name]) for name in NAMES[:90])
    assert service.verify() == []


@pytest.mark.parametrize("count", [2**15 - 1, 2**15 + 1])
@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.uint32])
def test_a_sum_of_the_largest_distances_does_not_wrap_around(kind, count):
    largest = np.iinfo(kind).max

    assert _summed(np.full((count, 1), largest, kind), np.array([0])).tolist() == [[count * largest]]

"""Many series and points at a time give what one at a time gives."""

from itertools import product
from random import Random

import numpy as np

from kvart.domain.facts import EnergyFact, ValuesFact
from kvart.domain.stamps import NEVER, ValueStamp
from kvart.domain.structure.placement import Placement
from kvart.domain.values.channels import FROM_READINGS, OWN_ESTIMATE, PLAIN
from kvart.domain.values.matrix import StampedSeries, ValueMatrix

POINTS = ["a", "b", "c"]
START, STOP = 96, 192
PERIODS = [(96, 192), (96, 192), (96, 192), (0, 288), (100, 110), (90, 100)]
CHANNELS = [PLAIN, "in", "out", OWN_ESTIMATE, FROM_READINGS]


def random_series(random, period, channel, arrival):
    start, stop = period
    common = {"where": "", "point": "", "start": start, "stop": stop}
    if random.random() < 0.2:
        fact = EnergyFact(micro_kwh=random.randrange(10**6), **common)
    else:
        quality = np.array(random.choices(range(3), k=stop - start), np.uint8)
        energy = np.array(random.choices(range(1000), k=stop - start)) * (quality > 0)
        fact = ValuesFact(micro_kwh=energy, quality=quality, **common)
    return StampedSeries(ValueStamp(random.randrange(3), 0, arrival), channel, fact)


def random_message(random, arrival):
    """Mostly a series for each point, and all for one period."""
    indices = random.choice([[0, 1, 2], [0, 1, 2], [2, 0, 1], [0, 2], [0, 1, 1], [0, 1, 2, 1]])
    periods = random.sample(PERIODS, random.choice([1, 1, 2]))
    channels = random.choice([[PLAIN], [PLAIN], CHANNELS])
    return [
        (index, random_series(random, random.choice(periods), random.choice(channels), arrival)) for index in indices
    ]


def random_matrix(random):
    messages = [random_message(random, arrival) for arrival in range(1, random.choice([2, 2, 3, 4]))]
    meterings = [one for message in messages for one in message]
    matrix = ValueMatrix.blank(POINTS, START, STOP, [(index, series.channel) for index, series in meterings])
    for message in messages:
        matrix = matrix.merged(message)
    return matrix, meterings


def test_each_quarter_holds_the_newest_that_was_said_of_it():
    for seed in range(150):
        matrix, meterings = random_matrix(Random(seed))

        newest = {}
        for index, series in sorted(meterings, key=lambda one: one[1].stamp):
            fact = series.fact
            for quarter, cell in enumerate(zip(*fact.quarters(fact.start, fact.stop), strict=True), fact.start):
                newest[POINTS[index], series.channel, quarter] = [*cell, *series.stamp]
        expected = [
            [newest.get((point, channel, quarter), [0, 0, *NEVER]) for quarter in range(START, STOP)]
            for point, channel in matrix.row_names()
        ]
        assert np.dstack((matrix.energy, matrix.quality, matrix.stamps[matrix.rank])).tolist() == expected, seed


def test_points_count_together_as_each_does_alone():
    placements = Placement("A"), Placement("A", "exchange", neighbour="B"), Placement("A", settlement="monthly")
    for seed in range(150):
        random = Random(seed)
        matrix, _ = random_matrix(random)
        indices, asked = random.sample(range(3), random.randint(1, 3)), (random.choice(placements), 98, 150)

        energy, quality = matrix.counted_rows(indices, *asked)

        alone = [matrix.for_settlement(index, *asked) for index in indices]
        assert np.array_equal(np.stack((energy, quality), axis=1), alone), seed


def test_the_cells_of_any_choice_of_stamps_are_found():
    matrix = ValueMatrix.blank(["a"], START, STOP)
    matrix.rank[0] = np.arange(96) % 4

    for chosen in product([False, True], repeat=4):
        assert matrix.stamped(np.array(chosen)).tolist() == [list(chosen) * 24]

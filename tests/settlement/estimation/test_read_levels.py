"""Levels that are read straight from the blocks are those that the rules for which value counts would give."""

import random
from datetime import date

import numpy as np

from kvart.domain.calendar import BEGINNING, FOREVER, NORMAL_TIME, day_of, midnight
from kvart.domain.structure.placement import Placement
from kvart.settlement.estimation import queries
from kvart.settlement.estimation.fill_gaps import estimate
from kvart.settlement.estimation.read_levels import Terms, by_the_rules, read_levels
from kvart.store import points
from tests.support.messages import area, point, values

START, NEXT = "2026-09-01T00:00:00+01:00", "2026-09-02T00:00:00+01:00"
FIRST = midnight(date(2026, 9, 1), NORMAL_TIME)
DAY = FIRST, FIRST + 96
NAMES = [f"P{number:03}" for number in range(260)]

CONSUMPTION = Placement("TES", kind="consumption", direction="out")
TERMS = [
    Terms(((BEGINNING, FOREVER, CONSUMPTION),), 2**62),
    Terms(((BEGINNING, FOREVER, CONSUMPTION),), 20_000_000),
    Terms(((FIRST + 40, FOREVER, CONSUMPTION),), 20_000_000),
    Terms(((BEGINNING, FOREVER, CONSUMPTION._replace(kind="production", direction="in")),), 2**62),
    Terms(((BEGINNING, FOREVER, CONSUMPTION._replace(kind="exchange", direction="in", neighbour="NBR")),), 2**62),
]


def random_series(chance, name):
    kwh = [chance.randrange(4) * 2 for _ in range(96)] if chance.random() < 0.8 else [0] * 96
    if chance.random() < 0.2:
        kwh[chance.randrange(96)] = None
    fields = chance.choice([{}, {}, {}, {"direction": "in"}, {"direction": "out"}, {"treated": "netted"}])
    return values(*kwh, point=name, start=START, **fields)


def test_levels_are_the_same_by_range_by_probe_and_by_the_rules(service, clerk):
    chance = random.Random(1)
    series = [random_series(chance, name) for name in NAMES for _ in range(chance.choice([0, 1, 1, 1, 1, 2]))]
    once_each = {(one["point"], one.get("direction"), one.get("treated")): one for one in series}
    readings = [
        {"point": name, "at": at, "register": kwh} for name in NAMES[::25] for at, kwh in ((START, 0), (NEXT, 9))
    ]
    declared = [point(name, annual_kwh=1000) for name in NAMES]
    clerk.send(areas=[area()], points=declared, values=list(once_each.values()), readings=readings)
    estimate(service.ledger, "TES", *DAY)
    many, few = sorted(chance.sample(NAMES, 230)), NAMES[::3]

    with service.ledger.reading() as connection:
        assert points.are_adjacent(connection, many[0], many[-1], len(many))
        for names in (many, few):
            numbers = np.array([chance.randrange(len(TERMS)) for _ in names], np.int32)
            expected = by_the_rules(connection, DAY, names, numbers, TERMS)

            assert read_levels(connection, day_of(FIRST), names, numbers, TERMS).tolist() == expected.tolist()
            assert len(set(expected.tolist())) > 10
        before = queries.last_changed(connection, "TES", day_of(FIRST))[day_of(FIRST)]

    corrected = {many[0], many[100], many[-1], few[1]}
    clerk.send(created="2026-09-11T06:00:00Z", values=[values(77, point=name, start=START) for name in corrected])

    with service.ledger.reading() as connection:
        for names in (many, few):
            changed = queries.changed_after(connection, names, day_of(FIRST), before)
            assert changed.intersection(names) == corrected.intersection(names)

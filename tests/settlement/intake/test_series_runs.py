"""Series share a run only if nothing that follows from a run differs between them."""

from dataclasses import replace

import numpy as np
import pytest

from kvart.domain.facts import EnergyFact, Flow, ValuesFact
from kvart.settlement.intake.decide.series_runs import runs_of

COMMON = {"where": "", "point": "a", "start": 0, "stop": 4, "implied": {"area": "A"}}
USUAL = ValuesFact(micro_kwh=np.ones(4, np.int64), quality=np.ones(4, np.uint8), **COMMON)
ESTIMATE = replace(USUAL, own_estimate=True)


def lengths(facts, signed=()):
    return [len(run.facts) for run in runs_of(facts, signed)]


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        (USUAL, replace(USUAL, start=1)),
        (USUAL, replace(USUAL, stop=3)),
        (USUAL, replace(USUAL, direction=Flow("A", "B"))),
        (USUAL, replace(USUAL, implied={"area": "B"})),
        (USUAL, replace(USUAL, treated="netted")),
        (USUAL, EnergyFact(micro_kwh=4, **COMMON)),
        (USUAL, ESTIMATE),
        (ESTIMATE, replace(ESTIMATE, remainder=True)),
    ],
)
def test_a_series_that_differs_has_a_run_of_its_own(usual, odd):
    assert lengths([usual, replace(usual, point="b", implied={"area": "A"}), odd, usual]) == [2, 1, 1]


def test_series_with_negative_energy_are_kept_apart():
    negative = replace(USUAL, micro_kwh=-USUAL.micro_kwh)

    runs = runs_of([USUAL, negative, negative, USUAL], {id(negative)})

    assert [(run.channel, run.signed, len(run.facts)) for run in runs] == [
        ("\t\tA", False, 1),
        ("-\t\tA", True, 2),
        ("\t\tA", False, 1),
    ]

"""A point's first values mostly confirm its structure, which then need not be worked out again."""

import json
from dataclasses import astuple
from random import Random

from kvart.domain.calendar import FOREVER
from kvart.domain.facts.delivery import Delivery
from kvart.domain.stamps import StatementStamp
from kvart.domain.structure.implied import ImpliedStructure
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.intake.preview import with_changes
from kvart.store import statements
from tests.support.messages import P2, area, message, point, values

IN_TES = {"area": "TES"}
SAID = {"area": ["A", "A", "A", "B", None], "kind": ["consumption", "production", "exchange", None], "supplier": "ST"}


def any_statement(random, number):
    attributes = {name: random.choice(choices) for name, choices in SAID.items() if random.random() < 0.6}
    start = random.randrange(6)
    stop = random.choice([FOREVER, FOREVER, start + random.randint(1, 4)])
    return Statement("declared", start, stop, attributes, StatementStamp(random.randrange(3), number, 0))


def any_implication(random):
    kind = random.choice(["", "consumption", "consumption", "production", "exchange"])
    return ImpliedStructure(kind, random.choice(["", "A", "A", "B"]), random.choice(["", "", "", "B"]))


def test_a_confirmed_state_is_the_one_that_the_statements_give():
    random, confirmed = Random(1), 0
    for _ in range(3000):
        stated = [any_statement(random, number) for number in range(random.randrange(4))]
        state = PointState().restated(stated, PointState().implied)
        for _ in range(3):
            said = any_implication(random)
            if implied := state.implied.unopposed([(said, random.randrange(10))]):
                quick, state = state.confirmed_by(implied), state.restated(stated, implied, said[1:])
                confirmed += quick is not None
                assert quick is None or astuple(quick) == astuple(state)
    assert confirmed > 500


def test_only_the_statements_of_a_point_that_its_values_may_move_are_read(service, clerk, monkeypatch):
    clerk.send(areas=[area()], points=[point(), point(P2, valid_from="2026-10-01T00:00:00+02:00")])
    read, load = set(), statements.load
    monkeypatch.setattr(statements, "load", lambda *given: read.update(given[2]) or load(*given))

    clerk.send(values=[values(1, implied=IN_TES), values(2, point=P2, implied=IN_TES)])

    assert read == {P2}
    assert clerk.totals()["consumption", "S1"] == 1
    assert clerk.totals()["unassigned_consumption", None] == 2


def test_a_dry_run_counts_the_points_that_their_first_values_confirm(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    delivery = Delivery(json.dumps(message(values=[values(1, implied=IN_TES)])).encode(), "test")

    _, changes = with_changes(service.ledger, lambda ledger: ingest(ledger, [delivery], dry_run=True))

    assert (changes.kinds["points"].unchanged, changes.kinds["points"].changed) == (1, 0)

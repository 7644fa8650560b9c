"""Refusing negative energy where the point is known to be no border point, also by the series' own word."""

from collections.abc import Mapping, Sequence
from functools import cache

from sqlalchemy import Connection

from kvart.domain.facts import Problem
from kvart.domain.structure.implied import Hint
from kvart.domain.structure.placement import Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline
from kvart.domain.values.channels import channel_of, hint_of
from kvart.settlement.intake.decide import screen
from kvart.settlement.ledger.submission import Portion, statements_in
from kvart.store import statements
from kvart.store.tables import point_statements


def refuse_negatives(connection: Connection, portions: Sequence[Portion], states: Mapping[str, PointState]) -> None:
    """Take the refused series out of the portions. Any that is left with a negative value is signed."""
    negatives = screen.with_negatives([fact for each in portions for fact in each.meterings])
    known = statements.load(connection, point_statements, {fact.point for fact in negatives})
    declared, identities = statements_in(portions), set(map(id, negatives))

    @cache
    def placements(point: str, hint: Hint) -> Timeline[Placement]:
        hints = states[point].hints.overruled_by(hint)
        return PointState().restated([*known[point], *declared[point]], hints).placements

    for portion in portions:
        kept = []
        for fact in portion.meterings:
            if id(fact) in identities:
                placed = placements(fact.point, hint_of(channel_of(fact, signed=True)))
                if reason := screen.refusal_of_negative(fact, placed):
                    portion.submission.problems.append(Problem(fact.where, reason))
                    portion.submission.refused_series += 1
                    continue
            kept.append(fact)
        portion.meterings = kept

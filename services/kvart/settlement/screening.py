"""What can be wrong with a well-formed fact, given the structure that the ledger knows."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kvart.domain.calendar import period_text
from kvart.domain.facts import EnergyFact, MeteringFact, Problem, ValuesFact
from kvart.domain.grid import channel_of, sign_of
from kvart.domain.placement import Placement
from kvart.domain.spans import Timeline, clip
from kvart.domain.structure import Statement, resolve
from kvart.settlement.posting import PointChange
from kvart.settlement.submission import Submission


def with_negatives(facts: Sequence[MeteringFact]) -> list[MeteringFact]:
    """Return the facts that hold a negative value, at the cost of one look if none does."""
    series = [fact.micro_kwh for fact in facts if isinstance(fact, ValuesFact)]
    suspects = facts if series and np.concatenate(series).min() < 0 else [f for f in facts if isinstance(f, EnergyFact)]
    return [fact for fact in suspects if fact.has_negative]


def refusal_of_negative(fact: MeteringFact, placements: Timeline[Placement]) -> str | None:
    for _, _, placement in clip(placements, fact.start, fact.stop):
        if placement.kind != "exchange":
            return f"negative energy is only allowed on exchange points, and {fact.point} is a {placement.kind} point"
    return None


def doubts(
    submission: Submission, changes: Mapping[str, PointChange], said: Mapping[str, Sequence[Statement]]
) -> Iterator[Problem]:
    """Yield warnings about a document, given its points' new states and, where it has structure, their statements."""
    for stated in submission.structure:
        relevant = stated.attributes.get("kind") == "production" or stated.attributes.get("settlement") == "monthly"
        if relevant and _is_monthly_production(said[stated.point]):
            yield Problem(
                stated.where, f"point {stated.point}: production cannot be settled monthly; it counts as daily"
            )
    # Most series in a message are alike in all that matters here.
    seen: dict[tuple[object, ...], list[str]] = {}
    for fact in submission.meterings:
        state, signed = changes[fact.point].after, id(fact) in submission.signed
        likeness = state, id(fact.implied), fact.start, fact.stop, fact.direction, signed, type(fact)
        if likeness not in seen:
            seen[likeness] = list(dict.fromkeys(_doubts_about_values(fact, state.placements, signed=signed)))
        for reason in seen[likeness]:
            yield Problem(fact.where, f"point {fact.point}: {reason}")


def _doubts_about_values(fact: MeteringFact, placements: Timeline[Placement], *, signed: bool) -> Iterator[str]:
    spans = clip(placements, fact.start, fact.stop)
    if signed and sum(stop - start for start, stop, _ in spans) < fact.stop - fact.start:
        yield "it is unknown and has negative energy, which is kept and counts only if it is an exchange point"
    for start, stop, placement in spans:
        area, kind = fact.implied.get("area", placement.area), fact.implied.get("kind", placement.kind)
        if not sign_of(channel_of(fact, signed=signed), placement):
            yield f"the direction does not fit {placement.kind}, so {period_text(start, stop)} is not counted"
        elif area not in (placement.area, placement.neighbour):
            yield f"the message has it in area {area}, but it counts in {placement.area}, as its structure says"
        elif kind != placement.kind:
            yield f"the message calls it {kind}, but it counts as {placement.kind}, as its structure says"
        elif isinstance(fact, EnergyFact) and placement.settlement == "daily" and placement.supplier:
            yield f"it is settled daily, yet one figure is spread evenly over {period_text(start, stop)}"


def _is_monthly_production(statements: Sequence[Statement]) -> bool:
    return any(
        (attributes.get("kind"), attributes.get("settlement")) == ("production", "monthly")
        for _, _, attributes in resolve(statements)
    )

"""Finding once which of a document's series are alike, so that what follows from that is worked out once."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from kvart.domain.facts import MeteringFact
from kvart.domain.values.channels import channel_of


class Run(NamedTuple):
    """Series that follow each other, and have the same type, period, direction and channel."""

    channel: str
    # Whether they hold negative energy.
    signed: bool
    facts: list[MeteringFact]


def runs_of(facts: Iterable[MeteringFact], signed: Collection[int]) -> list[Run]:
    """Cut series into runs. `signed` has the identities of those with negative energy."""
    runs: list[Run] = []
    alike: list[MeteringFact] = []
    was_signed = False
    for fact in facts:
        is_signed = id(fact) in signed if signed else False
        if alike and is_signed is was_signed and _are_alike(alike[0], fact):
            alike.append(fact)
        else:
            alike, was_signed = [fact], is_signed
            runs.append(Run(channel_of(fact, signed=is_signed), is_signed, alike))
    return runs


def _are_alike(one: MeteringFact, other: MeteringFact) -> bool:
    """Compare type and period, and all that `channel_of` reads."""
    return (
        type(one) is type(other)
        and one.start == other.start
        and one.stop == other.stop
        and (one.implied is other.implied or one.implied == other.implied)
        and (one.direction is other.direction or one.direction == other.direction)
        and one.own_estimate is other.own_estimate
        and one.remainder is other.remainder
        and one.treated == other.treated
    )

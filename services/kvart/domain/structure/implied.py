"""What meter-value messages say of a point in passing, over time.

In each metered quarter the newest series that implies anything wins, and it holds until the next such quarter. Only
the outcome is kept here: the periods and stamps behind it are those of the point's stored channels.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter
from kvart.domain.structure.newest_wins import Claim, Claims
from kvart.domain.timelines import Timeline, clip, join, value_at


class ImpliedStructure(NamedTuple):
    """What a series says of its point in passing. What it leaves unsaid is empty."""

    kind: str = ""
    area: str = ""
    neighbour: str = ""


def claim_of(implied: ImpliedStructure, start: Quarter, stop: Quarter, stamp: Sequence[int]) -> Claim[ImpliedStructure]:
    """Return a series' claim to say what its point is."""
    registered, created, arrival = stamp
    # Consumption and production are often sent in the same minute, and which came first must not decide the kind.
    return Claim((registered, created, implied.kind == "consumption", arrival, implied), start, stop, implied)


def _aspects(implied: ImpliedStructure) -> tuple[str, ...]:
    return *implied, implied.neighbour and implied.area


class ImpliedHistory(NamedTuple):
    """What a point's series have implied, over time."""

    kind: Timeline[str] = ()
    area: Timeline[str] = ()
    neighbour: Timeline[str] = ()
    # The area that was named together with the neighbour.
    beside: Timeline[str] = ()

    def already_say(self, implied: ImpliedStructure, start: Quarter, stop: Quarter) -> bool:
        """Tell whether this holds throughout a period, so that a series changes nothing whether it wins or loses."""
        return all(
            clip(timeline, start, stop) == ((start, stop, value),)
            for timeline, value in zip(self, _aspects(implied), strict=True)
            if value
        )

    def unopposed(self, new: Iterable[tuple[ImpliedStructure, Quarter]]) -> "ImpliedHistory | None":
        """Return the outcome with implications that begin at these quarters, or None if any two disagree."""
        marks = [[(start, value) for start, _, value in timeline] for timeline in self]
        for implied, start in new:
            for found, value in zip(marks, _aspects(implied), strict=True):
                if value:
                    found.append((start, value))
        if any(len({value for _, value in found}) > 1 for found in marks):
            return None
        return ImpliedHistory(*map(_carried_forward, marks))

    def rejudged(self, start: Quarter, stop: Quarter, claims: Sequence[Claim[ImpliedStructure]]) -> "ImpliedHistory":
        """Return the outcome given every claim in a period. It holds after that too, if it `resumes` there."""
        timelines = []
        for aspect, timeline in enumerate(self):
            outside = [(first, value) for first, _, value in timeline if not start <= first < stop]
            timelines.append(_carried_forward([*outside, *_winners(claims, aspect)]))
        return ImpliedHistory(*timelines)

    def resumes(self, before: "ImpliedHistory", quarter: Quarter) -> bool:
        """Tell whether a change has run out by a quarter, so that later series need not be looked at."""
        return all(
            value_at(old, quarter) in (None, value_at(new, quarter)) for old, new in zip(before, self, strict=True)
        )

    def overruled_by(self, implied: ImpliedStructure) -> "ImpliedHistory":
        said = zip(self, _aspects(implied), strict=True)
        return ImpliedHistory(*(((BEGINNING, FOREVER, value),) if value else timeline for timeline, value in said))

    def under(self, declared: Attributes, quarter: Quarter) -> Attributes:
        """Fill in what is not declared."""
        kind, area, neighbour, beside = (value_at(timeline, quarter) for timeline in self)
        # A flow names two areas and not which is the point's own.
        if neighbour and neighbour == declared.get("area", area):
            neighbour = beside
        elif neighbour and area == declared.get("neighbour"):
            area = neighbour
        return {"kind": kind, "area": area, "neighbour": neighbour, **declared}


NOTHING_IMPLIED = ImpliedHistory()


def _winners(claims: Sequence[Claim[ImpliedStructure]], aspect: int) -> Iterator[tuple[Quarter, str]]:
    relevant = [claim for claim in claims if _aspects(claim.value)[aspect]]
    rivals = Claims(relevant)
    for edge in sorted({edge for claim in relevant for edge in (claim.start, claim.stop)}):
        if winner := rivals.newest(edge):
            yield edge, _aspects(winner.value)[aspect]


def _carried_forward(marks: list[tuple[Quarter, str]]) -> Timeline[str]:
    return join((start, stop, value) for (start, value), (stop, _) in pairwise([*sorted(marks), (FOREVER, "")]))

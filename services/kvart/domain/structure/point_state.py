"""What the ledger keeps at hand about a point, so that storing a value needs no look at its statements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kvart.domain.structure.implied import NOTHING_IMPLIED, ImpliedHistory
from kvart.domain.structure.placement import Placement, placement_of, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline, mapped


# Compared by identity: points with the same structure share one object, which makes it a cheap key for grouping.
@dataclass(frozen=True, slots=True, eq=False)
class PointState:
    """A point's placements over time, as all its statements and series give them."""

    placements: Timeline[Placement] = ()
    # Every area that a statement or a series of the point has named. A change to it locks them all, since it can bring
    # into force a statement that was not, such as a neighbour given before the point became a border point.
    areas: tuple[str, ...] = ()
    ever_monthly: bool = False
    implied: ImpliedHistory = NOTHING_IMPLIED

    def restated(
        self, statements: Sequence[Statement], implied: ImpliedHistory, implied_areas: Iterable[str] = ()
    ) -> "PointState":
        """Return the state that follows from all the point's statements, old and new, and what its series imply."""
        placements = mapped(resolve(statements, implied), placement_of)
        named = (text_of(statement.attributes, name) for statement in statements for name in ("area", "neighbour"))
        return PointState(
            placements,
            tuple(sorted({area for area in (*named, *implied_areas, *self.areas) if area})),
            self.ever_monthly or any(placement.settlement == "monthly" for _, _, placement in placements),
            implied,
        )

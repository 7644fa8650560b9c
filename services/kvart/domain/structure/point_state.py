"""What the ledger keeps at hand about a point, so that storing a value needs no look at its statements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from kvart.domain.structure.implied import NOTHING_IMPLIED, ImpliedHistory
from kvart.domain.structure.placement import Placement, placement_of, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline, clip, mapped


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

    def confirmed_by(self, implied: ImpliedHistory) -> "PointState | None":
        """Return what `restated` would, if series that nothing contests only say where the point is placed already.

        A point's first values mostly do. None means that the statements must decide.
        """
        areas = mapped(self.placements, lambda placement: placement.area)
        kinds = mapped(self.placements, lambda placement: placement.kind)
        agrees = all(
            clip(placed, start, stop) == ((start, stop, value),)
            for placed, said in ((areas, implied.area), (kinds, implied.kind))
            for start, stop, value in said
        )
        return replace(self, implied=implied) if agrees and not implied.neighbour else None

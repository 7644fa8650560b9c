"""What the ledger keeps at hand about a point, so that storing a value needs no look at its statements."""

from collections.abc import Sequence
from dataclasses import dataclass

from kvart.domain.calendar import FOREVER
from kvart.domain.facts import Attributes
from kvart.domain.placement import Placement, placement_of, text_of
from kvart.domain.spans import Timeline, mapped
from kvart.domain.structure import Statement, resolve

Hint = tuple[tuple[str, str | bool | None], ...]


def hint_of(implied: Attributes) -> Hint:
    return tuple(sorted(implied.items()))


# Compared by identity: points with the same structure share one object, which makes it a cheap key for grouping.
@dataclass(frozen=True, slots=True, eq=False)
class PointState:
    placements: Timeline[Placement] = ()
    # Every area that a statement on the point has named. A change to it locks them all, since it can bring into
    # force a statement that was not, such as a neighbour given before the point became a border point.
    areas: tuple[str, ...] = ()
    ever_monthly: bool = False
    # What meter-value messages have implied, each with the earliest quarter that it was implied for.
    hints: tuple[tuple[Hint, int], ...] = ()

    def has_heard(self, implied: Attributes, start: int) -> bool:
        return dict(self.hints).get(hint_of(implied), FOREVER) <= start

    def restated(self, statements: Sequence[Statement]) -> "PointState":
        """Return the state that follows from all the point's statements, old and new."""
        placements = mapped(resolve(statements), placement_of)
        named = (text_of(statement.attributes, name) for statement in statements for name in ("area", "neighbour"))
        areas = {area for area in named if area}
        hints: dict[Hint, int] = {}
        for statement in statements:
            if statement.kind == "implied":
                hint = hint_of(statement.attributes)
                hints[hint] = min(statement.start, hints.get(hint, FOREVER))
        return PointState(
            placements,
            tuple(sorted(areas.union(self.areas))),
            self.ever_monthly or any(placement.settlement == "monthly" for _, _, placement in placements),
            tuple(hints.items()),
        )

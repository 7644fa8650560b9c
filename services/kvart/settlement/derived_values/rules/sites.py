"""What Finland's rules need to know of a point (decree 767/2021)."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

from kvart.domain.facts import Attributes
from kvart.domain.structure.implied import ImpliedHistory
from kvart.domain.structure.placement import Placement, placement_of, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline, mapped
from kvart.domain.values.type_curve import Curve, curve_of


class Site(NamedTuple):
    """A point, over a period in which nothing that bears on its derived values changes."""

    placement: Placement
    # Whether the market of its area does.
    derives_values: bool
    netted_with: str | None
    # `capacity_kw` stands for the nominal power. A plant that states none is taken to be small.
    kva: Decimal
    curve: Curve | None

    @property
    def is_interrupted(self) -> bool:
        """Whether its distribution or its supply is cut off (4 kap. 3 § 3 mom.)."""
        return not self.placement.connected or self.placement.supplier is None


def sites_of(
    statements: Sequence[Statement], implied: ImpliedHistory, deriving_areas: Collection[str]
) -> Timeline[Site]:
    """Return a point's sites over time. It has none while it is in no area."""

    def site(attributes: Attributes) -> Site | None:
        if (placement := placement_of(attributes)) is None:
            return None
        return Site(
            placement,
            placement.area in deriving_areas,
            text_of(attributes, "netted_with"),
            Decimal(text_of(attributes, "capacity_kw") or 0),
            curve_of(attributes) if placement.kind == "consumption" else None,
        )

    return mapped(resolve(statements, implied), site)

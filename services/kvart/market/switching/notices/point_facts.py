"""What the structure says of one point, as a notice needs it."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

from sqlalchemy import Connection

from kvart.domain.calendar import date_of, month_number
from kvart.domain.energy import MICRO_PER_KWH
from kvart.domain.facts import Attributes
from kvart.domain.integers import Month, Quarter
from kvart.domain.structure.customers import ERASED_FIELDS, ID, SITE_ADDRESS, customer_of
from kvart.domain.structure.placement import Placement, placement_of, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.domain.timelines import Timeline, value_at
from kvart.formats.edifact.products import reported_type
from kvart.market.switching.rules.notices import ZONE
from kvart.settlement.metering.expected_consumption import annual_micro_kwh, estimated_months
from kvart.store import links, points, statements
from kvart.store.tables import point_statements

# The catalogue's product for monthly settled consumption.
_SHARE = "L917"


class PointFacts:
    def __init__(self, connection: Connection, point: str) -> None:
        self._connection, self.id = connection, point

    @cached_property
    def statements(self) -> list[Statement]:
        return statements.load(self._connection, point_statements, [self.id])[self.id]

    @cached_property
    def timeline(self) -> Timeline[Attributes]:
        state = points.load(self._connection, [self.id]).get(self.id)
        return resolve(self.statements, state.implied) if state else ()

    def at(self, quarter: Quarter) -> Attributes:
        return value_at(self.timeline, quarter) or {}

    def placement(self, quarter: Quarter) -> Placement | None:
        return placement_of(self.at(quarter))

    def supplier(self, quarter: Quarter) -> str | None:
        return text_of(self.at(quarter), "supplier")

    def ends_anyway(self, supplier: str | None, quarter: Quarter) -> bool:
        """Whether a supply has an end of its own there, so that a start takes nothing from it."""
        standing = (each for each in after_cancellations(self.statements)[0] if each.start == quarter)
        return any(
            each.supplier == supplier if each.kind == "end" else each.attributes.get("supplier", "") is None
            for each in standing
        )

    def produces(self, quarter: Quarter) -> bool:
        return self.at(quarter).get("kind") == "production"

    def master_data(self, quarter: Quarter) -> Attributes:
        """Return the attributes, with what follows from the settlement method where they are silent."""
        stated, produces = self.at(quarter), self.produces(quarter)
        is_monthly = stated.get("settlement") == "monthly" and not produces
        type = text_of(stated, "type")
        product = _SHARE if is_monthly else reported_type("production" if produces else "consumption", type)
        return {
            "resolution": "P1M" if is_monthly else "PT15M",
            "reporting_frequency": "monthly" if is_monthly else "daily",
            "connected": True,
            **self._remembered(quarter),
            **stated,
            "settlement": "monthly" if is_monthly else "daily",
            "type": type or product,
        }

    def estimated_months(self, quarter: Quarter) -> list[int | None]:
        return estimated_months(self._connection, [self.id], first_month(quarter))[self.id]

    def annual_kwh(self, quarter: Quarter) -> str | None:
        """The estimated consumption (4 kap. 5 §), or a plant's stated net feed-in, in whole kWh."""
        if self.produces(quarter):
            stated = text_of(self.at(quarter), "annual_kwh")
            return stated and str(whole_kwh(int(Decimal(stated) * MICRO_PER_KWH)))
        micro_kwh = annual_micro_kwh(self.estimated_months(quarter))
        return None if micro_kwh is None else str(whole_kwh(micro_kwh))

    def plants(self, quarter: Quarter) -> list["PointFacts"]:
        """Return the production points that belong with this consumption point."""
        linked = {
            each.name for each in links.reached_from(self._connection, [self.id], ()) if each.kind == links.NETTING
        }
        found = [PointFacts(self._connection, each) for each in sorted(linked - {self.id})]
        return [each for each in found if each.produces(quarter) and each.at(quarter).get("netted_with") == self.id]

    def _remembered(self, quarter: Quarter) -> Attributes:
        """Personal data ends with a supply, but the site is still the same, and so may the customer be."""
        found: dict[str, str | bool | None] = {}
        customer = customer_of(self.at(quarter))
        for start, _, attributes in self.timeline:
            if start <= quarter:
                kept = ERASED_FIELDS if customer and customer_of(attributes) == customer else (SITE_ADDRESS,)
                found |= {name: attributes[name] for name in kept if name in attributes and name != ID}
        return found


def is_left_over(said: Sequence[Statement], timeline: Timeline[Attributes], at: Quarter) -> bool:
    """Whether a customer moves in, and the supplier is the last one's only because nothing has ended that supply."""
    last, new = (value_at(timeline, each) or {} for each in (at - 1, at))
    customers = {customer_of(last), customer_of(new)}
    has_moved = len(customers - {None}) == 2
    is_named = any(each.start == at and each.kind != "end" and each.supplier for each in after_cancellations(said)[0])
    return has_moved and not is_named and new.get("kind", "consumption") == "consumption" and bool(new.get("supplier"))


def first_month(quarter: Quarter) -> Month:
    """Midnight in summer time is still the last day in normal time, but the supply is from the date on the clock."""
    return month_number(date_of(quarter, ZONE))


def whole_kwh(micro_kwh: int) -> int:
    return (micro_kwh + MICRO_PER_KWH // 2) // MICRO_PER_KWH

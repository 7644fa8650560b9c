"""What the structure says of one point, as a notice needs it."""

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
from kvart.market.switching.rules.dates import SWEDISH_TIME
from kvart.market.switching.rules.structure_change import is_left_over
from kvart.settlement.metering.expected_consumption import annual_micro_kwh, estimated_months
from kvart.store import links, points, statements
from kvart.store.tables import point_statements

# The catalogue's product for monthly settled consumption.
_SHARE = "L917"


class PointFacts:
    """One point's structure, read when it is first asked for and not again."""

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

    def is_left_over(self, quarter: Quarter) -> bool:
        """Whether the supplier is only left over from the last customer."""
        return is_left_over(self.statements, self.timeline, quarter)

    def ends_anyway(self, supplier: str | None, quarter: Quarter) -> bool:
        """Whether a supply has an end of its own there, so that a start takes nothing from it."""
        in_force, _ = after_cancellations(self.statements)
        return any(statement.start == quarter and _ends_supply(statement, supplier) for statement in in_force)

    def produces(self, quarter: Quarter) -> bool:
        return self.at(quarter).get("kind") == "production"

    def master_data(self, quarter: Quarter) -> Attributes:
        """Return the attributes, with what follows from the settlement method where they are silent."""
        stated, produces = self.at(quarter), self.produces(quarter)
        is_monthly = stated.get("settlement") == "monthly" and not produces
        stated_type = text_of(stated, "type")
        product = _SHARE if is_monthly else reported_type("production" if produces else "consumption", stated_type)
        return {
            "resolution": "P1M" if is_monthly else "PT15M",
            "reporting_frequency": "monthly" if is_monthly else "daily",
            "connected": True,
            **self._remembered(quarter),
            **stated,
            "settlement": "monthly" if is_monthly else "daily",
            "type": stated_type or product,
        }

    def estimated_months(self, quarter: Quarter) -> list[int | None]:
        """Return the estimated µkWh of each month from that of `quarter`, or None where nothing is known."""
        return estimated_months(self._connection, [self.id], first_month(quarter))[self.id]

    def annual_kwh(self, quarter: Quarter) -> str | None:
        """Return the estimated consumption (4 kap. 5 §), or a plant's stated net feed-in, in whole kWh."""
        if self.produces(quarter):
            stated = text_of(self.at(quarter), "annual_kwh")
            return stated and str(whole_kwh(int(Decimal(stated) * MICRO_PER_KWH)))
        micro_kwh = annual_micro_kwh(self.estimated_months(quarter))
        return None if micro_kwh is None else str(whole_kwh(micro_kwh))

    def plants(self, quarter: Quarter) -> list["PointFacts"]:
        """Return the production points that belong with this consumption point."""
        reached = links.reached_from(self._connection, [self.id], ())
        linked = {link.name for link in reached if link.kind == links.NETTING}
        others = [PointFacts(self._connection, point) for point in sorted(linked - {self.id})]
        return [
            other for other in others if other.produces(quarter) and other.at(quarter).get("netted_with") == self.id
        ]

    def _remembered(self, quarter: Quarter) -> Attributes:
        """Return the personal data that ended with an earlier supply, but is of the same site or customer."""
        found: dict[str, str | bool | None] = {}
        customer = customer_of(self.at(quarter))
        for start, _, attributes in self.timeline:
            if start <= quarter:
                kept = ERASED_FIELDS if customer and customer_of(attributes) == customer else (SITE_ADDRESS,)
                found |= {name: attributes[name] for name in kept if name in attributes and name != ID}
        return found


def first_month(quarter: Quarter) -> Month:
    """Return the month of a supply's date on the clock. In normal time a summer midnight is still the day before."""
    return month_number(date_of(quarter, SWEDISH_TIME))


def whole_kwh(micro_kwh: int) -> int:
    """Round to whole kWh, half up."""
    return (micro_kwh + MICRO_PER_KWH // 2) // MICRO_PER_KWH


def _ends_supply(statement: Statement, supplier: str | None) -> bool:
    if statement.kind == "end":
        return statement.supplier == supplier
    return statement.attributes.get("supplier", "") is None

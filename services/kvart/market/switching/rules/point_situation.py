"""What is known of a point when a request for it is decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from kvart.domain.calendar import FOREVER, NORMAL_TIME, date_of, midnight
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import SWEDEN
from kvart.domain.structure.areas import Area
from kvart.domain.structure.customers import ID, customer_key, customer_of
from kvart.domain.structure.implied import ImpliedHistory
from kvart.domain.structure.placement import Holder, text_of
from kvart.domain.structure.resolve import PERSONAL, resolve
from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.domain.timelines import Timeline, mapped, value_at
from kvart.market.switching.rules.switches import Switch

METERING = ("settlement", "resolution")


@dataclass(frozen=True)
class PointSituation:
    statements: Sequence[Statement]
    implied: ImpliedHistory
    # Earlier requests for the point, oldest first.
    switches: Sequence[Switch]
    areas: Mapping[str, Area]

    @cached_property
    def timeline(self) -> Timeline[Attributes]:
        return resolve(self.statements, self.implied)

    @cached_property
    def in_force(self) -> list[Statement]:
        return after_cancellations(self.statements)[0]

    def text(self, name: str, quarter: Quarter) -> str | None:
        return text_of(value_at(self.timeline, quarter) or {}, name)

    def area(self, quarter: Quarter) -> Area | None:
        return self.areas.get(self.text("area", quarter) or "")

    def holder(self, quarter: Quarter) -> Holder:
        supplier = self.text("supplier", quarter)
        return Holder(supplier, self.text("brp", quarter) if supplier else None)

    def accepted(self, *kinds: str) -> list[Switch]:
        return [each for each in self.switches if each.kind in kinds and each.status == "accepted"]

    def customer(self, quarter: Quarter) -> Attributes:
        """Return who has the network contract, which outlives a supply that the supplier has ended."""
        known = [span for span in self.timeline if span[0] <= quarter and customer_of(span[2])]
        if not known:
            return {}
        _, stop, attributes = known[-1]
        stays = any(each.at == stop and each.reason != "move" for each in self.accepted("end"))
        has_left = any(stop <= each.start <= quarter and each.attributes.get(ID, "") is None for each in self.in_force)
        if quarter < stop or (stays and not has_left):
            return {name: attributes[name] for name in PERSONAL if name in attributes}
        return {}

    def has_customer(self, customer_id: str, quarter: Quarter) -> bool:
        return customer_of(self.customer(quarter)) == customer_key(customer_id)

    def moves_in(self, customer_id: str) -> list[Quarter]:
        return [start for start, _, key in mapped(self.timeline, customer_of) if key == customer_key(customer_id)]

    def start_of(self, switch: Switch) -> Statement | None:
        own = "start", switch.supplier, switch.at, switch.reference
        return next((each for each in self.in_force if (each.kind, each.supplier, each.start, each.case) == own), None)

    def next_start(self, after: Quarter) -> Quarter:
        starts = (each.start for each in self.in_force if each.kind == "start" and each.start > after)
        return min(starts, default=FOREVER)

    def declared_change(self, after: Quarter, supplier: str) -> Quarter | None:
        """Return when the network company has said that another supplier or customer follows.

        A start is newer than those words, and would otherwise erase them.
        """
        next_start = self.next_start(after)
        changes = (
            each.start
            for each in self.in_force
            if each.kind == "declared" and after < each.start <= next_start
            if ("supplier" in each.attributes and each.supplier != supplier and self._supplier_changes(each.start))
            or (ID in each.attributes and self._customer_changes(each.start))
            or self._is_a_move_out(each)
        )
        return min(changes, default=None)

    def newer_words(self, than: Statement, quarter: Quarter, *names: str) -> bool:
        """Whether the network company has since declared any of these attributes for an instant."""
        newer = (each for each in self.in_force if each.kind == "declared" and each.stamp > than.stamp)
        return any(each.start <= quarter < each.stop and name in each.attributes for each in newer for name in names)

    def shared_midnight(self, at: Quarter) -> Quarter:
        """A summer day has two midnights. Take the one at which the point changes hands, so no hour falls between."""
        zone = SWEDEN.time_zone
        both = [midnight(date_of(at, zone), each) for each in (zone, NORMAL_TIME)]
        used = [each for each in both if self._supplier_changes(each) or self._customer_changes(each)]
        return used[0] if at in both and used and at not in used else at

    def without_asked_metering(self) -> "PointSituation":
        """Return the point as it would be had no supplier asked for an interval."""
        starts = {(each.supplier, each.reference) for each in self.switches if each.kind == "start"}
        notices = {(each.supplier, each.at) for each in self.switches if each.kind in ("start", "interval")}
        statements = [
            replace(each, attributes={name: said for name, said in each.attributes.items() if name not in METERING})
            if (each.supplier, each.case) in starts or (each.is_notice and (each.addressee, each.start) in notices)
            else each
            for each in self.statements
        ]
        return replace(self, statements=statements)

    def stamp(self, now: int) -> int:
        """Return the time of creation, in microseconds, by which a decision outranks all that it has seen.

        A cancellation takes back what is created at the same time as itself.
        """
        return max([now, *(each.stamp.created + each.cancelled for each in self.statements)])

    def _is_a_move_out(self, said: Statement) -> bool:
        """It holds even where the point has no supplier to lose yet."""
        is_bare = said.attributes.get("supplier", "") is None and not said.attributes.get(ID)
        return is_bare and not self.newer_words(said, said.start, "supplier")

    def _supplier_changes(self, quarter: Quarter) -> bool:
        return self.text("supplier", quarter) != self.text("supplier", quarter - 1)

    def _customer_changes(self, quarter: Quarter) -> bool:
        return customer_of(self.customer(quarter)) != customer_of(self.customer(quarter - 1))

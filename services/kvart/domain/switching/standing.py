"""What is known of a point when a request for it is decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from kvart.domain.areas import Area
from kvart.domain.calendar import FOREVER
from kvart.domain.customers import ID, customer_key, customer_of
from kvart.domain.facts import Attributes
from kvart.domain.hints import Hints
from kvart.domain.placement import Holder, text_of
from kvart.domain.spans import Timeline, mapped, value_at
from kvart.domain.statements import Statement, after_cancellations
from kvart.domain.structure import PERSONAL, resolve
from kvart.domain.switching.switches import Switch


@dataclass(frozen=True)
class Standing:
    statements: Sequence[Statement]
    hints: Hints
    # Earlier requests for the point, oldest first.
    switches: Sequence[Switch]
    areas: Mapping[str, Area]

    @cached_property
    def timeline(self) -> Timeline[Attributes]:
        return resolve(self.statements, self.hints)

    @cached_property
    def in_force(self) -> list[Statement]:
        return after_cancellations(self.statements)[0]

    def text(self, name: str, quarter: int) -> str | None:
        return text_of(value_at(self.timeline, quarter) or {}, name)

    def area(self, quarter: int) -> Area | None:
        return self.areas.get(self.text("area", quarter) or "")

    def holder(self, quarter: int) -> Holder:
        supplier = self.text("supplier", quarter)
        return Holder(supplier, self.text("brp", quarter) if supplier else None)

    def accepted(self, *kinds: str) -> list[Switch]:
        return [each for each in self.switches if each.kind in kinds and each.status == "accepted"]

    def customer(self, quarter: int) -> Attributes:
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

    def has_customer(self, customer_id: str, quarter: int) -> bool:
        return customer_of(self.customer(quarter)) == customer_key(customer_id)

    def moves_in(self, customer_id: str) -> list[int]:
        return [start for start, _, key in mapped(self.timeline, customer_of) if key == customer_key(customer_id)]

    def declared_change(self, after: int) -> int | None:
        """Return when the network company has said that another supplier or customer follows.

        A start is newer than those words, and would otherwise erase them.
        """
        later = [each for each in self.in_force if each.start > after]
        next_start = min((each.start for each in later if each.kind == "start"), default=FOREVER)
        changes = (
            each.start
            for each in later
            if each.kind == "declared" and each.start < next_start
            if ("supplier" in each.attributes and self.holder(each.start)[0] != self.holder(each.start - 1)[0])
            or (ID in each.attributes and self._customer_changes(each.start))
        )
        return min(changes, default=None)

    def stamp(self, now: int) -> int:
        """Return the time of creation, in microseconds, by which a decision outranks all that it has seen.

        A cancellation takes back what is created at the same time as itself.
        """
        return max([now, *(each.stamp[0] + each.cancelled for each in self.statements)])

    def _customer_changes(self, quarter: int) -> bool:
        return customer_of(self.customer(quarter)) != customer_of(self.customer(quarter - 1))

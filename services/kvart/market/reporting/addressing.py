"""Who is to get which part of a point's day or month (EIFS 2025:1, 7 kap. 2–4 §§)."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline, clip, cuts, join, value_at
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.ediel.recipients import REGISTRY, SETTLEMENT_BODY, Directory, in_register, operator_of, unwritable
from kvart.market.reporting.esett_series import is_left_to_series
from kvart.market.reporting.rules import AUDIENCE_ATTRIBUTES, Audience, ValuesReport, audiences, in_report
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import statement_search
from kvart.store.engine import bulk


class Copy(NamedTuple):
    """A recipient's part of a point's day or month. Its fields, in this order, are part of the stored digests."""

    recipient: str
    role: str
    start: Quarter
    stop: Quarter
    kind: str
    neighbour: str | None

    def form(self, *, monthly: bool) -> utilts.UtiltsForm:
        reason = utilts.BILLING if self.role == utilts.SUPPLIER else utilts.METERING
        return utilts.UtiltsForm("E66", self.role, reason, monthly)


# Compared by identity: points that are alike share one object.
@dataclass(frozen=True, slots=True, eq=False)
class Addressing:
    """Who is to get which part of a point's period, and which recipients are not known."""

    placements: Timeline[Placement]
    copies: list[Copy]
    needs: set[str]


class Addresser:
    """Finds the recipients of an area's points."""

    def __init__(self, transaction: Transaction, area: str, what: ValuesReport, directory: Directory) -> None:
        self._transaction = transaction
        self._area = area
        self._what: ValuesReport = what
        self._directory = directory

    def addressings(
        self,
        names: Sequence[str],
        states: Mapping[str, PointState],
        with_past: Collection[str],
        start: Quarter,
        stop: Quarter,
    ) -> dict[str, Addressing]:
        """Address those of some points that are in the report or have a past in it, in the order given."""
        own_placements = {
            state: in_report(state.placements, self._area, self._what, start, stop) for state in set(states.values())
        }
        reported = bulk.part_of(names, [name for name in names if own_placements[states[name]] or name in with_past])
        asking = statement_search.naming(self._transaction.connection, reported, AUDIENCE_ATTRIBUTES)
        audience_of = {point: clip(audiences(statements), start, stop) for point, statements in asking.items()}

        @cache
        def shared(state: PointState, audience: Timeline[Audience]) -> Addressing:
            return self._addressing(own_placements[state], audience)

        return {point: shared(states[point], audience_of.get(point, ())) for point in reported}

    def may_have(self, copy: Copy) -> bool:
        """A customer's values go only to a party in the register. A border point has no customer."""
        return copy.kind == "exchange" or self._directory.find(in_register(copy.recipient)) is not None

    def _addressing(self, placements: Timeline[Placement], audience: Timeline[Audience]) -> Addressing:
        needs: set[str] = set()
        spans: defaultdict[tuple[str, str], list[tuple[Quarter, Quarter, tuple[str, str | None]]]] = defaultdict(list)
        for first, last, placement in placements:
            for start, stop in cuts(first, last, audience):
                for recipient, role in self._recipients(placement, value_at(audience, start) or Audience(), needs):
                    is_for_settlement = placement.reported_singly and role == utilts.AGGREGATOR
                    if is_for_settlement and is_left_to_series(self._transaction, recipient, placement, start):
                        continue
                    if faults := unwritable(recipient, placement.neighbour):
                        needs.update(faults)
                    else:
                        spans[recipient, role].append((start, stop, (placement.kind, placement.neighbour)))
        copies = [
            Copy(recipient, role, start, stop, kind, neighbour)
            for (recipient, role), own in spans.items()
            for start, stop, (kind, neighbour) in join(own)
        ]
        return Addressing(placements, copies, needs)

    def _recipients(self, placement: Placement, audience: Audience, needs: set[str]) -> set[tuple[str, str]]:
        """Return each recipient with its role, and add those that are not known to `needs`."""

        def find(phrase: str) -> str | None:
            if not (found := self._directory.find(phrase)):
                needs.add(phrase)
            return found

        found = [
            (placement.supplier, utilts.SUPPLIER),
            (audience.customer, utilts.CUSTOMER),
            (audience.agent, utilts.AGENT),
        ]
        if placement.reported_singly:
            found.append((find(SETTLEMENT_BODY), utilts.AGGREGATOR))
        if placement.kind == "production" and audience.certificates:
            found.append((find(REGISTRY), utilts.REGISTRY))
        if placement.kind == "exchange" and not placement.neighbour:
            needs.add("the `neighbour` of a border point")
        # Between two of its own areas, the company has nobody to tell.
        elif placement.neighbour and (other := find(operator_of(placement.neighbour))) != find(operator_of(self._area)):
            found.append((other, utilts.AGGREGATOR))
        return {(recipient, role) for recipient, role in found if recipient}

"""What is owed for closed quarters, given how they were settled and what is known now.

| what changed                      | cause        | party         | counterparty         | kWh                  |
|-----------------------------------|--------------|---------------|----------------------|----------------------|
| holder                            | structure    | holder now    | holder then          | value at closing     |
| value of a point with a supplier  | values       | holder now    | loss supplier        | change in value      |
| estimate from the type load curve | equalisation | holder now    | loss supplier        | measured − estimated |
| value of a border point           | values       | loss supplier | neighbour's, or none | change in net inflow |
| loss supplier                     | structure    | new one       | old one              | settled losses       |

What nobody is charged for stays in the losses, so the loss supplier holds a point that has no supplier or is not
in the area, kind and settlement method in question.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kvart.domain.energy import MICRO_PER_KWH, Energies, Mask, total
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import Holder, Placement, Settlement
from kvart.domain.timelines import Timeline, clip, cuts, value_at

NOBODY = Holder(None, None)


class Key(NamedTuple):
    """Who owes whom for what. What is owed is worked out per key and quarter. The losses have no point."""

    area: str
    point: str | None
    kind: str
    settlement: Settlement
    cause: str
    party: Holder
    counterparty: Holder


@dataclass(slots=True)
class Result:
    """One key's energy per quarter as it is now, and by how much that differs from what was settled."""

    current: Energies
    difference: Energies
    # Where the point's structure is as it was at the closing, which the simplified method requires.
    same_structure: Mask


class Results:
    """The table's result for one period. Quarters and keys that are not entered owe nothing."""

    def __init__(self, start: Quarter, stop: Quarter) -> None:
        self.start, self.stop = start, stop
        self.by_key: dict[Key, Result] = {}

    def of(self, key: Key) -> Result:
        """Return a key's result, which is added as zero if it has none."""
        if key not in self.by_key:
            size = self.stop - self.start
            self.by_key[key] = Result(np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.bool_))
        return self.by_key[key]

    def enter(
        self, key: Key, start: Quarter, settled: Energies | int, current: Energies, *, same_structure: bool = False
    ) -> None:
        """Add to a key's result, from `start` on."""
        result, quarters = self.of(key), slice(start - self.start, start - self.start + len(current))
        result.current[quarters] += current
        result.difference[quarters] += current - settled
        result.same_structure[quarters] = same_structure


class Knowledge(NamedTuple):
    """A point's placements and values, as known at some time."""

    placements: Timeline[Placement]
    values: Callable[[Placement, Quarter, Quarter], Energies]


class Settled(NamedTuple):
    """What an area knew of a point when it closed its days, or its month."""

    area: Area
    settlement: Settlement
    start: Quarter
    stop: Quarter
    then: Knowledge
    # The quarters, from `start` on, in which measured energy has since replaced the type load curve's estimate.
    equalised: Mask | None = None


def point_results(point: str, start: Quarter, stop: Quarter, now: Knowledge, settled: Sequence[Settled]) -> Results:
    """Apply the table to one point: compare what is known now with each way in which it was settled."""
    results = Results(start, stop)
    for closed in settled:
        _enter_supplied(results, point, now, closed)
    daily = [closed for closed in settled if closed.settlement == "daily"]
    timelines = [now.placements, *(closed.then.placements for closed in daily)]
    if any(placement.kind == "exchange" for timeline in timelines for _, _, placement in timeline):
        closed_periods = [((closed.start, closed.stop, True),) for closed in daily]
        loss_holders = [closed.area.loss_holders for closed in daily]
        for first, last in cuts(start, stop, *timelines, *closed_periods, *loss_holders):
            covering = {closed.area.id: closed for closed in daily if closed.start <= first < closed.stop}
            _enter_border(results, point, now, covering, first, last)
    return results


def _enter_supplied(results: Results, point: str, now: Knowledge, closed: Settled) -> None:
    """Enter the table's first three rows: a change of holder, of value, or from the curve to measured energy."""
    area, then = closed.area, closed.then
    for start, stop in cuts(closed.start, closed.stop, then.placements, now.placements, area.loss_holders):
        placed_then, placed_now = value_at(then.placements, start), value_at(now.placements, start)
        loss_holder = area.terms_at(start).loss_holder
        for kind in ("consumption", "production"):
            supplied_then = _supplied(placed_then, area.id, kind, closed.settlement)
            supplied_now = _supplied(placed_now, area.id, kind, closed.settlement)
            placement = supplied_then or supplied_now
            if placement is None:
                continue
            at_closing = then.values(placement, start, stop)
            holder_then = supplied_then.holder if supplied_then else loss_holder
            holder_now = supplied_now.holder if supplied_now else loss_holder
            if holder_then != holder_now:
                key = Key(area.id, point, kind, closed.settlement, "structure", holder_now, holder_then)
                results.enter(key, start, 0, at_closing)
            if supplied_now:
                key = Key(area.id, point, kind, closed.settlement, "values", holder_now, loss_holder)
                current = now.values(supplied_now, start, stop)
                if closed.equalised is not None:
                    where = closed.equalised[start - closed.start : stop - closed.start]
                    results.enter(key._replace(cause="equalisation"), start, at_closing * where, current * where)
                    at_closing, current = at_closing * ~where, current * ~where
                results.enter(key, start, at_closing, current, same_structure=supplied_then == supplied_now)


def _supplied(placement: Placement | None, area: str, kind: str, settlement: Settlement) -> Placement | None:
    """Return the placement if it has a supplier and is of the area, kind and settlement method in question."""
    if placement is None or not placement.supplier:
        return None
    return placement if (placement.area, placement.kind, placement.settlement) == (area, kind, settlement) else None


def _enter_border(
    results: Results, point: str, now: Knowledge, closed: dict[str, Settled], start: Quarter, stop: Quarter
) -> None:
    """Enter a border point's change in net inflow, for a period in which no structure changes.

    Where both areas closed on the same flow, their loss suppliers settle with each other. Elsewhere each stands alone.
    """
    inflow_then = {area: _inflow(settled.then, area, start, stop) for area, settled in closed.items()}
    inflow_now = {area: _inflow(now, area, start, stop) for area in closed}
    alone = {area: np.ones(stop - start, np.bool_) for area in closed}

    def enter(area: str, counterparty: Holder, where: Mask) -> None:
        party = closed[area].area.terms_at(start).loss_holder
        key = Key(area, point, "exchange", "daily", "values", party, counterparty)
        results.enter(key, start, inflow_then[area] * where, inflow_now[area] * where)

    versions = [now, *(settled.then for settled in closed.values())]
    placements = [value_at(version.placements, start) for version in versions]
    border = next((placement for placement in placements if placement and placement.kind == "exchange"), None)
    if border and border.area in closed and border.neighbour in closed and border.neighbour != border.area:
        own, other = border.area, border.neighbour
        joint = (inflow_then[own] == -inflow_then[other]) & (inflow_now[own] == -inflow_now[other])
        enter(own, closed[other].area.terms_at(start).loss_holder, joint)
        alone[own] = alone[other] = ~joint
    for area in closed:
        enter(area, NOBODY, alone[area])


def _inflow(knowledge: Knowledge, area: str, start: Quarter, stop: Quarter) -> Energies:
    placement = value_at(knowledge.placements, start)
    if placement is None:
        return np.zeros(stop - start, np.int64)
    return placement.inflow_sign(area) * knowledge.values(placement, start, stop)


def enter_losses(
    results: Results,
    area: Area,
    settlement: Settlement,
    holders_then: Timeline[Holder],
    losses: Energies,
    loss_share_kwh: int | None = None,
) -> None:
    """Move the settled `losses` of the period where the loss supplier has changed.

    A month that moves whole from one holder to another moves its closed loss share, which is in whole kWh.
    """
    for closed_start, closed_stop, then in holders_then:
        for start, stop, now in clip(area.loss_holders, closed_start, closed_stop):
            if now == then:
                continue
            moved = losses[start - results.start : stop - results.start].copy()
            if loss_share_kwh is not None and (start, stop) == (results.start, results.stop):
                moved[-1] += loss_share_kwh * MICRO_PER_KWH - total(moved)
            results.enter(Key(area.id, None, "losses", settlement, "structure", now, then), start, 0, moved)

"""Grouping one level's nodes into nets that keep within the four limits (begränsningsvillkor)."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kvart.network_model.formulas import coincidence_exponent
from kvart.network_model.nets import Limit, Net, NetNode
from kvart.network_model.parameters import LEVELS, Parameters
from kvart.network_model.plane import STEPS_PER_M, Indices, Neighbours, electrical_centre, positions_of, squared
from kvart.network_model.routing import Branches, reroute, route

_REFUSALS_IN_A_ROW = 10


def cluster(nodes: Sequence[NetNode], parameters: Parameters, level: int) -> Iterator[Net]:
    """Yield nets from the outskirts inwards until every node is in one."""
    # With the nodes in id order, a tie that goes to the lowest index goes to the smallest id.
    return _Level(sorted(nodes, key=lambda node: node.id), parameters, level).nets()


class _Draft(NamedTuple):
    members: Indices
    parents: Indices
    load_kw: float


class _Level:
    def __init__(self, nodes: Sequence[NetNode], parameters: Parameters, level: int) -> None:
        self.level = level
        self.nodes = nodes
        self.positions = positions_of(nodes)
        self.energies_kwh = np.array([node.energy_kwh for node in nodes], np.float64)
        self.powers_kw = np.array([node.power_kw for node in nodes], np.float64)
        self.subscribers = np.array([node.subscribers for node in nodes], np.float64)
        self.unassigned = Neighbours(self.positions)
        self.exponent = coincidence_exponent(parameters, level)

        volts, reactive = parameters.value("C11", level), parameters.value("C17", level)
        ohms_per_m = parameters.value("C4", level) + reactive * parameters.value("C5", level)
        self.longest_reach = parameters.value("C16", level) * STEPS_PER_M
        self.highest_net_kw = parameters.value("C10", level + 1) if level < LEVELS[-1] else math.inf
        self.highest_drop_v = volts - parameters.value("C2", level)
        self.drop_v_per_kw_m = 1000 * ohms_per_m / volts
        self.highest_line_kw = parameters.value("C3", level) * math.sqrt(3) * volts / math.hypot(1, reactive) / 1000

    def nets(self) -> Iterator[Net]:
        centre = electrical_centre(self.positions, self.energies_kwh, np.arange(len(self.nodes)))
        for start in np.argsort(-squared(self.positions - self.positions[centre]), kind="stable").tolist():
            if self.unassigned.present[start]:
                draft, limit = self._grow(start)
                self.unassigned.remove(draft.members)
                members = [self.nodes[member] for member in draft.members.tolist()]
                yield Net(self.level, members, draft.parents.tolist(), limit, draft.load_kw)

    def _grow(self, start: int) -> tuple[_Draft, Limit]:
        alone = np.array([start])
        draft = _Draft(alone, np.zeros(1, np.intp), self._load_kw(alone))
        origin = complex(self.positions[start])
        first_refusal: Limit | None = None
        refusals = 0
        for candidate in self.unassigned.nearest_first(origin):
            if candidate == start:
                continue
            # No source reaches both the start and a node this far off, and the rest are farther still.
            if abs(self.positions[candidate] - origin) > 2 * self.longest_reach + 1:
                return draft, first_refusal or "distance"
            outcome = self._enlarge(draft, candidate)
            if isinstance(outcome, _Draft):
                draft, refusals = outcome, 0
                continue
            first_refusal = first_refusal or outcome
            refusals += 1
            if refusals == _REFUSALS_IN_A_ROW:
                break
        return draft, first_refusal or "none"

    def _enlarge(self, draft: _Draft, candidate: int) -> _Draft | Limit:
        """Return the net with one more node, or the first limit that it would break."""
        members = np.concatenate((draft.members, [candidate]))
        source = electrical_centre(self.positions, self.energies_kwh, members)
        reach = squared(self.positions[members] - self.positions[source])
        order = np.lexsort((members, reach))
        if reach[order[-1]] > self.longest_reach**2:
            return "distance"
        load_kw = self._load_kw(members)
        if load_kw > self.highest_net_kw:
            return "power"

        members = members[order]
        places = self.positions[members]
        same_source = source == draft.members[0]
        parents = reroute(places, draft.parents, newcomer=int(order.argmax())) if same_source else route(places)
        branches = Branches(parents)
        line_kw = branches.beyond(self.powers_kw[members]) * branches.beyond(self.subscribers[members]) ** self.exponent
        line_m = np.abs(places - places[parents]) / STEPS_PER_M
        if branches.along(line_kw * line_m).max() * self.drop_v_per_kw_m > self.highest_drop_v:
            return "voltage"
        if line_kw[1:].max() > self.highest_line_kw:
            return "current"
        return _Draft(members, parents, load_kw)

    def _load_kw(self, members: Indices) -> float:
        return float(self.powers_kw[members].sum() * self.subscribers[members].sum() ** self.exponent)

"""The parts of a fictitious network."""

import math
from dataclasses import dataclass, field
from typing import Literal

from kvart.network_model.parameters import Reading
from kvart.network_model.points import NetPoint

Limit = Literal["distance", "power", "voltage", "current", "none"]


@dataclass(frozen=True, slots=True)
class NetNode:
    """A subscriber, or the transformer of a net on the level below, under the id of the node where it stands."""

    id: str
    x_m: float
    y_m: float
    energy_kwh: float
    power_kw: float
    subscribers: int = 1
    feeds: "Net | None" = None


@dataclass(eq=False, slots=True)
class Net:
    """The nodes on one level that share a source. Without a boundary point, a transformer feeds it."""

    level: int
    nodes: list[NetNode]  # the source first
    parents: list[int]  # for each node, the one that its line comes from
    limit: Limit  # what first kept a node out
    load_kw: float
    boundary_point: NetPoint | None = None
    feed_ins: list[NetPoint] = field(default_factory=list)

    below: list["Net"] = field(init=False)
    subscribers: int = field(init=False)
    count: int = field(init=False)  # the subscribers and transformers in and below the net
    energy_kwh: float = field(init=False)
    own_energy_kwh: float = field(init=False)  # without what passes on to lower levels
    radial_m: float = field(init=False)

    def __post_init__(self) -> None:
        self.below = [node.feeds for node in self.nodes if node.feeds]
        self.subscribers = sum(node.subscribers for node in self.nodes)
        self.count = len(self.nodes) + sum(net.count for net in self.below)
        self.energy_kwh = math.fsum(node.energy_kwh for node in self.nodes)
        self.own_energy_kwh = math.fsum(node.energy_kwh for node in self.nodes if not node.feeds)
        self.radial_m = math.fsum(distance_m(start, end) for start, end in self.lines)

    @property
    def source(self) -> NetNode:
        return self.nodes[0]

    @property
    def lines(self) -> list[tuple[NetNode, NetNode]]:
        return [(self.nodes[parent], node) for parent, node in zip(self.parents[1:], self.nodes[1:], strict=True)]

    @property
    def boundary_m(self) -> float:
        return distance_m(self.source, self.boundary_point) if self.boundary_point else 0.0

    def join_feed_in(self, point: NetPoint) -> None:
        self.feed_ins.append(point)
        self.radial_m += distance_m(self.source, point)

    def transformer(self) -> NetNode:
        source = self.source
        return NetNode(source.id, source.x_m, source.y_m, self.energy_kwh, self.load_kw, self.subscribers, feeds=self)


@dataclass(frozen=True, slots=True)
class Network:
    """The whole fictitious network, with the points that it was drawn from."""

    points: list[NetPoint]  # by id
    nets: list[Net]  # in order of creation, so each comes after those that it feeds
    meters: dict[tuple[int, Reading], int]  # by level and class
    subscribers: int
    network_fees: float
    purchased: float

    @property
    def unconnected_boundary_points(self) -> list[str]:
        connected = {net.boundary_point.id for net in self.nets if net.boundary_point}
        return [point.id for point in self.points if point.kind == "boundary" and point.id not in connected]


def distance_m(start: NetNode | NetPoint, end: NetNode | NetPoint) -> float:
    return math.hypot(end.x_m - start.x_m, end.y_m - start.y_m)

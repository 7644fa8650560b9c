"""Drawing the fictitious network, level by level from the subscribers up to the boundary points."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from kvart.network_model.clustering import cluster
from kvart.network_model.errors import ModelError
from kvart.network_model.formulas import subscriber_kw
from kvart.network_model.nets import Net, NetNode, Network
from kvart.network_model.parameters import Parameters, Reading
from kvart.network_model.plane import Neighbours, position_of, positions_of
from kvart.network_model.points import Kind, NetPoint

# A boundary point takes a net that uses up to this many times the energy fed in there.
_ENERGY_MARGIN = 1.2

# By kind and level.
_Grouped = defaultdict[tuple[Kind, int], list[NetPoint]]


def build_network(
    points: Iterable[NetPoint], parameters: Parameters, progress: Callable[[str, int, int], None] = lambda *_: None
) -> Network:
    """Connect points with distinct ids, among them at least one subscriber and one boundary point."""
    by_id = sorted(points, key=lambda point: point.id)
    found = _by_kind_and_level(by_id, parameters)
    top_level = max(level for kind, level in found if kind != "feed-in")

    all_nets: list[Net] = []
    unfed: list[Net] = []
    for level in range(1, top_level + 1):
        nodes = [net.transformer() for net in unfed]
        nodes += [_subscriber(point, parameters, level) for point in found["subscriber", level]]
        if not nodes:
            continue
        nets = []
        done = 0
        for net in cluster(nodes, parameters, level):
            nets.append(net)
            done += len(net.nodes)
            progress(f"Building level {level}", done, len(nodes))
        all_nets += nets

        nets.sort(key=lambda net: net.source.id)
        _join_boundary_points(nets, found["boundary", level])
        _join_feed_ins(nets, found["feed-in", level])
        unfed = [net for net in nets if net.boundary_point is None]
    _force(unfed, found["boundary", top_level] or [point for point in by_id if point.kind == "boundary"])

    return _network(by_id, all_nets, found)


def _by_kind_and_level(points: Sequence[NetPoint], parameters: Parameters) -> _Grouped:
    found: _Grouped = defaultdict(list)
    for point in points:
        level = parameters.level_of(point.voltage_v)
        if level is None:
            raise ModelError(f"point {point.id!r}: {point.voltage_v:g} V is above C1 of level 4")
        found[point.kind, level].append(point)
    return found


def _network(points: list[NetPoint], nets: list[Net], found: _Grouped) -> Network:
    """Add to the drawn nets the counts and sums that need no drawing."""
    meters: Counter[tuple[int, Reading]] = Counter()
    for (kind, level), group in found.items():
        if kind != "boundary":
            meters.update((level, point.reading) for point in group)
    fees = [point.amount_sek for point in points if point.kind == "subscriber"]
    purchased = math.fsum(point.amount_sek for point in points if point.kind != "subscriber")
    return Network(points, nets, dict(meters), len(fees), math.fsum(fees), purchased)


def _subscriber(point: NetPoint, parameters: Parameters, level: int) -> NetNode:
    return NetNode(point.id, point.x_m, point.y_m, point.energy_kwh, subscriber_kw(parameters, level, point.energy_kwh))


def _join_boundary_points(nets: Sequence[Net], points: Sequence[NetPoint]) -> None:
    unfed = Neighbours(positions_of(net.source for net in nets))
    for point in sorted(points, key=lambda point: (point.energy_kwh, point.id)):
        # The product is rounded, and a net at exactly the margin qualifies.
        highest_kwh = _ENERGY_MARGIN * point.energy_kwh * (1 + 1e-12)
        for index in unfed.nearest_first(position_of(point)):
            if nets[index].energy_kwh <= highest_kwh:
                nets[index].boundary_point = point
                unfed.remove([index])
                break


def _join_feed_ins(nets: Sequence[Net], points: Sequence[NetPoint]) -> None:
    sources = Neighbours(positions_of(net.source for net in nets))
    for point in points:
        nets[next(sources.nearest_first(position_of(point)))].join_feed_in(point)


def _force(nets: Sequence[Net], points: Sequence[NetPoint]) -> None:
    """Join what is left on the top level to the nearest boundary point, whatever its energy (tvångsanslutning)."""
    boundary = Neighbours(positions_of(points))
    for net in nets:
        net.boundary_point = points[next(boundary.nearest_first(position_of(net.source)))]

"""The building rules once more, word for word and slowly: exact distances, no index, every trial laid afresh."""

import math
from fractions import Fraction
from typing import NamedTuple


class Node(NamedTuple):
    id: str
    x_m: int
    y_m: int
    energy_kwh: int
    power_kw: float
    subscribers: int


def gap(a, b):
    return (a.x_m - b.x_m) ** 2 + (a.y_m - b.y_m) ** 2


def nearest_first(nodes, origin):
    return sorted(nodes, key=lambda node: (gap(node, origin), node.id))


def centre(nodes):
    weights = [node.energy_kwh for node in nodes] if any(node.energy_kwh for node in nodes) else [1] * len(nodes)
    x = Fraction(sum(weight * node.x_m for weight, node in zip(weights, nodes, strict=True)), sum(weights))
    y = Fraction(sum(weight * node.y_m for weight, node in zip(weights, nodes, strict=True)), sum(weights))
    return min(nodes, key=lambda node: ((node.x_m - x) ** 2 + (node.y_m - y) ** 2, node.id))


def lay_lines(nodes):
    """Return the source, and for each other node the one that it joins."""
    source = centre(nodes)
    joined, parents = [source], {}
    for node in nearest_first(set(nodes) - {source}, source):
        parents[node] = min(joined, key=lambda other: gap(node, other))
        joined.append(node)
    return source, parents


def load_kw(nodes, parameters, level):
    exponent = -(0.1849 * math.log(1 / parameters.value("C20", level)) + 0.0172)
    return sum(node.subscribers for node in nodes) ** exponent * sum(node.power_kw for node in nodes)


def broken_limit(source, parents, parameters, level):
    lowest_v, amperes, ohms, reactance, volts, reach_m, q = (
        parameters.value(code, level) for code in ("C2", "C3", "C4", "C5", "C11", "C16", "C17")
    )
    paths = {source: []}
    for node, parent in parents.items():
        paths[node] = [*paths[parent], node]
    watts = {end: 1000 * load_kw([node for node in paths if end in paths[node]], parameters, level) for end in parents}
    drops = {end: math.sqrt(gap(end, parents[end])) * watts[end] * (ohms + q * reactance) / volts for end in parents}

    if any(gap(node, source) > reach_m**2 for node in parents):
        return "distance"
    if parents and level < 4 and load_kw(list(paths), parameters, level) > parameters.value("C10", level + 1):
        return "power"
    if any(volts - sum(drops[end] for end in paths[node]) < lowest_v for node in parents):
        return "voltage"
    if any(power * math.sqrt(1 + q**2) / (math.sqrt(3) * volts) > amperes for power in watts.values()):
        return "current"
    return None


def cluster(nodes, parameters, level):
    """Yield each net's source, lines and first refusal."""
    middle, unassigned = centre(nodes), set(nodes)
    while unassigned:
        start = min(unassigned, key=lambda node: (-gap(node, middle), node.id))
        net, refusals, in_a_row = [start], [], 0
        for node in nearest_first(unassigned - {start}, start):
            if limit := broken_limit(*lay_lines([*net, node]), parameters, level):
                refusals.append(limit)
                in_a_row += 1
                if in_a_row == 10:
                    break
            else:
                net.append(node)
                in_a_row = 0
        unassigned -= set(net)
        yield *lay_lines(net), [*refusals, "none"][0]

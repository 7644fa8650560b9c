"""The lines of one net: by rising distance from the source, each node joins the nearest one already joined.

Nodes are listed in that order, so the source is node 0. `parents[n]` is the node that n joins; the source has itself.
"""

import numpy as np

from kvart.network_model.plane import Floats, Indices, Positions, squared

# Nodes are routed in blocks, so that memory grows with the net and not with its square.
_BLOCK = 64
_NOT_YET_JOINED = np.triu(np.full((_BLOCK, _BLOCK), np.inf))


def route(places: Positions) -> Indices:
    parents = np.empty(len(places), np.intp)
    for start in range(0, len(places), _BLOCK):
        end = min(start + _BLOCK, len(places))
        gaps = squared(places[start:end, None] - places[:end])
        gaps[:, start:] += _NOT_YET_JOINED[: end - start, : end - start]
        parents[start:end] = gaps.argmin(axis=1)
    return parents


def reroute(places: Positions, parents_before: Indices, newcomer: int) -> Indices:
    """Return what `route` would, in linear time, when one node has been put in among the same others."""
    gaps = squared(places - places[newcomer])
    later = parents_before[newcomer:]
    later = later + (later >= newcomer)
    old, new = squared(places[newcomer + 1 :] - places[later]), gaps[newcomer + 1 :]
    later[(new < old) | ((new == old) & (later > newcomer))] = newcomer
    return np.concatenate((parents_before[:newcomer], [gaps[:newcomer].argmin()], later))


class Branches:
    """Sums over a net's tree. Each step doubles its stride, so a path of n lines takes log n array operations."""

    def __init__(self, parents: Indices) -> None:
        self._strides = []
        while np.count_nonzero(parents):
            self._strides.append(parents)
            parents = parents[parents]

    def beyond(self, amounts: Floats) -> Floats:
        """Return, for the line into each node, the sum over that node and all it feeds. Ignore the source's entry."""
        for ancestors in self._strides:
            amounts = amounts + np.bincount(ancestors, amounts, len(amounts))
        return amounts

    def along(self, amounts: Floats) -> Floats:
        """Return, for each node, the sum over the lines between it and the source, whose own entry must be 0."""
        for ancestors in self._strides:
            amounts = amounts + amounts[ancestors]
        return amounts

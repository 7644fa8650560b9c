"""Distances on the plane, with every tie going to the lowest index.

A position is a complex number of whole steps, about a micrometre each. Their differences are exact, so two places that
are equally far away on the map are so here too, wherever the map has its origin.
"""

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Positions = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# A millimetre is a whole number of steps, and the power of two keeps squares of whole metres exact up to 750 km.
STEPS_PER_M = 1000 * 1024


class Placed(Protocol):
    """Anything with coordinates in metres."""

    @property
    def x_m(self) -> float: ...
    @property
    def y_m(self) -> float: ...


def position_of(place: Placed) -> complex:
    return complex(round(place.x_m * STEPS_PER_M), round(place.y_m * STEPS_PER_M))


def positions_of(places: Iterable[Placed]) -> Positions:
    return np.fromiter(map(position_of, places), np.complex128)


def squared(offsets: Positions) -> Floats:
    """Return squared lengths, which order as lengths do and lose nothing to a root."""
    return offsets.real**2 + offsets.imag**2


def electrical_centre(positions: Positions, energies_kwh: Floats, among: Indices) -> int:
    """Return the node closest to the energy-weighted mean position of some nodes."""
    places, weights = positions[among], energies_kwh[among]
    total = weights.sum()
    distances = np.abs(places - ((places * weights).sum() / total if total else places.mean()))
    # The mean is rounded. Two equal neighbours are still a tie, so allow one step.
    return int(among[distances <= distances.min() + 1].min())


class Neighbours:
    """A spatial index from which positions can be taken away."""

    def __init__(self, positions: Positions) -> None:
        self._positions = positions
        self.present = np.ones(len(positions), np.bool_)
        self.count = len(positions)
        self._index()

    def _index(self) -> None:
        self._indexed = np.flatnonzero(self.present)
        places = self._positions[self._indexed]
        self._tree = KDTree(np.column_stack((places.real, places.imag)))

    def remove(self, indices: Indices | list[int]) -> None:
        self.present[indices] = False
        self.count -= len(indices)
        # Searches wade through what is gone, so drop it now and then. By halving, this costs one more index in all.
        if 0 < self.count <= len(self._indexed) // 2:
            self._index()

    def nearest_first(self, origin: complex) -> Iterator[int]:
        """Yield what is present by rising distance. Start a new search after a removal."""
        wanted, done = 16, 0
        while done < len(self._indexed):
            wanted = min(4 * wanted, len(self._indexed))
            found = self._indexed[np.atleast_1d(self._tree.query((origin.real, origin.imag), k=wanted)[1])]
            reach = squared(self._positions[found] - origin)
            ordered = found[np.lexsort((found, reach))]
            if wanted < len(self._indexed):
                # The farthest may tie with some that were not fetched, so they wait for the next round.
                ordered = ordered[: np.count_nonzero(reach < reach.max() * (1 - 1e-12))]
            fresh, done = ordered[done:], len(ordered)
            yield from fresh[self.present[fresh]].tolist()

"""An area's series as sums that can be kept by adding differences (EIFS 2025:1, 5 kap.)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.energy import ESTIMATED, Energies, Qualities, is_complete
from kvart.domain.errors import InvalidError
from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import RESIDUAL, RESIDUAL_SIGNS, Placement, Posting, SeriesKey, postings
from kvart.domain.timelines import Timeline, clip, join
from kvart.domain.values.matrix import ValueMatrix

# A series over some quarters is three rows: its energy, how many of its points have a value, and how many of those
# are estimated.
Sums = Energies
ENERGY, KNOWN, ESTIMATES = range(3)

# Over 4 TW. Below it, no sum over a series' points or an area's series can overflow unnoticed.
_LARGEST_SUM = 2**50


class Contribution(NamedTuple):
    """What some points, all placed alike, put into one series. The arrays have a row for each point."""

    posting: Posting
    placement: Placement
    start: Quarter
    stop: Quarter
    indices: list[int]
    energy: Energies
    quality: Qualities

    def sums(self) -> Sums:
        sums = np.empty((3, self.stop - self.start), np.int64)
        sums[ENERGY] = np.add.reduce(self.energy)
        sums[KNOWN] = np.add.reduce(is_complete(self.quality), dtype=np.int32)
        sums[ESTIMATES] = np.add.reduce(self.quality == ESTIMATED, dtype=np.int32)
        return as_posted(sums, self.posting, self.placement)

    def known_quarters(self) -> Energies:
        """Count each point's quarters that have a value."""
        known: Energies = is_complete(self.quality).sum(axis=1)
        return known


def as_posted(sums: Sums, posting: Posting, placement: Placement) -> Sums:
    """Return what the sums of points so placed put into one of their series."""
    if posting.sign == 1 and placement.connected:
        return sums
    # A disconnected point is not expected, so its value must not hide that another's is missing.
    posted: Sums = sums * np.array([[posting.sign], [placement.connected], [1]])
    return posted


def contributions(matrix: ValueMatrix, timelines: Sequence[Timeline[Placement]]) -> Iterator[Contribution]:
    """Group a matrix's points, each with its timeline, by the series that they are part of."""
    sharing: defaultdict[int, list[int]] = defaultdict(list)
    for index, timeline in enumerate(timelines):
        sharing[id(timeline)].append(index)
    groups: defaultdict[tuple[Quarter, Quarter, Placement, str | None], list[int]] = defaultdict(list)
    for indices in sharing.values():
        for start, stop, placement in clip(timelines[indices[0]], matrix.start, matrix.stop):
            if placement.reported_singly:
                groups.update({(start, stop, placement, matrix.points[index]): [index] for index in indices})
            else:
                groups[start, stop, placement, None] += indices
    for (start, stop, placement, point), indices in groups.items():
        energy, quality = matrix.counted_rows(indices, placement, start, stop)
        for posting in postings(placement, point):
            yield Contribution(posting, placement, start, stop, indices, energy, quality)


def check_size(sums: Sums) -> None:
    """Refuse sums so large that adding them further could overflow."""
    if sums.size and np.abs(sums).max() > _LARGEST_SUM:
        raise InvalidError("a series would pass a thousand million kWh in one quarter")


def residual_of(series: Mapping[SeriesKey, Sums], quarters: int) -> Sums:
    """Return production + exchange − consumption: the profile, or else the losses (5 kap. 5–6 §§)."""
    residual = np.zeros((3, quarters), np.int64)
    for key, sums in series.items():
        if key.kind in RESIDUAL_SIGNS:
            residual[ENERGY] += RESIDUAL_SIGNS[key.kind] * sums[ENERGY]
            residual[KNOWN:] += sums[KNOWN:]
            if np.abs(residual[ENERGY]).max() >= 2**62:
                raise OverflowError("the residual does not fit 64 bits")
    return residual


class Edge(NamedTuple):
    """A quarter at which points join or leave a series."""

    area: str
    key: SeriesKey
    quarter: Quarter
    # When the joining points last left this series. It lets a range count a point once though it comes back.
    last_left: Quarter


class Steps(NamedTuple):
    """What changes at an edge: the number of members, how many of them join, and how many should have a value."""

    members: int
    joined: int
    expected: int


def edges_of(point: str, timeline: Timeline[Placement]) -> Iterator[tuple[Edge, Steps]]:
    """Yield where a point so placed joins and leaves each of its series."""
    # By series, when the point is in it and whether it is then connected.
    connected: defaultdict[tuple[str, SeriesKey], list[tuple[Quarter, Quarter, bool]]] = defaultdict(list)
    for start, stop, placement in timeline:
        for area, key, _ in postings(placement, point):
            connected[area, key].append((start, stop, placement.connected))
            if key.kind in RESIDUAL_SIGNS:
                connected[area, RESIDUAL].append((start, stop, placement.connected))
    for (area, key), spans in connected.items():
        last_left = BEGINNING
        for start, stop, expected in join(spans):
            yield Edge(area, key, start, last_left), Steps(1, 1, int(expected))
            if stop != FOREVER:
                yield Edge(area, key, stop, BEGINNING), Steps(-1, 0, -int(expected))
            last_left = stop


def add_steps(totals: dict[Edge, list[int]], area: str, point: str, timeline: Timeline[Placement], count: int) -> None:
    """Add to `totals` the steps in one area of `count` points that are placed alike. A negative count takes away."""
    for edge, steps in edges_of(point, timeline):
        if edge.area == area:
            so_far = totals.get(edge, (0, 0, 0))
            totals[edge] = [earlier + count * step for earlier, step in zip(so_far, steps, strict=True)]


@dataclass(slots=True)
class Membership:
    """Who is in a series, from the steps at its edges."""

    steps: list[tuple[Quarter, Quarter, Steps]] = field(default_factory=list)

    def points(self, start: Quarter, stop: Quarter) -> int:
        """Count the points that belong to the series at some time in a period."""
        return sum(
            steps.members if quarter <= start else steps.joined
            for quarter, last_left, steps in self.steps
            if quarter <= start or (quarter < stop and last_left <= start)
        )

    def expected(self, start: Quarter, stop: Quarter) -> Energies:
        """Count, per quarter, the points that should have a value."""
        changes = np.zeros(stop - start, np.int64)
        for quarter, _, steps in self.steps:
            if quarter < stop:
                changes[max(0, quarter - start)] += steps.expected
        return changes.cumsum()


def memberships(edges: Iterable[tuple[Edge, Steps]]) -> dict[SeriesKey, Membership]:
    """Group one area's edges by series."""
    found: defaultdict[SeriesKey, Membership] = defaultdict(Membership)
    for edge, steps in edges:
        found[edge.key].steps.append((edge.quarter, edge.last_left, steps))
    return dict(found)


QUALITY_NAMES = ("measured", "estimated", "incomplete")


def quality_places(sums: Sums, expected: Energies) -> Energies:
    """Return each quarter's quality as its place in QUALITY_NAMES."""
    return np.where(sums[KNOWN] < expected, 2, sums[ESTIMATES] > 0)


def quality_names(sums: Sums, expected: Energies) -> list[str]:
    found: list[str] = np.array(QUALITY_NAMES, dtype=object)[quality_places(sums, expected)].tolist()
    return found

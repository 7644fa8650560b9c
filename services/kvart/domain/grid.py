"""Meter values of many points over whole days, as matrices, and the rule for which value counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import ESTIMATED, MISSING, Energies, Qualities
from kvart.domain.facts import Flow, MeteringFact
from kvart.domain.placement import Placement
from kvart.domain.spans import Timeline, clip

# Registered, created (both in microseconds) and order of arrival. The greater is the newer.
Stamp = tuple[int, int, int]
Stamps = NDArray[np.int64]
Ranks = NDArray[np.int32]
NEVER: Stamp = (-(2**63), 0, 0)

# Values that may not overwrite each other are kept in channels, since what they mean depends on structure that can
# come later. The names are stored.
PLAIN = ""
# Where no sender states a value, these are tried in order.
FROM_READINGS = "~readings"
OWN_ESTIMATE = "~estimate"
# A series with a negative value counts only on a border point.
_SIGNED = "-"
_FLOW = "flow\t"


def channel_of(fact: MeteringFact, *, signed: bool) -> str:
    direction = fact.direction
    name = f"{_FLOW}{direction.source}\t{direction.sink}" if isinstance(direction, Flow) else direction or PLAIN
    return _SIGNED + name if signed else name


def sign_of(channel: str, placement: Placement) -> int:
    """Return 1 for a channel in the point's own direction, −1 for one against it, and 0 if it does not count."""
    border = placement.kind == "exchange"
    if channel.startswith(_SIGNED) and not border:
        return 0
    direction = channel.removeprefix(_SIGNED) or placement.direction
    if direction.startswith(_FLOW):
        source, _, sink = direction.removeprefix(_FLOW).partition("\t")
        direction = "in" if sink == placement.area else "out" if source == placement.area else ""
    if direction == placement.direction:
        return 1
    return -1 if border and direction in ("in", "out") else 0


class Metering(NamedTuple):
    stamp: Stamp
    channel: str
    fact: MeteringFact


def ranked(stamps: Stamps) -> tuple[Stamps, Ranks]:
    """Return the distinct stamps from oldest to newest, and the place of each given one among them."""
    order = np.lexsort(stamps.T[::-1])
    ordered = stamps[order]
    first = np.concatenate(([True], (ordered[1:] != ordered[:-1]).any(axis=1)))
    ranks = np.empty(len(stamps), np.int32)
    ranks[order] = first.cumsum() - 1
    return ordered[first], ranks


@dataclass(slots=True)
class Grid:
    """A column per quarter. Row `i` is the plain channel of point `i`, and the other channels follow those."""

    points: Sequence[str]
    start: int
    stop: int
    energy: Energies
    quality: Qualities
    # Each value's place in `stamps`, where 0 is NEVER: nothing was said, not even that the value is missing.
    rank: Ranks
    stamps: Stamps
    channels: dict[int, dict[str, int]] = field(default_factory=dict)

    @classmethod
    def blank(cls, points: Sequence[str], start: int, stop: int, channels: Iterable[tuple[int, str]] = ()) -> "Grid":
        rows: dict[int, dict[str, int]] = {}
        count = len(points)
        for index, channel in channels:
            if channel != PLAIN and channel not in rows.setdefault(index, {}):
                rows[index][channel] = count
                count += 1
        shape = (count, stop - start)
        energy, quality, rank = np.zeros(shape, np.int64), np.zeros(shape, np.uint8), np.zeros(shape, np.int32)
        return cls(points, start, stop, energy, quality, rank, np.array([NEVER]), rows)

    def row(self, index: int, channel: str) -> int:
        return self.channels[index][channel] if channel else index

    def row_names(self) -> list[tuple[str, str]]:
        others = sorted((row, index, name) for index, rows in self.channels.items() for name, row in rows.items())
        return [(point, PLAIN) for point in self.points] + [(self.points[index], name) for _, index, name in others]

    def merged(self, meterings: Sequence[tuple[int, Metering]]) -> "Grid":
        """Return the grid after these statements about its points. Per quarter, the newest wins."""
        if not meterings:
            return self
        stamps, ranks = ranked(np.concatenate((self.stamps, [metering.stamp for _, metering in meterings])))
        kept_ranks, new_ranks = ranks[: len(self.stamps)], ranks[len(self.stamps) :]
        energy, quality, rank = np.zeros_like(self.energy), np.zeros_like(self.quality), np.zeros_like(self.rank)
        for number in np.argsort(new_ranks, kind="stable").tolist():
            index, (_, channel, fact) = meterings[number]
            start, stop = max(fact.start, self.start), min(fact.stop, self.stop)
            cells = self.row(index, channel), slice(start - self.start, stop - self.start)
            energy[cells], quality[cells] = fact.quarters(start, stop)
            rank[cells] = new_ranks[number]
        if len(self.stamps) > 1:
            kept_rank = kept_ranks[self.rank]
            kept = kept_rank > rank
            for merged, stored in ((energy, self.energy), (quality, self.quality), (rank, kept_rank)):
                np.copyto(merged, stored, where=kept)
        return replace(self, energy=energy, quality=quality, rank=rank, stamps=stamps)

    def counted(self, index: int, placement: Placement, start: int, stop: int) -> tuple[Energies, Qualities]:
        """Return the values that count for a point so placed, in its own direction."""
        columns = slice(start - self.start, stop - self.start)
        if index not in self.channels:
            return self.energy[index, columns], self.quality[index, columns]
        energy, quality = self.metered(index, placement, 1, start, stop)
        opposite, its_quality = self.metered(index, placement, -1, start, stop)
        energy, quality = energy - opposite, np.maximum(quality, its_quality)
        self._fill_from(OWN_ESTIMATE, index, columns, energy, quality)
        return energy, quality

    def metered(self, index: int, placement: Placement, sign: int, start: int, stop: int) -> tuple[Energies, Qualities]:
        """Return the newest that senders have said of a point's own direction, for sign 1, or of the opposite."""
        columns = slice(start - self.start, stop - self.start)
        rows = {PLAIN: index, **self.channels.get(index, {})}
        rivals = [rows[channel] for channel in sorted(rows) if sign_of(channel, placement) == sign]
        if not rivals:
            return np.zeros(stop - start, np.int64), np.zeros(stop - start, np.uint8)
        cells = np.array(rivals)[self.rank[rivals, columns].argmax(axis=0)], np.arange(columns.start, columns.stop)
        energy, quality = self.energy[cells], self.quality[cells]
        if sign == 1:
            self._fill_from(FROM_READINGS, index, columns, energy, quality)
        return energy, quality

    def _fill_from(self, channel: str, index: int, columns: slice, energy: Energies, quality: Qualities) -> None:
        if (row := self.channels.get(index, {}).get(channel)) is not None:
            missing = quality == MISSING
            np.copyto(energy, self.energy[row, columns], where=missing)
            np.copyto(quality, self.quality[row, columns], where=missing)

    def counted_rows(self, indices: list[int], placement: Placement, start: int, stop: int) -> Energies:
        """Return energy, 1 where it is known and 1 where it is estimated, as `[3, point, quarter]`."""
        columns = slice(start - self.start, stop - self.start)
        energy, quality = self.energy[indices, columns], self.quality[indices, columns]
        if self.channels:
            for row, index in enumerate(indices):
                if index in self.channels:
                    energy[row], quality[row] = self.counted(index, placement, start, stop)
        return np.stack((energy, quality != MISSING, quality == ESTIMATED))

    def counted_over(self, index: int, placements: Timeline[Placement]) -> tuple[Energies, Qualities]:
        """Return a point's values over the whole grid. Where it has no placement, they read as consumption."""
        energy, quality = self.counted(index, Placement(""), self.start, self.stop)
        energy, quality = energy.copy(), quality.copy()
        for start, stop, placement in clip(placements, self.start, self.stop):
            columns = slice(start - self.start, stop - self.start)
            energy[columns], quality[columns] = self.counted(index, placement, start, stop)
        return energy, quality

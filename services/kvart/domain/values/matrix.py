"""Meter values of many points over whole days, as matrices, and the rule for which value counts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import ESTIMATED, MISSING, PARTIAL, Energies, Mask, Qualities, is_complete
from kvart.domain.integers import Arrival, Quarter
from kvart.domain.stamps import ARRIVAL, NEVER, ValueStamp, ValueStamps
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Timeline, clip, overlay
from kvart.domain.values.channels import (
    DERIVED,
    FROM_READINGS,
    NETTED,
    OWN_ESTIMATE,
    OWN_ESTIMATES,
    PLAIN,
    REMAINDER,
    SHARED,
    ChannelRole,
    role_of,
)

Ranks = NDArray[np.int32]

# Each channel's row for one point, or its rows for several points that have the same channels.
_Row = int | NDArray[np.intp]
_Rows = Mapping[str, _Row]
_UNPLACED = Placement("")


class Quartered(Protocol):
    """Energy over `[start, stop)` that can give any part of itself as quarters."""

    @property
    def start(self) -> Quarter: ...
    @property
    def stop(self) -> Quarter: ...
    def quarters(self, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]: ...


# Final and not frozen, and no tuple: either is slower to make and to read, and there is one for each series.
@dataclass(slots=True)
class StampedSeries:
    """New values for one of a point's channels, and the stamp by which they compete with stored ones."""

    stamp: Final[ValueStamp]
    channel: Final[str]
    fact: Final[Quartered]


def ranked(stamps: ValueStamps) -> tuple[ValueStamps, Ranks]:
    """Return the distinct stamps from oldest to newest, and the place of each given one among them."""
    order = np.lexsort(stamps.T[::-1])
    ordered = stamps[order]
    first = np.concatenate(([True], (ordered[1:] != ordered[:-1]).any(axis=1)))
    ranks = np.empty(len(stamps), np.int32)
    ranks[order] = first.cumsum() - 1
    return ordered[first], ranks


class _Layer(NamedTuple):
    energy: Energies
    quality: Qualities
    rank: Ranks

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "_Layer":
        return cls(np.zeros(shape, np.int64), np.zeros(shape, np.uint8), np.zeros(shape, np.int32))

    def replaced(self, where: Mask, other: "_Layer") -> "_Layer":
        return _Layer(
            np.where(where, other.energy, self.energy),
            np.where(where, other.quality, self.quality),
            np.where(where, other.rank, self.rank),
        )


@dataclass(slots=True)
class ValueMatrix:
    """Some points' values over whole days, with a column per quarter.

    Row `i` is the first channel of point `i`, and any further channels follow those.
    """

    points: Sequence[str]
    start: Quarter
    stop: Quarter
    energy: Energies
    quality: Qualities
    # Each value's place in `stamps`, where 0 is NEVER: nothing was said, not even that the value is missing.
    rank: Ranks
    stamps: ValueStamps
    first_channels: list[str]
    # The further channels of the few points that have any, with their rows.
    channels: dict[int, dict[str, int]]

    @classmethod
    def blank(
        cls, points: Sequence[str], start: Quarter, stop: Quarter, channels: Iterable[tuple[int, str]] = ()
    ) -> "ValueMatrix":
        firsts: list[str | None] = [None] * len(points)
        rows: dict[int, dict[str, int]] = {}
        count = len(points)
        for index, channel in channels:
            if firsts[index] is None:
                firsts[index] = channel
            elif firsts[index] != channel and channel not in rows.setdefault(index, {}):
                rows[index][channel] = count
                count += 1
        energy, quality, rank = _Layer.blank((count, stop - start))
        first_channels = [channel or PLAIN for channel in firsts]
        return cls(points, start, stop, energy, quality, rank, np.array([NEVER]), first_channels, rows)

    def row(self, index: int, channel: str) -> int:
        return index if channel == self.first_channels[index] else self.channels[index][channel]

    def row_names(self) -> list[tuple[str, str]]:
        return list(zip(*self.points_and_channels(), strict=True))

    def points_and_channels(self) -> tuple[list[str], list[str]]:
        """Return each row's point, and each row's channel."""
        others = sorted((row, index, name) for index, rows in self.channels.items() for name, row in rows.items())
        points = [*self.points, *(self.points[index] for _, index, _ in others)]
        return points, [*self.first_channels, *(name for _, _, name in others)]

    def stamped(self, chosen: Mask) -> Mask:
        """Return the cells that have one of some stamps, given whether each of `stamps` is one."""
        # Mostly they are the newest, and a comparison takes a tenth of the time of a look-up.
        oldest = len(chosen) - int(np.count_nonzero(chosen))
        return self.rank >= oldest if chosen[oldest:].all() else chosen.take(self.rank)

    def merged(self, meterings: Sequence[tuple[int, StampedSeries]]) -> "ValueMatrix":
        """Return the matrix after these statements about its points. Per quarter, the newest wins."""
        if not meterings:
            return self
        # Most series share their stamp with many others.
        distinct: dict[ValueStamp, int] = {}
        places = [distinct.setdefault(series.stamp, len(distinct)) for _, series in meterings]
        stamps, ranks = ranked(np.concatenate((self.stamps, list(distinct))))
        kept_ranks, new_ranks = ranks[: len(self.stamps)], ranks[len(self.stamps) :][places]
        rows = [self.row(index, series.channel) for index, series in meterings]
        energy, quality, rank = self._laid_out(rows, [series.fact for _, series in meterings], new_ranks)
        if len(self.stamps) > 1:
            kept_rank = kept_ranks[self.rank]
            kept = kept_rank > rank
            for merged, stored in ((energy, self.energy), (quality, self.quality), (rank, kept_rank)):
                np.copyto(merged, stored, where=kept)
        return replace(self, energy=energy, quality=quality, rank=rank, stamps=stamps)

    def outdated(
        self, meterings: Sequence[tuple[int, StampedSeries]], timelines: Sequence[Timeline[Placement]]
    ) -> Counter[Arrival]:
        """Count, per order of arrival, the quarters of merged statements that lost to one that came before them."""
        arrivals = self.stamps[:, ARRIVAL]
        earliest_newer = np.minimum.accumulate(arrivals[::-1])[::-1]
        suspects = {tuple(self.stamps[rank].tolist()): rank for rank in np.flatnonzero(earliest_newer < arrivals)}
        found: Counter[Arrival] = Counter()
        if not suspects:
            return found
        newest = self.rank.max(axis=1).tolist()
        for index, series in meterings:
            stamp, channel, fact = series.stamp, series.channel, series.fact
            # Among many messages that share a commit most are suspects, but few have a rival for their own point.
            if stamp in suspects and max(newest[row] for row in self._row_numbers(index)) > suspects[stamp]:
                rows = self._rows(index)
                for start, stop, placement in _throughout(timelines[index], fact.start, fact.stop, self):
                    role = role_of(channel, placement)
                    winners = self._newest(rows, placement, role, self._columns(start, stop)).rank
                    lost = (winners > suspects[stamp]) & (arrivals[winners] < stamp.arrival)
                    found[stamp.arrival] += int(lost.sum()) if role.sign else 0
        return found

    def counted(self, index: int, placement: Placement, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]:
        """Return the values that count for a point so placed, in its own direction."""
        return self._counted(self._rows(index), placement, self._columns(start, stop))

    def for_settlement(
        self, index: int, placement: Placement, start: Quarter, stop: Quarter
    ) -> tuple[Energies, Qualities]:
        """As `counted`, but after what Finland's rules do to the values. These go into series and records."""
        return self._for_settlement(self._rows(index), placement, self._columns(start, stop))

    def treated(
        self, how: str, index: int, placement: Placement, start: Quarter, stop: Quarter
    ) -> tuple[Energies, Qualities] | None:
        """Return the values that came already NETTED, or SHARED, if the point has any."""
        return self._treated(how, self._rows(index), placement, self._columns(start, stop))

    def ranks(self, how: str, index: int, placement: Placement, start: Quarter, stop: Quarter) -> Ranks:
        """Return the ranks of the values that came NETTED, SHARED or, for "", as metered. A missing one has 0."""
        rows = {
            name.removeprefix(how): row
            for name, row in self._rows(index).items()
            if name.startswith(how) and name not in (FROM_READINGS, *OWN_ESTIMATES, *DERIVED)
        }
        if not rows:
            return np.zeros(stop - start, np.int32)
        sides = self._directions(rows, placement, self._columns(start, stop))
        ranks: Ranks = np.maximum(*(side.rank * (side.quality != MISSING) for side in sides))
        return ranks

    def stored(self, index: int, channel: str) -> tuple[Energies, Qualities]:
        """Return one channel of a point, which is missing throughout if it has none."""
        if (row := self._rows(index).get(channel)) is None:
            return np.zeros_like(self.energy[index]), np.zeros_like(self.quality[index])
        return self.energy[row], self.quality[row]

    def is_stated(self, index: int) -> Mask:
        """Return where a sender has given a point any value, directly or by readings."""
        rows = [row for name, row in self._rows(index).items() if name not in (*OWN_ESTIMATES, *DERIVED)]
        stated: Mask = np.logical_or.reduce(self.quality[np.array(rows, np.intp)] != MISSING)
        return stated

    def is_replaced(self, index: int, placement: Placement, start: Quarter, stop: Quarter) -> Mask:
        """Return where kvart has calculated what counts, for want of a sender's value (EIFS 2025:1, 7 kap. 5 §)."""
        # Readings can be all that a monthly point needs. On a daily one they only say how much there is to spread.
        own = (*OWN_ESTIMATES, FROM_READINGS) if placement.settlement == "daily" else OWN_ESTIMATES
        rows, columns = self._rows(index), self._columns(start, stop)
        stated = {name: row for name, row in rows.items() if name not in own}
        if len(stated) == len(rows):
            return np.zeros(stop - start, np.bool_)
        replaced: Mask = self._counted(rows, placement, columns)[1] == ESTIMATED
        if stated:
            replaced &= ~is_complete(self._counted(stated, placement, columns)[1])
        return replaced | self._takes_remainder(rows, placement, columns) if REMAINDER in rows else replaced

    def alone(self, index: int, start: Quarter, stop: Quarter) -> "ValueMatrix":
        """Return a copy of one point's part of the matrix."""
        first, *others = rows = self._rows(index)
        cells = np.array(list(rows.values())), self._columns(start, stop)
        channels = {0: {name: row for row, name in enumerate(others, 1)}}
        matrices = self.energy[cells], self.quality[cells], self.rank[cells]
        return ValueMatrix([self.points[index]], start, stop, *matrices, self.stamps, [first], channels)

    def metered(
        self, index: int, placement: Placement, sign: int, start: Quarter, stop: Quarter
    ) -> tuple[Energies, Qualities]:
        """Return what counts of what senders have said of a point's own direction, for sign 1, or of the opposite."""
        # A remainder is what the readings say of a gap, so it is rescaled or swapped with them.
        own, opposite = self._with_remainder(self._rows(index), placement, self._columns(start, stop))
        return (own if sign == 1 else opposite)[:2]

    def restatable(
        self, index: int, placement: Placement, sign: int, start: Quarter, stop: Quarter
    ) -> tuple[Energies, Qualities]:
        """As `metered`, but with kvart's estimate where it counts in place of the readings' flat share."""
        rows, columns = self._rows(index), self._columns(start, stop)
        if sign != 1 or FROM_READINGS not in rows:
            return self.metered(index, placement, sign, start, stop)
        own, opposite = self._with_remainder(rows, placement, columns)
        is_flat = (own.rank == self.rank[rows[FROM_READINGS], columns]) & (own.quality == ESTIMATED)
        net, _ = self._counted(rows, placement, columns)
        return np.where(is_flat, net + opposite.energy, own.energy), own.quality

    def counted_rows(
        self, indices: list[int], placement: Placement, start: Quarter, stop: Quarter
    ) -> tuple[Energies, Qualities]:
        """As `for_settlement`, with a row for each of some points that are placed alike."""
        columns, firsts, further = self._columns(start, stop), self.first_channels, self.channels
        names = [(firsts[index], *further[index]) if index in further else (firsts[index],) for index in indices]
        if names.count(names[0]) == len(names):
            return self._for_settlement(self._rows_of(indices), placement, columns)
        alike: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        for place, its_names in enumerate(names):
            alike[its_names].append(place)
        shape = len(indices), stop - start
        energy, quality = np.empty(shape, np.int64), np.empty(shape, np.uint8)
        for places in alike.values():
            rows = self._rows_of([indices[place] for place in places])
            energy[places], quality[places] = self._for_settlement(rows, placement, columns)
        return energy, quality

    def counted_over(
        self, index: int, placements: Timeline[Placement], *, for_settlement: bool = False
    ) -> tuple[Energies, Qualities]:
        """Return a point's values over the whole matrix. Where it has no placement, they read as consumption."""
        spans = _throughout(placements, self.start, self.stop, self)
        values = self.for_settlement if for_settlement else self.counted
        energies, qualities = zip(
            *(values(index, placement, start, stop) for start, stop, placement in spans), strict=True
        )
        return np.concatenate(energies), np.concatenate(qualities)

    def _rows(self, index: int) -> _Rows:
        return {self.first_channels[index]: index, **self.channels.get(index, {})}

    def _rows_of(self, indices: list[int]) -> _Rows:
        """Return each channel's rows for points that have the same channels."""
        rows = {self.first_channels[indices[0]]: np.array(indices)}
        for name in self.channels.get(indices[0], ()):
            rows[name] = np.array([self.channels[index][name] for index in indices])
        return rows

    def _laid_out(self, rows: list[int], facts: Sequence[Quartered], ranks: Ranks) -> _Layer:
        """Return new arrays of the matrix's shape, with nothing but some series, each in its row."""
        first, last = facts[0].start, facts[0].stop
        if len(set(rows)) < len(rows) or any(fact.start != first or fact.stop != last for fact in facts):
            layer = _Layer.blank(self.rank.shape)
            for number in np.argsort(ranks, kind="stable").tolist():
                start, stop = max(facts[number].start, self.start), min(facts[number].stop, self.stop)
                cells = rows[number], self._columns(start, stop)
                layer.energy[cells], layer.quality[cells] = facts[number].quarters(start, stop)
                layer.rank[cells] = ranks[number]
            return layer
        # As in a day's messages: no two compete, so all are placed at once.
        start = max(first, self.start)
        stop = max(start, min(last, self.stop))
        shape = len(rows), stop - start
        parts = [fact.quarters(start, stop) for fact in facts]
        joined = _Layer(
            np.concatenate([energy for energy, _ in parts], dtype=np.int64).reshape(shape),
            np.concatenate([quality for _, quality in parts], dtype=np.uint8, casting="unsafe").reshape(shape),
            ranks.repeat(stop - start).reshape(shape),
        )
        if shape == self.rank.shape and rows == sorted(rows):
            return joined
        layer, together = _Layer.blank(self.rank.shape), (np.array(rows), self._columns(start, stop))
        layer.energy[together], layer.quality[together], layer.rank[together] = joined
        return layer

    def _row_numbers(self, index: int) -> tuple[int, ...]:
        return index, *self.channels.get(index, {}).values()

    def _columns(self, start: Quarter, stop: Quarter) -> slice:
        return slice(start - self.start, stop - self.start)

    def _for_settlement(self, rows: _Rows, placement: Placement, columns: slice) -> tuple[Energies, Qualities]:
        energy, quality = self._counted(rows, placement, columns)
        if not any(name.startswith((*DERIVED, NETTED, SHARED)) for name in rows):
            return energy, quality
        # Each step outranks those before it, so that nothing is treated twice.
        derived = [self._layer(rows[name], columns)[:2] for name in DERIVED if name in rows]
        netted, shared = (self._treated(how, rows, placement, columns) for how in (NETTED, SHARED))
        for its_energy, its_quality in filter(None, (netted, *derived, shared)):
            stated = its_quality != MISSING
            energy, quality = np.where(stated, its_energy, energy), np.where(stated, its_quality, quality)
        return energy, quality

    def _treated(
        self, how: str, rows: _Rows, placement: Placement, columns: slice
    ) -> tuple[Energies, Qualities] | None:
        own = {name.removeprefix(how): row for name, row in rows.items() if name.startswith(how)}
        return self._counted(own, placement, columns) if own else None

    def _counted(self, rows: _Rows, placement: Placement, columns: slice) -> tuple[Energies, Qualities]:
        if len(rows) == 1:
            [(channel, row)] = rows.items()
            if role_of(channel, placement).sign == 1:
                return self.energy[row, columns], self.quality[row, columns]
        own, opposite = self._with_remainder(rows, placement, columns)
        quality = np.maximum(own.quality, opposite.quality)
        for side in (own, opposite):
            quality[(side.rank > 0) & (side.quality == MISSING) & (quality != MISSING)] = PARTIAL
        net = own.energy - opposite.energy
        if OWN_ESTIMATE not in rows or not placement.connected:
            return net, quality
        estimate = self._layer(rows[OWN_ESTIMATE], columns)
        own_is_open, opposite_is_open = own.quality == MISSING, opposite.quality == MISSING
        if FROM_READINGS in rows and placement.settlement == "daily":
            # Readings far apart give a flat share of their interval. An estimate has what the other values leave of it.
            own_is_open |= (own.rank == self.rank[rows[FROM_READINGS], columns]) & (own.quality == ESTIMATED)
        used = (estimate.quality != MISSING) & ((own_is_open & opposite_is_open) | (quality == PARTIAL))
        used &= (estimate.energy >= 0) | (placement.kind == "exchange")
        # It is of the net flow. Where one direction is stated, it can only add to the other.
        energy = np.where(opposite_is_open, estimate.energy, np.maximum(estimate.energy, net))
        energy = np.where(own_is_open, energy, np.minimum(energy, net))
        return np.where(used, energy, net), np.where(used, estimate.quality, quality)

    def _with_remainder(self, rows: _Rows, placement: Placement, columns: slice) -> tuple[_Layer, _Layer]:
        own, opposite = self._directions(rows, placement, columns)
        if REMAINDER in rows:
            own = own.replaced(self._takes_remainder(rows, placement, columns), self._layer(rows[REMAINDER], columns))
        return own, opposite

    def _takes_remainder(self, rows: _Rows, placement: Placement, columns: slice) -> Mask:
        """Tell where a monthly point's remainder counts, which is where it would else have a flat share of readings."""
        takes: Mask = self.quality[rows[REMAINDER], columns] != MISSING
        if FROM_READINGS not in rows or placement.settlement != "monthly" or not placement.connected:
            return np.zeros_like(takes)
        sent, _ = self._directions({name: rows[name] for name in rows if name != FROM_READINGS}, placement, columns)
        takes &= (sent.quality == MISSING) & (self.quality[rows[FROM_READINGS], columns] != MISSING)
        return takes

    def _directions(self, rows: _Rows, placement: Placement, columns: slice) -> tuple[_Layer, _Layer]:
        own, opposite = (self._newest(rows, placement, ChannelRole(sign), columns) for sign in (1, -1))
        if not all(role_of(channel, placement).fits for channel in rows):
            unstated = (own.rank == 0) & (opposite.rank == 0)
            forth, back = (self._newest(rows, placement, ChannelRole(sign, fits=False), columns) for sign in (1, -1))
            # On a border, consumption and production are its two directions. One alone says only how much.
            alone = forth.rank == 0
            own = own.replaced(unstated, forth.replaced(alone, back))
            opposite = opposite.replaced(unstated & ~alone, back)
        return self._filled(own, rows.get(FROM_READINGS), columns), opposite

    def _newest(self, rows: _Rows, placement: Placement, role: ChannelRole, columns: slice) -> _Layer:
        rivals = [self._layer(rows[name], columns) for name in sorted(rows) if role_of(name, placement) == role]
        if not rivals:
            return _Layer.blank(self.rank[next(iter(rows.values())), columns].shape)
        newest = rivals[0]
        for rival in rivals[1:]:
            newest = newest.replaced(rival.rank > newest.rank, rival)
        return newest

    def _filled(self, layer: _Layer, row: _Row | None, columns: slice) -> _Layer:
        if row is None:
            return layer
        spare = self._layer(row, columns)
        return layer.replaced((layer.quality == MISSING) & (spare.quality != MISSING), spare)

    def _layer(self, row: _Row, columns: slice) -> _Layer:
        return _Layer(self.energy[row, columns], self.quality[row, columns], self.rank[row, columns])


def _throughout(
    placements: Timeline[Placement], start: Quarter, stop: Quarter, matrix: ValueMatrix
) -> Timeline[Placement]:
    start, stop = max(start, matrix.start), min(stop, matrix.stop)
    return overlay(clip(placements, start, stop), ((start, stop, _UNPLACED),))

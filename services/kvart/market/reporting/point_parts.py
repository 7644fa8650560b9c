"""What each recipient should have of one point's day or month (EIFS 2025:1, 7 kap. 1 and 5–9 §§)."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from kvart.domain.energy import MEASURED, MISSING, Energies, Qualities, is_complete
from kvart.domain.facts import Flow, Reading
from kvart.domain.facts.reports import INCOMPLETE, PRELIMINARY, in_whole_wh
from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline, clip, mask_of
from kvart.domain.values import finality
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.readings import SECONDS_PER_QUARTER
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.ediel.recipients import Directory, operator_of, unwritable
from kvart.market.reporting.addressing import Addresser, Addressing, Copy
from kvart.market.reporting.holdings import Holding, lost
from kvart.market.reporting.queries.roundings import RoundingBook
from kvart.market.reporting.registration import registered_at
from kvart.market.reporting.whole_kwh import Roundings, SuppliedEnergy, nearest_kwh, rounded

# Each with whether it is calculated.
Readings = Sequence[tuple[Reading, bool]]


class Series(NamedTuple):
    place: str | Flow
    micro_kwh: Energies
    quality: Qualities


class Part(NamedTuple):
    """One transaction that a recipient should have: a series, and the readings that go with it."""

    copy: Copy
    series: Series
    readings: Readings
    # When its values were registered, if that is not now.
    registered: datetime | None = None


class Rounding:
    """Rounds some points' month to whole kWh, and stores how."""

    def __init__(self, book: RoundingBook, month: Quarter, names: Sequence[str]) -> None:
        self._book, self._month = book, month
        self._excess, self._earlier = book.excess(), book.of_points(month, names)
        self._changed: dict[str, Roundings] = {}

    def in_whole_kwh(self, point: str, parts: Sequence[Part]) -> list[Part]:
        """Round a point's parts. A customer or an agent gets the same figure as the supplier for the same period."""
        energies = [
            SuppliedEnergy(copy.recipient, copy.start, copy.stop, int(series.micro_kwh[0]))
            for copy, series, _, _ in parts
            if copy.role == utilts.SUPPLIER
        ]
        earlier = self._earlier.get(point, {})
        if (roundings := rounded(energies, earlier, self._excess)) != earlier:
            self._changed[point] = roundings
        by_period = {(energy.start, energy.stop): sent for energy, sent in roundings.items()}
        figures = (
            by_period.get((copy.start, copy.stop), nearest_kwh(series.micro_kwh[0])) for copy, series, _, _ in parts
        )
        return [
            part._replace(series=part.series._replace(micro_kwh=np.array([figure], np.int64)))
            for part, figure in zip(parts, figures, strict=True)
        ]

    def save(self, still_reported: Collection[str]) -> None:
        for point in self._earlier.keys() - still_reported:
            self.in_whole_kwh(point, [])
        self._book.save(self._month, self._changed, self._excess)


class PartMaker:
    """Cuts the values of an area's points into parts."""

    def __init__(self, area: str, directory: Directory, addresser: Addresser, *, monthly: bool) -> None:
        self._area = area
        self._directory = directory
        self._addresser = addresser
        self._monthly = monthly

    def parts(
        self,
        matrix: ValueMatrix,
        index: int,
        addressing: Addressing,
        readings: Readings,
        preliminary: Timeline[finality.Limit],
        *,
        was_sent: bool,
    ) -> list[Part]:
        """Return what a point's present recipients should have."""
        parts = []
        for copy in addressing.copies:
            placements = clip(addressing.placements, copy.start, copy.stop)
            for series in self._series(matrix, index, copy, placements, preliminary):
                own_readings = _readings_of(copy, readings) if readings else []
                if self._monthly and copy.role == utilts.SUPPLIER and series.quality[0] in (MISSING, INCOMPLETE):
                    own_readings = own_readings or _last_reading(copy, readings)
                if series.quality.any() or _is_ever_connected(placements):
                    parts.append(Part(copy, series, own_readings))
                elif self._monthly and own_readings:
                    # The dial of a disconnected point stands still, so no energy is missing (7 §).
                    parts.append(Part(copy, series._replace(quality=np.array([MEASURED], np.uint8)), own_readings))
                # Nothing else is expected of a disconnected point, unless it takes back what was sent.
                elif was_sent:
                    parts.append(Part(copy, series, own_readings))
        return parts

    def taken_back(self, holdings: Sequence[Holding], state: PointState) -> Iterator[Part]:
        """Yield zeros for those who prove not to have had a point. UTILTS has no other way to cancel values."""
        for start, stop, kind, supplier, neighbour in lost(holdings, state.placements):
            places: list[str | Flow] = [self._area]
            recipient, role = supplier, utilts.SUPPLIER
            if neighbour:
                places = [Flow(neighbour, self._area), Flow(self._area, neighbour)]
                recipient, role = self._directory.find(operator_of(neighbour)), utilts.AGGREGATOR
            is_own = neighbour and recipient == self._directory.find(operator_of(self._area))
            if recipient and not is_own and not unwritable(recipient, neighbour):
                copy = Copy(recipient, role, start, stop, kind, neighbour)
                # A mistaken id never comes into the register, so its zeros would be owed for ever.
                if not self._addresser.may_have(copy):
                    continue
                count = 1 if self._monthly else stop - start
                zeros = np.zeros(count, np.int64), np.full(count, MEASURED, np.uint8)
                yield from (Part(copy, Series(place, *zeros), []) for place in places)

    def _series(
        self,
        matrix: ValueMatrix,
        index: int,
        copy: Copy,
        placements: Timeline[Placement],
        preliminary: Timeline[finality.Limit],
    ) -> list[Series]:
        parts = [matrix.counted(index, placement, start, stop) for start, stop, placement in placements]
        energy, quality = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        if preliminary:
            quality = np.where(mask_of(preliminary, copy.start, copy.stop), np.uint8(PRELIMINARY), quality)
        if copy.neighbour:
            inflow, outflow = np.hstack([_flows(matrix, index, *span) for span in placements])
            flows = (Flow(copy.neighbour, self._area), inflow), (Flow(self._area, copy.neighbour), outflow)
            return [Series(flow, in_whole_wh(micro_kwh), quality) for flow, micro_kwh in flows]
        if self._monthly:
            has_gaps = any(
                placement.connected and not is_complete(part_quality).all()
                for (_, part_quality), (_, _, placement) in zip(parts, placements, strict=True)
            )
            overall = INCOMPLETE if has_gaps and quality.any() else quality.max()
            energy, quality = energy.sum(keepdims=True), np.array([overall], np.uint8)
        return [Series(self._area, in_whole_wh(energy), quality)]


def as_registered(part: Part, matrix: ValueMatrix, index: int, now: datetime) -> Part:
    return part._replace(registered=registered_at(matrix, index, part.copy.start, part.copy.stop, now))


def _readings_of(copy: Copy, readings: Readings) -> Readings:
    """Return the readings that go with the energy: those at both ends (1 §), and any between, as at a new meter."""
    if copy.neighbour:
        return []
    first, last = copy.start * SECONDS_PER_QUARTER, copy.stop * SECONDS_PER_QUARTER
    return [listed for listed in readings if first <= listed[0].second <= last]


def _last_reading(copy: Copy, readings: Readings) -> Readings:
    """Return the last reading that was collected before a month that has none, if there is one (7 §)."""
    first = copy.start * SECONDS_PER_QUARTER
    collected = [reading for reading, is_calculated in readings if reading.second < first and not is_calculated]
    return [(collected[-1], False)] if collected else []


def _is_ever_connected(placements: Timeline[Placement]) -> bool:
    return any(placement.connected for _, _, placement in placements)


def _flows(matrix: ValueMatrix, index: int, start: Quarter, stop: Quarter, placement: Placement) -> Energies:
    """Return a border point's inflow and outflow. Neither is negative, and they differ by what is settled."""
    against, _ = matrix.metered(index, placement, -1, start, stop)
    along = matrix.counted(index, placement, start, stop)[0] + against
    flows = np.stack((along.clip(0) - against.clip(None, 0), against.clip(0) - along.clip(None, 0)))
    return flows if placement.direction == "in" else flows[::-1]

"""Gathering what an estimate can rest on, for some points and a period."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import QUARTERS_PER_DAY, whole_days
from kvart.domain.energy import MEASURED, MICRO_PER_KWH, MISSING, PARTIAL, Energies, Mask, Qualities, total
from kvart.domain.facts import Attributes, Reading
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import Period, Timeline, clip, mapped, overlay
from kvart.domain.values.channels import FROM_READINGS
from kvart.domain.values.readings import SECONDS_PER_QUARTER
from kvart.settlement.estimation.rules.like_days import DAYS_AFTER, DAYS_BEFORE, local_days
from kvart.settlement.estimation.rules.methods import EstimateInputs, Method, replacements
from kvart.settlement.metering import queries as readings
from kvart.settlement.series.gaps import as_stated, mask_of, rows_of
from kvart.store import areas, blocks, points, statements
from kvart.store.tables import point_statements

# Readings further apart are not scaled to, since every gap between them would have to be estimated at once.
_LONGEST_INTERVAL = 63 * QUARTERS_PER_DAY


def reach(start: Quarter, stop: Quarter) -> Period:
    """Return the whole days that can affect the estimates of a period. A local day may straddle two of them."""
    return whole_days(start - (DAYS_BEFORE + 2) * QUARTERS_PER_DAY, stop + (DAYS_AFTER + 2) * QUARTERS_PER_DAY)


class EstimateSources:
    def __init__(self, connection: Connection, states: Mapping[str, PointState], start: Quarter, stop: Quarter) -> None:
        read = readings.between(connection, states, start, stop)
        self._intervals = {point: _intervals(of_point, start, stop) for point, of_point in read.items()}
        edges = [start, stop, *(edge for each in self._intervals.values() for period in each for edge in period)]
        self._start, self._stop = reach(min(edges), max(edges))
        said = statements.load(connection, point_statements, states)
        self._attributes: dict[str, Timeline[Attributes]] = {point: resolve(said[point]) for point in states}
        controls = {control for point in states for _, _, control in self._attribute(point, "control_meter")}
        self._states = {**points.load(connection, controls), **states}
        self._areas: dict[str, Area] = areas.load(connection, {name for each in states.values() for name in each.areas})
        self._indices = {point: index for index, point in enumerate(self._states)}
        self._grid = blocks.StoredValues(connection, list(self._indices), self._start, self._stop).current
        self._stated, self._read_rows = as_stated(self._grid), rows_of(self._grid, FROM_READINGS)

    def estimates(self, point: str, placement: Placement, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]:
        """Return an estimate and its `Method` for each quarter of a period in which the point is so placed."""
        inputs, columns = self._grounds(point, placement), slice(start - self._start, stop - self._start)
        energy, methods = replacements(inputs, columns.start, columns.stop)
        partial = (inputs.quality[columns] == PARTIAL) & (methods != Method.CONTROL_METER)
        for sign in (1, -1) if partial.any() else ():
            # One direction of a border is stated, so only the other is estimated.
            one_way = EstimateInputs(inputs.days, *self._one_way(point, placement, sign), inputs.expected)
            flow, its_methods = replacements(one_way, columns.start, columns.stop)
            lacking = partial & (one_way.quality[columns] == MISSING)
            energy[lacking] = (inputs.energy[columns] + sign * flow)[lacking] * (its_methods[lacking] != Method.NONE)
            methods[lacking] = its_methods[lacking]
        if point in self._read_rows:
            # What readings say of the period itself is worth more than a yearly figure.
            dropped = (methods == Method.ANNUAL_KWH) & (self._grid.quality[self._read_rows[point], columns] != MISSING)
            energy[dropped], methods[dropped] = 0, Method.NONE
        return energy, methods

    def _grounds(self, point: str, placement: Placement) -> EstimateInputs:
        """Return the grounds from when the point metered what it does in `placement`."""
        placements = clip(self._states[point].placements, self._start, self._stop)
        alike = tuple(span for span in placements if span[2].connected and _meters(span[2]) == _meters(placement))
        area = self._areas[placement.area]
        annual = self._attribute(point, "annual_kwh") if placement.kind == "consumption" else ()
        energy, quality = self._stated.counted_over(self._indices[point], alike)
        # A register counts one direction, and so says nothing of a net flow that turns.
        turns = placement.kind == "exchange" and (energy.min() < 0 or self._one_way(point, placement, -1)[0].any())
        return EstimateInputs(
            local_days(self._start, self._stop, area.time_zone, area.market),
            energy,
            quality,
            expected=mask_of(alike, self._start, self._stop),
            control=self._control(point, placement),
            annual_micro_kwh=tuple(
                (first - self._start, last - self._start, int(Decimal(kwh) * MICRO_PER_KWH))
                for first, last, kwh in annual
            ),
            read_micro_kwh=() if turns else tuple(self._read_energies(point, placements)),
        )

    def _one_way(self, point: str, placement: Placement, sign: int) -> tuple[Energies, Qualities]:
        return self._stated.metered(self._indices[point], placement, sign, self._start, self._stop)

    def _read_energies(self, point: str, placements: Timeline[Placement]) -> Iterator[tuple[int, int, int]]:
        """Take each interval's energy from the grid, where constants, rollover and faults are already seen to."""
        for start, stop in self._intervals.get(point, ()) if point in self._read_rows else ():
            cells = self._read_rows[point], slice(start - self._start, stop - self._start)
            is_daily = all(each.settlement == "daily" for _, _, each in clip(placements, start, stop))
            if is_daily and (self._grid.quality[cells] != MISSING).all():
                yield start - self._start, stop - self._start, total(self._grid.energy[cells])

    def _attribute(self, point: str, name: str) -> Timeline[str]:
        return clip(mapped(self._attributes[point], lambda each: text_of(each, name)), self._start, self._stop)

    def _control(self, point: str, placement: Placement) -> tuple[Energies, Mask] | None:
        if not (spans := list(self._control_spans(point, placement))):
            return None
        energy, measured = np.zeros(self._stop - self._start, np.int64), np.zeros(self._stop - self._start, np.bool_)
        for start, stop, control, its_placement in spans:
            values, quality = self._stated.counted(self._indices[control], its_placement, start, stop)
            columns = slice(start - self._start, stop - self._start)
            energy[columns] = values if its_placement.direction == placement.direction else -values
            measured[columns] = quality == MEASURED
        return energy, measured

    def _control_spans(self, point: str, placement: Placement) -> Iterator[tuple[int, int, str, Placement]]:
        for start, stop, control in self._attribute(point, "control_meter"):
            if control in self._states:
                # A control meter is settled nowhere as a rule, and so reads like the meter that it stands in for.
                own = mapped(self._states[control].placements, lambda each: each if each.kind == "exchange" else None)
                placed = overlay(own if placement.kind == "exchange" else (), ((start, stop, placement),))
                yield from ((first, last, control, each) for first, last, each in clip(placed, start, stop))


def _meters(placement: Placement) -> tuple[str, str]:
    return placement.kind, placement.direction


def _intervals(read: Sequence[Reading], start: Quarter, stop: Quarter) -> list[Period]:
    """Return the periods between adjacent readings that touch a period. Those of meters that overlap become one."""
    quarters = [(each.meter, (each.second + SECONDS_PER_QUARTER // 2) // SECONDS_PER_QUARTER) for each in read]
    found: list[Period] = []
    for first, last in sorted((a, b) for (meter, a), (other, b) in pairwise(quarters) if meter == other and a < b):
        if found and first < found[-1][1]:
            found[-1] = found[-1][0], max(last, found[-1][1])
        else:
            found.append((first, last))
    return [(first, last) for first, last in found if first < stop and start < last <= first + _LONGEST_INTERVAL]

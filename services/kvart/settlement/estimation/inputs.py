"""Gathering what an estimate can rest on, for some points and a period."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain, pairwise

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import QUARTERS_PER_DAY, month_period, split_by_month, whole_days
from kvart.domain.energy import ESTIMATED, MEASURED, MICRO_PER_KWH, MISSING, PARTIAL, Energies, Mask, Qualities, total
from kvart.domain.facts import Attributes, Reading
from kvart.domain.integers import Quarter
from kvart.domain.regulation import regulation_at
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import Period, Timeline, clip, mapped, mask_of, overlay
from kvart.domain.values.channels import FROM_READINGS
from kvart.domain.values.readings import SECONDS_PER_QUARTER
from kvart.settlement.estimation import monthly_points
from kvart.settlement.estimation.rules.like_days import DAYS_AFTER, DAYS_BEFORE, local_days
from kvart.settlement.estimation.rules.methods import TUNING, ColumnSpans, EstimateInputs, Method, replacements
from kvart.settlement.metering import queries as readings
from kvart.settlement.series.gaps import as_stated, rows_of
from kvart.store import areas, blocks, points, statements
from kvart.store.tables import point_statements

# Readings further apart are not scaled to, since every gap between them would have to be estimated at once.
LONGEST_INTERVAL = 63 * QUARTERS_PER_DAY


def reach(start: Quarter, stop: Quarter) -> Period:
    """Return the whole days that can affect the estimates of a period. A local day may straddle two of them."""
    return whole_days(start - (DAYS_BEFORE + 2) * QUARTERS_PER_DAY, stop + (DAYS_AFTER + 2) * QUARTERS_PER_DAY)


def beside(start: Quarter, stop: Quarter) -> Period:
    """Return the whole days that can affect what is interpolated in a period."""
    return whole_days(start - TUNING.short_gap, stop + TUNING.short_gap)


def reached_from(start: Quarter, stop: Quarter) -> Period:
    """Return the whole days whose estimates a period's values can affect."""
    return whole_days(start - (DAYS_AFTER + 2) * QUARTERS_PER_DAY, stop + (DAYS_BEFORE + 2) * QUARTERS_PER_DAY)


class EstimateSources:
    """Loads the values, readings, control meters and attributes of some points, and estimates from them.

    With a `reach` of `beside`, only its interpolations hold.
    """

    def __init__(
        self,
        connection: Connection,
        states: Mapping[str, PointState],
        start: Quarter,
        stop: Quarter,
        reach: Callable[[Quarter, Quarter], Period] = reach,
    ) -> None:
        read = readings.between(connection, states, start, stop)
        self._intervals = {point: _intervals(of_point, start, stop) for point, of_point in read.items()}
        periods = [(start, stop), *chain.from_iterable(self._intervals.values())]
        first, last = min(first for first, _ in periods), max(last for _, last in periods)
        self._start, self._stop = reach(first, last)
        if any(
            span[2].settlement == "monthly" for one in states.values() for span in clip(one.placements, start, stop)
        ):
            # A remainder depends on whether the rest of its month has values.
            self._stop = max(self._stop, _whole_months(first, last)[1])

        statements_of = self._statements = statements.load(connection, point_statements, states)
        self._attributes: dict[str, Timeline[Attributes]] = {point: resolve(statements_of[point]) for point in states}
        controls = {control for point in states for _, _, control in self._attribute(point, "control_meter")}
        self._states = {**points.load(connection, controls), **states}
        self._areas = areas.load(connection, {name for state in states.values() for name in state.areas})

        self._indices = {point: index for index, point in enumerate(self._states)}
        self._matrix = blocks.StoredValues(connection, list(self._indices), self._start, self._stop).current
        self._stated = as_stated(self._matrix)
        self._read_rows = rows_of(self._matrix, FROM_READINGS)

    def estimates(self, point: str, placement: Placement, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]:
        """Return an estimate and its `Method` for each quarter of a period in which the point is so placed."""
        inputs = self._inputs(point, placement)
        columns = self._columns(start, stop)
        energy, methods = replacements(inputs, columns.start, columns.stop)
        partial = (inputs.quality[columns] == PARTIAL) & (methods != Method.CONTROL_METER)
        if partial.any():
            # One direction of a border is stated, so only the other is estimated.
            for sign in (1, -1):
                one_way = EstimateInputs(
                    inputs.days, *self._one_way(point, placement, sign), inputs.expected, exempt=inputs.exempt
                )
                flow, flow_methods = replacements(one_way, columns.start, columns.stop)
                net = np.where(flow_methods == Method.NONE, 0, inputs.energy[columns] + sign * flow)
                lacking = partial & (one_way.quality[columns] == MISSING)
                energy[lacking], methods[lacking] = net[lacking], flow_methods[lacking]
        if point in self._read_rows:
            # What readings say of the period itself is worth more than a yearly figure.
            has_readings = self._matrix.quality[self._read_rows[point], columns] != MISSING
            dropped = has_readings & (methods == Method.ANNUAL_KWH)
            energy[dropped], methods[dropped] = 0, Method.NONE
        return energy, methods

    def remainders(self, point: str, placement: Placement, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]:
        """As `estimates`, for what a monthly point's other values leave of its readings."""
        energy, methods = np.zeros(stop - start, np.int64), np.zeros(stop - start, np.uint8)
        if point not in self._read_rows or placement.settlement != "monthly":
            return energy, methods
        row = self._read_rows[point]
        is_sent = self._matrix.ranks("", self._indices[point], placement, self._start, self._stop) > 0
        placements = self._states[point].placements
        monthly = monthly_points.monthly_in(placement.area, placements, self._start, self._stop)
        is_owed = mask_of(monthly_points.quarter_metered(monthly, self._statements[point]), self._start, self._stop)
        is_open = np.zeros_like(is_sent)
        read = []
        for first, last in self._intervals.get(point, ()):
            columns = self._columns(first, last)
            # Readings are all that a month without values needs.
            has_values = is_sent[self._columns(*_whole_months(first, last))].any()
            if has_values and is_owed[columns].all() and (self._matrix.quality[row, columns] != MISSING).all():
                is_open[columns] = ~is_sent[columns]
                read.append((columns.start, columns.stop, total(self._matrix.energy[row, columns])))
        columns = self._columns(start, stop)
        if not is_open[columns].any():
            return energy, methods
        inputs = self._inputs(point, placement)
        # A flat share of readings is no ground for a shape.
        inputs.quality[~is_sent & (inputs.quality == MEASURED)] = ESTIMATED
        inputs.energy[is_open], inputs.quality[is_open] = 0, MISSING
        inputs.read_micro_kwh = tuple(read)
        energy, methods = replacements(inputs, columns.start, columns.stop)
        # Where a whole interval lacks both values and a shape, the flat share is the estimate.
        is_flat = is_open[columns] & (methods == Method.NONE)
        energy[is_flat], methods[is_flat] = self._matrix.energy[row, columns][is_flat], Method.READINGS
        return energy * is_open[columns], methods * is_open[columns]

    def _inputs(self, point: str, placement: Placement) -> EstimateInputs:
        """Return what is known from the times when the point metered what it does in `placement`."""
        placements = clip(self._states[point].placements, self._start, self._stop)
        alike = tuple(
            (start, stop, other)
            for start, stop, other in placements
            if other.connected and (other.kind, other.direction) == (placement.kind, placement.direction)
        )
        area = self._areas[placement.area]
        energy, quality = self._stated.counted_over(self._indices[point], alike)
        # A register counts one direction, and so says nothing of a net flow that turns.
        turns = placement.kind == "exchange" and (energy.min() < 0 or self._one_way(point, placement, -1)[0].any())
        exempt = self._exempt(point)
        return EstimateInputs(
            local_days(self._start, self._stop, area.time_zone, area.market),
            energy,
            quality,
            expected=mask_of(alike, self._start, self._stop),
            control=self._control(point, placement),
            annual_micro_kwh=self._annual_energies(point)
            if placement.kind == "consumption" or exempt is not None
            else (),
            read_micro_kwh=() if turns else tuple(self._read_energies(point, placements)),
            exempt=exempt,
        )

    def _exempt(self, point: str) -> Mask | None:
        """Return where the site is security-sensitive and exempt, or None if it never is (7 kap. 6 §)."""
        said = mapped(self._attributes[point], lambda attributes: attributes.get("security_exempt") is True or None)
        spans = tuple(
            (first, last, True)
            for start, stop, _ in clip(said, self._start, self._stop)
            for _, first, last in split_by_month(start, stop)
            if regulation_at(first).has_exempt_sites
        )
        return mask_of(spans, self._start, self._stop) if spans else None

    def _columns(self, start: Quarter, stop: Quarter) -> slice:
        return slice(start - self._start, stop - self._start)

    def _annual_energies(self, point: str) -> ColumnSpans:
        return tuple(
            (start - self._start, stop - self._start, int(Decimal(kwh) * MICRO_PER_KWH))
            for start, stop, kwh in self._attribute(point, "annual_kwh")
        )

    def _one_way(self, point: str, placement: Placement, sign: int) -> tuple[Energies, Qualities]:
        return self._stated.metered(self._indices[point], placement, sign, self._start, self._stop)

    def _read_energies(self, point: str, placements: Timeline[Placement]) -> Iterator[tuple[int, int, int]]:
        """Take each interval's energy from the matrix, where constants, rollover and faults are already seen to."""
        if point not in self._read_rows:
            return
        for start, stop in self._intervals.get(point, ()):
            cells = self._read_rows[point], self._columns(start, stop)
            is_daily = all(placement.settlement == "daily" for _, _, placement in clip(placements, start, stop))
            if is_daily and (self._matrix.quality[cells] != MISSING).all():
                yield start - self._start, stop - self._start, total(self._matrix.energy[cells])

    def _attribute(self, point: str, name: str) -> Timeline[str]:
        texts = mapped(self._attributes[point], lambda attributes: text_of(attributes, name))
        return clip(texts, self._start, self._stop)

    def _control(self, point: str, placement: Placement) -> tuple[Energies, Mask] | None:
        """Return what the point's control meters have counted, and where that is measured. None if it has none."""
        spans = list(self._control_spans(point, placement))
        if not spans:
            return None
        energy = np.zeros(self._stop - self._start, np.int64)
        measured = np.zeros(self._stop - self._start, np.bool_)
        for start, stop, control, its_placement in spans:
            values, quality = self._stated.counted(self._indices[control], its_placement, start, stop)
            columns = self._columns(start, stop)
            energy[columns] = values if its_placement.direction == placement.direction else -values
            measured[columns] = quality == MEASURED
        return energy, measured

    def _control_spans(self, point: str, placement: Placement) -> Iterator[tuple[Quarter, Quarter, str, Placement]]:
        """Yield each period with a known control meter, that meter, and the placement by which it is read."""
        for start, stop, control in self._attribute(point, "control_meter"):
            if control not in self._states:
                continue
            # A control meter is settled nowhere as a rule, and so reads like the meter that it stands in for.
            placed: Timeline[Placement] = ((start, stop, placement),)
            if placement.kind == "exchange":
                as_border = mapped(
                    self._states[control].placements, lambda own: own if own.kind == "exchange" else None
                )
                placed = overlay(as_border, placed)
            for first, last, its_placement in clip(placed, start, stop):
                yield first, last, control, its_placement


def _whole_months(start: Quarter, stop: Quarter) -> Period:
    months = [month for month, _, _ in split_by_month(start, stop)]
    return month_period(months[0])[0], month_period(months[-1])[1]


def _nearest_quarter(reading: Reading) -> Quarter:
    return Quarter((reading.second + SECONDS_PER_QUARTER // 2) // SECONDS_PER_QUARTER)


def _intervals(read: Sequence[Reading], start: Quarter, stop: Quarter) -> list[Period]:
    """Return the periods between adjacent readings that touch a period. Those of meters that overlap become one."""
    adjacent = [
        (_nearest_quarter(earlier), _nearest_quarter(later))
        for earlier, later in pairwise(read)
        if earlier.meter == later.meter
    ]
    joined: list[Period] = []
    for first, last in sorted(adjacent):
        if first >= last:
            continue
        if joined and first < joined[-1][1]:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return [
        (first, last) for first, last in joined if first < stop and start < last and last - first <= LONGEST_INTERVAL
    ]

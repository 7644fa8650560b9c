"""Keeping the areas' series by adding what a change brings and taking away what it replaces."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kvart.domain.calendar import BEGINNING, FOREVER, QUARTERS_PER_DAY, day_of, day_start, month_of_day, period_text
from kvart.domain.energy import kwh_text, total
from kvart.domain.integers import Day, Month, Position, Quarter
from kvart.domain.structure.areas import Area, closing_positions
from kvart.domain.structure.placement import MONTHLY, History, Placement, SeriesKey, as_known
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline, clip, join
from kvart.domain.values.matrix import ValueMatrix
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY, Edge, Sums, add_steps, contributions
from kvart.store import points

_MOST_SERIES_DAYS_HELD = 20_000

# Points that move alike: a name if the point has a series of its own, the states before and after, and the history.
_Move = tuple[str, PointState, PointState, History]


@dataclass
class EarlyChange:
    """What changed before an area's first closed day, where no record can follow."""

    start: Quarter = FOREVER
    stop: Quarter = BEGINNING
    micro_kwh: Counter[object] = field(default_factory=Counter)

    def add(self, series_name: object, start: Quarter, energy: Sums) -> None:
        changed = np.flatnonzero(energy)
        if len(changed):
            self.start = min(self.start, start + int(changed[0]))
            self.stop = max(self.stop, start + int(changed[-1]) + 1)
            self.micro_kwh[series_name] += total(energy)

    def warning(self) -> str:
        added = sum(micro_kwh for micro_kwh in self.micro_kwh.values() if micro_kwh > 0)
        removed = -sum(micro_kwh for micro_kwh in self.micro_kwh.values() if micro_kwh < 0)
        return (
            f"{period_text(self.start, self.stop)} lies before the first closed day, so no correction record follows "
            f"from this change, which adds {kwh_text(added)} kWh to the series and takes {kwh_text(removed)} kWh away"
        )


def by_day(key: SeriesKey, start: Quarter, sums: Sums) -> dict[tuple[Day, SeriesKey], Sums]:
    """Split sums over whole days into the days that hold anything."""
    days = sums.reshape(3, -1, QUARTERS_PER_DAY)
    return {(day_of(start) + day, key): days[:, day] for day in np.flatnonzero(days.any(axis=(0, 2))).tolist()}


class RunningSums:
    """Collects what a transaction changes in the current series, and adds it to the stored ones at `flush`."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._sums: dict[tuple[str, SeriesKey, Quarter, Quarter], Sums] = {}
        # For each monthly point and month, the change in its number of known quarters and in its energy.
        self._monthly: dict[tuple[str, Month, SeriesKey, str], tuple[int, int]] = {}
        self._days_held = 0
        self.early: defaultdict[str, EarlyChange] = defaultdict(EarlyChange)

    def add(self, matrix: ValueMatrix, timelines: Sequence[Timeline[Placement]], sign: int) -> None:
        """Add or take away what a matrix, which lies within one month, puts into the series."""
        month = month_of_day(day_of(matrix.start))
        for contribution in contributions(matrix, timelines):
            area, key, _ = contribution.posting
            place = area, key, matrix.start, matrix.stop
            if place not in self._sums:
                self._sums[place] = np.zeros((3, matrix.stop - matrix.start), np.int64)
                self._days_held += (matrix.stop - matrix.start) // QUARTERS_PER_DAY
            columns = slice(contribution.start - matrix.start, contribution.stop - matrix.start)
            self._sums[place][:, columns] += sign * contribution.sums()
            if key.kind == MONTHLY:
                known = (sign * contribution.known_quarters()).tolist()
                energy = (sign * contribution.energy.sum(axis=1)).tolist()
                for index, quarters, micro_kwh in zip(contribution.indices, known, energy, strict=True):
                    point_month = area, month, key, matrix.points[index]
                    quarters_so_far, micro_kwh_so_far = self._monthly.get(point_month, (0, 0))
                    self._monthly[point_month] = quarters_so_far + quarters, micro_kwh_so_far + micro_kwh

    def flush_if_large(self) -> None:
        if self._days_held > _MOST_SERIES_DAYS_HELD:
            self.flush()

    def flush(self) -> None:
        """Write what has been collected, and tell the listeners which days' sums it changes."""
        changes: defaultdict[str, dict[tuple[Day, SeriesKey], Sums]] = defaultdict(dict)
        for (area, key, start, _), sums in self._sums.items():
            of_area = changes[area]
            for place, day_sums in by_day(key, start, sums).items():
                of_area[place] = of_area[place] + day_sums if place in of_area else day_sums
        for area, of_area in changes.items():
            series.add_sums(self._transaction.connection, area, "current", of_area)
            self._note_early(self._transaction.areas[area], of_area)
            if days := [day for day, _ in of_area]:
                for listener in self._transaction.listeners:
                    listener.sums_changed(area, day_start(min(days)), day_start(max(days) + 1))
        series.add_monthly_totals(self._transaction.connection, self._monthly)
        self._sums, self._monthly, self._days_held = {}, {}, 0

    def _note_early(self, area: Area, changes: Mapping[tuple[Day, SeriesKey], Sums]) -> None:
        for (day, key), sums in changes.items():
            # A monthly point with no supplier is also among the unassigned.
            if area.closed and day_start(day) < area.closed[0] and key != SeriesKey(MONTHLY):
                energy = sums[ENERGY, : area.closed[0] - day_start(day)]
                if energy.any():
                    self.early[area.id].add(key, day_start(day), energy)


def move_members(transaction: Transaction, moved: Mapping[str, tuple[PointState, PointState]]) -> None:
    """Update who is in which series, for points whose placements change from one state to the other."""
    if not moved:
        return
    current, settled = _changed_steps(transaction, _moves(transaction, moved))
    series.add_edges(transaction.connection, "current", current)
    series.add_edges(transaction.connection, "settled", settled)
    earliest: dict[str, Quarter] = {}
    for edge, steps in current.items():
        if any(steps):
            earliest[edge.area] = min(edge.quarter, earliest.get(edge.area, FOREVER))
    for listener in transaction.listeners:
        listener.members_changed(earliest)


def reopen_members(transaction: Transaction, area: Area, still_closed: Area, names: Collection[str]) -> None:
    """Put points in the settled series that they are in now, on the days that the area is about to reopen."""
    positions = closing_positions(transaction.closings(area), "daily", BEGINNING, FOREVER)
    kept = clip(positions, *still_closed.closed) if still_closed.closed else ()
    states = points.load(transaction.connection, names)
    moves = _moves(transaction, {point: (state, state) for point, state in states.items()})
    steps: dict[Edge, list[int]] = {}
    for (point, state, _, history), count in moves.items():
        now = tuple(_by_area(state.placements)[area.id])
        add_steps(steps, area.id, point, _settled(area, as_known(history, positions), now), -count)
        add_steps(steps, area.id, point, _settled(still_closed, as_known(history, kept), now), count)
    series.add_edges(transaction.connection, "settled", steps)


def _moves(transaction: Transaction, moved: Mapping[str, tuple[PointState, PointState]]) -> Counter[_Move]:
    """Count the points that move alike, so that their edges are worked out once."""
    histories = points.histories(transaction.connection, moved)
    moves: Counter[_Move] = Counter()
    for point, (before, after) in moved.items():
        versions = (before.placements, after.placements, *(placements for _, placements in histories[point]))
        singly = any(placement.reported_singly for timeline in versions for _, _, placement in timeline)
        moves[point if singly else "", before, after, tuple(histories[point])] += 1
    return moves


def _changed_steps(
    transaction: Transaction, moves: Counter[_Move]
) -> tuple[dict[Edge, list[int]], dict[Edge, list[int]]]:
    """Return what the moves add at each edge, in the current view and in the settled one."""
    current: dict[Edge, list[int]] = {}
    settled: dict[Edge, list[int]] = {}
    positions: dict[str, Timeline[Position]] = {}
    for (point, before, after, history), count in moves.items():
        sides = (_by_area(before.placements), -1), (_by_area(after.placements), 1)
        for name in after.areas:
            area = transaction.areas[name]
            if name not in positions:
                positions[name] = closing_positions(transaction.closings(area), "daily", BEGINNING, FOREVER)
            as_closed = as_known(history, positions[name]) if history else ()
            for by_area, sign in sides:
                timeline = tuple(by_area[name])
                add_steps(current, name, point, timeline, sign * count)
                add_steps(settled, name, point, _settled(area, as_closed, timeline), sign * count)
    return current, settled


def _by_area(placements: Timeline[Placement]) -> defaultdict[str | None, list[tuple[Quarter, Quarter, Placement]]]:
    """Return the spans that count in each area, so that no area has to walk through those of the others."""
    found: defaultdict[str | None, list[tuple[Quarter, Quarter, Placement]]] = defaultdict(list)
    for span in placements:
        for name in {span[2].area, span[2].neighbour}:
            found[name].append(span)
    return found


def _settled(area: Area, as_closed: Timeline[Placement], now: Timeline[Placement]) -> Timeline[Placement]:
    """Return a point's placements in the settled view: as they were closed, and in open time as they are now."""
    if area.closed is None:
        return now
    return join((*clip(now, BEGINNING, area.closed[0]), *as_closed, *clip(now, area.closed[1], FOREVER)))

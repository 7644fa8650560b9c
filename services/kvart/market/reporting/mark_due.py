"""Noting what a change makes due to be reported again. It writes nothing for a day that is yet to be reported."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache

import numpy as np

from kvart.domain.calendar import (
    BEGINNING,
    FOREVER,
    QUARTERS_PER_DAY,
    day_of,
    day_start,
)
from kvart.domain.energy import MISSING, Mask
from kvart.domain.integers import Quarter, counting
from kvart.domain.structure.placement import Placement
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline, clip, differences, mapped
from kvart.domain.values.matrix import ValueMatrix
from kvart.market.reporting.queries import points, sums
from kvart.market.reporting.queries.points import READY, DueRow, Sweep
from kvart.market.reporting.rules import ValuesReport, audiences, period_of, report_of
from kvart.settlement.ledger.listeners import ChangedPoints
from kvart.settlement.ledger.transaction import Mode, Transaction


def note_values(
    transaction: Transaction, states: Sequence[tuple[PointState, PointState]], before: ValueMatrix, after: ValueMatrix
) -> None:
    """Note the points whose values or placements are new on a watched day. The matrices lie within one month."""
    areas = {area for _, state in set(states) for area in state.areas}
    watched = _watched(transaction, areas, after.start, after.stop) if areas else None
    if not watched:
        return
    differs = _by_point_and_day(after, (before.energy != after.energy) | (before.quality != after.quality))
    has_values = _by_point_and_day(after, after.quality != MISSING)

    @cache
    def on_day(
        old: PointState, new: PointState, day_index: int
    ) -> tuple[bool, list[tuple[str, ValuesReport, Quarter]]]:
        """Tell whether a point's placements have changed on a day, and return the watched reports that it is in."""
        start = after.start + day_index * QUARTERS_PER_DAY
        old_placements = mapped(clip(old.placements, start, start + QUARTERS_PER_DAY), _as_reported)
        new_placements = mapped(clip(new.placements, start, start + QUARTERS_PER_DAY), _as_reported)
        reports = {(placement.area, report_of(placement)) for _, _, placement in (*old_placements, *new_placements)}
        periods = [(area, what, period_of(what, start)[0]) for area, what in reports]
        return old_placements != new_placements, [period for period in periods if period in watched]

    due: set[DueRow] = set()
    for row, day_index in np.argwhere(differs | has_values).tolist():
        moved, periods = on_day(*states[row], day_index)
        if moved or differs[row, day_index]:
            due.update((area, what, READY, start, after.points[row]) for area, what, start in periods)
    points.add_due(transaction.connection, due)


def note_structure(transaction: Transaction, changed: ChangedPoints) -> None:
    """Note the periods that new statements about points make due: for a new audience, and for the shares."""
    connection = transaction.connection
    earliest: dict[str, Quarter] = {}
    swept = cache(lambda area: points.swept(connection, [area], BEGINNING, FOREVER))
    due: set[DueRow] = set()
    for point, new_statements in changed.new_statements.items():
        state = changed.changes[point].after
        start = _reaches_back_to(new_statements)
        earliest.update((area, min(start, earliest.get(area, FOREVER))) for area in state.areas)
        statements = changed.all_statements[point]
        earlier_statements = statements[: -len(new_statements)]
        if earlier_statements and (audience := audiences(statements)):
            for first, last in differences(audiences(earlier_statements), audience):
                due.update(_swept_periods(point, clip(state.placements, first, last), swept))
    points.add_due(connection, due)
    # Preliminary shares rest on attributes that move no series.
    sums.note_restated(connection, earliest)


def _reaches_back_to(statements: Sequence[Statement]) -> Quarter:
    """Return the first quarter that some statements can change."""
    if any(statement.cancelled for statement in statements):
        return BEGINNING
    return min(statement.start for statement in statements)


def _as_reported(placement: Placement) -> Placement:
    """Leave out what a report of a point's values does not name."""
    return placement._replace(brp=None, type=None)


def _swept_periods(
    point: str, placements: Timeline[Placement], swept: Callable[[str], Collection[Sweep]]
) -> Iterator[DueRow]:
    for first, last, placement in placements:
        what = report_of(placement)
        for area, swept_report, start in swept(placement.area):
            if swept_report == what and start < last and first < period_of(what, start)[1]:
                yield area, what, READY, start, point


def _watched(transaction: Transaction, areas: Collection[str], start: Quarter, stop: Quarter) -> set[Sweep]:
    """Return the periods that are reported, or closed and so reported by whatever came before kvart."""
    month = period_of("monthly values", start)
    found = points.swept(transaction.connection, areas, month[0], stop)
    found = {(area, what, period) for area, what, period in found if period >= start or what == "monthly values"}
    if transaction.mode is not Mode.LIVE:
        return found
    for area in (transaction.areas[name] for name in areas):
        if area.market.reports_by_ediel and (closed := area.closed_part(start, stop)):
            for day in counting(day_start(day_of(closed[0])), closed[1], QUARTERS_PER_DAY):
                found |= {(area.id, "border values", day), (area.id, "point values", day)}
            if any(closing.settlement == "monthly" for closing in transaction.closings(area, *month)):
                found.add((area.id, "monthly values", month[0]))
    return found


def _by_point_and_day(matrix: ValueMatrix, cells: Mask) -> Mask:
    """Tell of each point and day whether any of its cells is set, in any of its channels."""
    rows: Mask = np.logical_or.reduce(cells.reshape(len(cells), -1, QUARTERS_PER_DAY), axis=2)
    for index, channels in matrix.channels.items():
        for row in channels.values():
            rows[index] |= rows[row]
    return rows[: len(matrix.points)]

"""Noting what a change makes due to be reported again. It writes nothing for a day that is yet to be reported."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import (
    BEGINNING,
    FOREVER,
    QUARTERS_PER_DAY,
    day_of,
    day_start,
    month_of_day,
    month_period,
)
from kvart.domain.energy import MISSING, Mask
from kvart.domain.facts import Attributes
from kvart.domain.integers import Day, Quarter
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period, Timeline, clip, differences, mapped
from kvart.domain.values.matrix import ValueMatrix
from kvart.market.reporting.queries import points, sums
from kvart.market.reporting.queries.points import READY, What
from kvart.settlement.ledger.listeners import ChangedPoints
from kvart.settlement.ledger.transaction import Mode, Transaction

_Due = tuple[str, What, str, int, str]


class Audience(NamedTuple):
    """Those who get a point's values because its customer or producer has asked for it (7 kap. 3–4 §§)."""

    customer: str | None = None
    agent: str | None = None
    certificates: bool = False


_AUDIENCE = frozenset({"reports_to_customer", "agent", "certificates"})


def audiences(statements: Sequence[Statement]) -> Timeline[Audience]:
    if all(_AUDIENCE.isdisjoint(statement.attributes) for statement in statements):
        return ()
    return mapped(resolve(statements), _audience)


def _audience(attributes: Attributes) -> Audience | None:
    customer, agent = text_of(attributes, "reports_to_customer"), text_of(attributes, "agent")
    audience = Audience(customer, agent, attributes.get("certificates") is True)
    return audience if any(audience) else None


def what_of(placement: Placement) -> What:
    if placement.kind == "exchange":
        return "border values"
    return "monthly values" if placement.settlement == "monthly" else "point values"


def period_of(what: What, quarter: Quarter) -> Period:
    day = day_of(quarter)
    return month_period(month_of_day(day)) if what == "monthly values" else (day_start(day), day_start(day + 1))


def note_values(
    transaction: Transaction, states: Sequence[tuple[PointState, PointState]], before: ValueMatrix, after: ValueMatrix
) -> None:
    """Note the points of a grid, which lies within a month, whose values or placements are new on a watched day."""
    areas = {area for _, state in set(states) for area in state.areas}
    watched = _watched(transaction, areas, after.start, after.stop) if areas else None
    if not watched:
        return
    differs = _by_point_and_day(after, (before.energy != after.energy) | (before.quality != after.quality))
    has_values = _by_point_and_day(after, after.quality != MISSING)

    @cache
    def on_day(old: PointState, new: PointState, day: Day) -> tuple[bool, list[tuple[str, What, int]]]:
        start = after.start + day * QUARTERS_PER_DAY
        then, now = (
            mapped(clip(each.placements, start, start + QUARTERS_PER_DAY), _as_reported) for each in (old, new)
        )
        reports = {(placement.area, what_of(placement)) for _, _, placement in (*then, *now)}
        periods = [(area, what, period_of(what, start)[0]) for area, what in reports]
        return then != now, [period for period in periods if period in watched]

    due: set[_Due] = set()
    for index, day in np.argwhere(differs | has_values).tolist():
        moved, periods = on_day(*states[index], day)
        if moved or differs[index, day]:
            due.update((area, what, READY, start, after.points[index]) for area, what, start in periods)
    points.add_due(transaction.connection, due)


def note_structure(transaction: Transaction, changed: ChangedPoints) -> None:
    """Note the periods that new statements about points make due: for a new audience, and for the shares."""
    connection, said = transaction.connection, changed.all_statements
    earliest: dict[str, int] = {}
    swept = cache(lambda area: points.swept(connection, [area], BEGINNING, FOREVER))
    due: set[_Due] = set()
    for point, statements in changed.new_statements.items():
        state = changed.changes[point].after
        start = BEGINNING if any(each.cancelled for each in statements) else min(each.start for each in statements)
        earliest.update((area, min(start, earliest.get(area, FOREVER))) for area in state.areas)
        if (earlier := said[point][: -len(statements)]) and (now := audiences(said[point])):
            for first, last in differences(audiences(earlier), now):
                due.update(_swept_periods(point, clip(state.placements, first, last), swept))
    points.add_due(connection, due)
    # Preliminary shares rest on attributes that move no series.
    sums.note_restated(connection, earliest)


def _as_reported(placement: Placement) -> Placement:
    """A point's values name neither of these."""
    return placement._replace(brp=None, type=None)


def _swept_periods(
    point: str, placements: Timeline[Placement], swept: Callable[[str], Collection[tuple[str, str, int]]]
) -> Iterator[_Due]:
    for first, last, placement in placements:
        what = what_of(placement)
        for area, its_what, start in swept(placement.area):
            if its_what == what and start < last and first < period_of(what, start)[1]:
                yield area, what, READY, start, point


def _watched(
    transaction: Transaction, areas: Collection[str], start: Quarter, stop: Quarter
) -> set[tuple[str, str, int]]:
    """Return the periods that are reported, or closed and so reported by whatever came before kvart."""
    month = period_of("monthly values", start)
    found = points.swept(transaction.connection, areas, month[0], stop)
    found = {(area, what, period) for area, what, period in found if period >= start or what == "monthly values"}
    if transaction.mode is not Mode.LIVE:
        return found
    for area in (transaction.areas[name] for name in areas):
        if area.country == "SE" and (closed := area.closed_part(start, stop)):
            for day in range(day_start(day_of(closed[0])), closed[1], QUARTERS_PER_DAY):
                found |= {(area.id, "border values", day), (area.id, "point values", day)}
            if any(closing.settlement == "monthly" for closing in transaction.closings(area, *month)):
                found.add((area.id, "monthly values", month[0]))
    return found


def _by_point_and_day(matrix: ValueMatrix, cells: Mask) -> Mask:
    rows: Mask = np.logical_or.reduce(cells.reshape(len(cells), -1, QUARTERS_PER_DAY), axis=2)
    for index, channels in matrix.channels.items():
        for row in channels.values():
            rows[index] |= rows[row]
    return rows[: len(matrix.points)]

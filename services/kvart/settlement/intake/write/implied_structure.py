"""Bringing points' implied structure up to date with new series. Stored stamps are read only where two disagree."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain import limits
from kvart.domain.calendar import day_start, whole_days
from kvart.domain.integers import Day, Quarter
from kvart.domain.structure.implied import ImpliedHistory, ImpliedStructure, claim_of
from kvart.domain.structure.newest_wins import Claim
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Period
from kvart.domain.values.channels import implied_by
from kvart.domain.values.point_change import PointChange
from kvart.store import blocks

_POINT_DAYS_AT_ONCE = 20_000


class NewlyImplied(NamedTuple):
    """What a point's series now imply, the areas that the new ones name, and whether any two disagree."""

    implied: ImpliedHistory
    areas: frozenset[str]
    is_contested: bool


def update_implied(connection: Connection, changes: Collection[PointChange]) -> dict[str, NewlyImplied]:
    """Return the outcome for each point whose new values say anything that is not already implied."""
    found: dict[str, NewlyImplied] = {}
    contested: defaultdict[Period, list[PointChange]] = defaultdict(list)
    at_a_glance = cache(_at_a_glance)
    said = {
        (change.before, one.channel, one.fact.start, one.fact.stop) for change in changes for one in change.meterings
    }
    # On an ordinary day there is none.
    told_news = {
        state for state, channel, start, stop in said if not state.implied.already_say(implied_by(channel), start, stop)
    }
    for change in [change for change in changes if change.before in told_news]:
        series = tuple([(one.channel, one.fact.start, one.fact.stop) for one in change.meterings])
        if outcome := at_a_glance(change.before, series):
            found[change.point] = outcome
            if outcome.is_contested:
                start, stop = min(start for _, start, _ in series), max(stop for _, _, stop in series)
                contested[whole_days(start, stop)].append(change)
    if contested:
        days = blocks.stored_days(connection, min(contested)[0], limits.LAST_METERED_QUARTER)
        for (start, stop), alike in contested.items():
            within = [day for day in days if start <= day_start(day) < stop]
            later = [day for day in days if stop <= day_start(day)]
            for chunk in sliced(alike, max(1, _POINT_DAYS_AT_ONCE // (len(within) + 1))):
                for point, implied in _judged(connection, chunk, start, stop, within, later):
                    found[point] = found[point]._replace(implied=implied)
    return found


def _at_a_glance(state: PointState, series: Sequence[tuple[str, Quarter, Quarter]]) -> NewlyImplied | None:
    implications = [(implied_by(channel), start, stop) for channel, start, stop in series]
    if all(state.implied.already_say(*one) for one in implications):
        return None
    implied = state.implied.unopposed((implication, start) for implication, start, _ in implications)
    areas = frozenset(
        area for implication, _, _ in implications for area in (implication.area, implication.neighbour) if area
    )
    return NewlyImplied(implied or state.implied, areas, is_contested=implied is None)


def _judged(
    connection: Connection,
    changes: Sequence[PointChange],
    start: Quarter,
    stop: Quarter,
    days: list[Day],
    later: list[Day],
) -> Iterator[tuple[str, ImpliedHistory]]:
    before = {change.point: change.before.implied for change in changes}
    claims = {
        change.point: [
            claim_of(implied_by(one.channel), one.fact.start, one.fact.stop, one.stamp) for one in change.meterings
        ]
        for change in changes
    }
    step = 1
    while claims:
        _add_stored(connection, claims, days)
        for point in list(claims):
            implied = before[point].rejudged(start, stop, claims[point])
            if not later or implied.resumes(before[point], stop):
                del claims[point]
                yield point, implied
        # What is implied holds until the next series that implies anything, which is mostly on the next day.
        days, later, step = later[:step], later[step:], 2 * step
        stop = day_start(days[-1] + 1) if days else stop


def _add_stored(
    connection: Connection, claims: Mapping[str, list[Claim[ImpliedStructure]]], days: Sequence[Day]
) -> None:
    for point, channel, start, stop, stamp in blocks.stamped_periods(connection, claims, days):
        if any(implication := implied_by(channel)):
            claims[point].append(claim_of(implication, start, stop, stamp))

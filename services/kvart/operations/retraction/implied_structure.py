"""Working out anew what points' series imply, without those of a retracted document."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from more_itertools import sliced
from sqlalchemy import Connection, Table

from kvart.domain import limits
from kvart.domain.calendar import day_start, days_of, whole_days
from kvart.domain.integers import Arrival, Day, Quarter
from kvart.domain.stamps import ARRIVAL
from kvart.domain.structure.implied import ImpliedHistory, ImpliedStructure, claim_of
from kvart.domain.structure.newest_wins import Claim
from kvart.domain.timelines import Period
from kvart.domain.values.channels import implied_by
from kvart.domain.values.point_change import PointChange
from kvart.store import blocks, tables

_POINT_DAYS_AT_ONCE = 20_000

_Claims = dict[str, list[Claim[ImpliedStructure]]]


def implied_without(
    connection: Connection, changes: Iterable[PointChange], retracted: Collection[Arrival]
) -> dict[str, ImpliedHistory]:
    """Return what is left implied of each point for which that differs."""
    alike: defaultdict[Period, list[PointChange]] = defaultdict(list)
    for change in changes:
        if facts := [series.fact for series in change.retracted if any(implied_by(series.channel))]:
            alike[whole_days(min(fact.start for fact in facts), max(fact.stop for fact in facts))].append(change)
    found: dict[str, ImpliedHistory] = {}
    for (start, stop), of_period in alike.items():
        later = blocks.stored_days(connection, stop, limits.LAST_METERED_QUARTER)
        for chunk in sliced(of_period, max(1, _POINT_DAYS_AT_ONCE // len(days_of(start, stop)))):
            found.update(_judged(connection, chunk, retracted, (start, stop), later))
    return found


def _judged(
    connection: Connection,
    changes: Sequence[PointChange],
    retracted: Collection[Arrival],
    period: Period,
    later: list[Day],
) -> Iterator[tuple[str, ImpliedHistory]]:
    (start, stop), before = period, {change.point: change.before.implied for change in changes}
    claims = {change.point: list(_of_rivals(change, start, stop)) for change in changes}
    days, step = list(days_of(start, stop)), 1
    _add_stored(connection, claims, days, tables.superseded_blocks, retracted)
    while claims:
        _add_stored(connection, claims, days, tables.blocks, retracted)
        for point in list(claims):
            implied = before[point].rejudged(start, stop, claims[point])
            if not later or implied.resumes(before[point], stop):
                del claims[point]
                if implied != before[point]:
                    yield point, implied
        # What was implied may have been said again by a later series, mostly on the next day.
        days, later, step = later[:step], later[step:], 2 * step
        stop = day_start(days[-1] + 1) if days else stop


def _of_rivals(change: PointChange, start: Quarter, stop: Quarter) -> Iterator[Claim[ImpliedStructure]]:
    for rival in change.rivals:
        stamp, channel, fact = rival.stamp, rival.channel, rival.fact
        if fact.start < stop and start < fact.stop and any(implication := implied_by(channel)):
            yield claim_of(implication, max(start, fact.start), min(stop, fact.stop), stamp)


def _add_stored(
    connection: Connection, claims: _Claims, days: Sequence[Day], table: Table, retracted: Collection[Arrival]
) -> None:
    for point, channel, start, stop, stamp in blocks.stamped_periods(connection, claims, days, table):
        if stamp[ARRIVAL] not in retracted and any(implication := implied_by(channel)):
            claims[point].append(claim_of(implication, start, stop, stamp))

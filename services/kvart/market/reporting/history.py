"""The periods whose time to be reported had passed when the clock took an area on.

kvart has not sent them, and takes their recipients to have them from another system. So nothing goes out for them as
they stand, and a later change does (EIFS 2025:1, 7 kap. 9 §), unless it is put back first.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain.calendar import NORMAL_TIME, day_start, midnight, month_number, month_period
from kvart.domain.integers import Day, Month, Position, Quarter
from kvart.domain.structure.placement import as_known
from kvart.domain.timelines import clip, mapped
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.rules import VALUES_REPORTS, ValuesReport, as_reported, period_of, periods_within
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.series.queries.sums import days_with_values
from kvart.store import blocks, points


def watch_history(ledger: Ledger, area: str, *, first_day: date, first_month: Month) -> None:
    """Have changes to what lies before the clock's first day and month reported from now on. Only one call counts."""
    settings = ledger.settings
    # The oldest whose closing was not overdue. The clock took the area on on its first day, or the day after.
    today = first_day + timedelta(days=1)
    oldest_day = today - timedelta(days=settings.close_after_days)
    oldest_month = month_number(today) - settings.final_shares_after_months - settings.close_month_after_months

    def watch(transaction: Transaction) -> None:
        connection = transaction.connection
        transaction.lock_area(area)
        if reported_points.history_ends(connection, [area]):
            return
        days = days_with_values(connection, area)
        for what in VALUES_REPORTS:
            start, stop = midnight(oldest_day, NORMAL_TIME), midnight(first_day, NORMAL_TIME)
            if what == "monthly values":
                start, stop = month_period(oldest_month)[0], month_period(first_month)[0]
            reported_points.end_history(connection, area, what, stop)
            # Here a value that comes for the first time is a late one. Further back it is history being loaded.
            start, stop = max(start, day_start(Day(days.start))), min(stop, day_start(Day(days.stop)))
            reported_points.watch(connection, area, what, periods_within(what, start, stop))

    with ledger.reading() as connection:
        is_watched = bool(reported_points.history_ends(connection, [area]))
    if not is_watched:
        ledger.write(watch, actor=CLOCK)


def put_back(connection: Connection, area: str, what: ValuesReport, period: Quarter, names: Sequence[str]) -> set[str]:
    """Return those of some points that kvart has not sent for a period, and that again stand as before they changed."""
    pasts = reported_points.pasts(connection, area, what, period, names)
    sent = reported_points.load(connection, area, what, period, list(pasts))
    changed_at: defaultdict[Position, list[str]] = defaultdict(list)
    for point, past in pasts.items():
        if past.position is not None and point not in sent:
            changed_at[past.position].append(point)
    start, stop = period_of(what, period)
    return {
        point
        for position, alike in changed_at.items()
        for chunk in sliced(alike, blocks.VALUES_AT_ONCE // (stop - start))
        for point in _as_before(connection, chunk, start, stop, position)
    }


def _as_before(
    connection: Connection, names: Sequence[str], start: Quarter, stop: Quarter, position: Position
) -> list[str]:
    then = ((start, stop, position),)
    stored = blocks.StoredValues(connection, names, start, stop)
    old_values = stored.as_known(then)
    states, histories = points.load(connection, names), points.histories(connection, names)
    found = []
    for index, point in enumerate(names):
        placements = mapped(clip(states[point].placements, start, stop), as_reported)
        if placements == mapped(as_known(histories[point], then), as_reported) and np.array_equal(
            old_values.counted_over(index, placements), stored.current.counted_over(index, placements)
        ):
            found.append(point)
    return found

"""Checking an area's series against its points' values."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import day_of, month_of_day, month_period, month_text, quarter_text
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area, closing_positions
from kvart.domain.structure.placement import MONTHLY
from kvart.operations.verification import queries
from kvart.operations.verification.scratch import GARBLED
from kvart.settlement.series.queries import sums
from kvart.settlement.series.rebuild import rebuild_views
from kvart.store import areas, blocks, journal


def unless_garbled(differences: Iterable[str], failure: str = "the stored values cannot be summed") -> Iterator[str]:
    """Pass on what some checks find. A stored row may hold anything, and one that stops them is named too."""
    try:
        yield from differences
    except GARBLED as error:
        yield f"{failure}: {error}"


def check_sums(connection: Connection, area: Area, meanwhile: Callable[[], None] | None = None) -> Iterator[str]:
    """Compare the series, which were kept by differences, with plain sums of the points' values."""
    months = set(map(month_of_day, queries.days_with_series(connection, area.id)))
    if ends := months | {month_of_day(day_of(quarter)) for quarter in area.closed or ()}:
        # A month with neither series nor blocks has nothing to compare, and a garbled day can be millennia away.
        start, stop = month_period(min(ends))[0], month_period(max(ends))[1]
        months.update(map(month_of_day, blocks.stored_days(connection, start, stop)))
    for month in sorted(months):
        yield from check_period(connection, area, *month_period(month), meanwhile)


def check_period(
    connection: Connection, area: Area, start: Quarter, stop: Quarter, meanwhile: Callable[[], None] | None = None
) -> Iterator[str]:
    """As `check_sums`, for whole days within one month."""
    month = month_text(month_of_day(day_of(start)))
    closings = areas.closings_of(connection, area.id, start, stop)
    # The view, whether it is checked for the monthly series or the others or both, and when its values were known.
    checks: list[tuple[sums.View, bool | None, Any]] = [
        ("current", None, ((start, stop, journal.NOW),)),
        ("settled", False, closing_positions(closings, "daily", start, stop)),
        ("settled", True, closing_positions(closings, "monthly", start, stop)),
    ]
    checks = [(view, monthly, positions) for view, monthly, positions in checks if positions]
    rebuilt_views = rebuild_views(connection, area.id, [positions for _, _, positions in checks], meanwhile)
    for (view, monthly, positions), rebuilt in zip(checks, rebuilt_views, strict=True):
        first, last = positions[0][0], positions[-1][1]
        kept = sums.load_sums(connection, area.id, view, first, last)
        summed = rebuilt.sums
        for key in kept.keys() | summed.keys():
            wrong = np.flatnonzero(np.any(kept.get(key, 0) != summed.get(key, 0), axis=0))
            if len(wrong) and monthly in (None, key.kind == MONTHLY):
                name = " ".join(part for part in key if part)
                yield (
                    f"area {area.id}, {month}: the {view} series {name} is not the sum of its "
                    f"points, first at {quarter_text(first + int(wrong[0]))}"
                )

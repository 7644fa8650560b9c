"""Finding where senders' values are lacking: first the days, from the series' sums, and only then the points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta, tzinfo
from functools import cache
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import date_of, day_of, day_start, midnight, split_by_month
from kvart.domain.energy import MEASURED, Energies
from kvart.domain.integers import Day, Quarter
from kvart.domain.structure.placement import MONTHLY, RESIDUAL, Placement, SeriesKey
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline, clip
from kvart.domain.values.channels import FROM_READINGS, OWN_ESTIMATES, role_of
from kvart.domain.values.matrix import ValueMatrix
from kvart.settlement.series import open_type_curve
from kvart.settlement.series.queries import completeness
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ESTIMATES, KNOWN, Sums
from kvart.store import areas, points

# The longest period that is searched in one request.
MOST_DAYS = 366

_POINTS_AT_ONCE = 20_000
# The name of a channel that counts on no point.
_UNUSED = "~"


def counts(connection: Connection, area: str, start: Quarter, stop: Quarter) -> Energies:
    """Return per quarter how many daily-settled points should have a value, have none, and have an estimate."""
    return np.hstack([counted for _, counted in sums_and_counts(connection, area, start, stop)])


def sums_and_counts(
    connection: Connection, area: str, start: Quarter, stop: Quarter
) -> Iterator[tuple[Mapping[SeriesKey, Sums], Energies]]:
    """Yield the current sums with their `counts`. A month at a time, since an area can have a thousand series."""
    for _, first, last in split_by_month(start, stop):
        stored = series.load_sums(connection, area, "current", first, last)
        yield stored, _counts(connection, area, first, last, stored)


def _counts(
    connection: Connection, area: str, start: Quarter, stop: Quarter, stored: Mapping[SeriesKey, Sums]
) -> Energies:
    expected, known, estimated = np.zeros((3, stop - start), np.int64)
    for key, membership in series.load_memberships(connection, area, "current", start, stop).items():
        expected += _weight(key) * membership.expected(start, stop)
    curves = open_type_curve.open_sums(connection, areas.get(connection, area), start, stop)
    for key, sums in (*stored.items(), *curves.items()):
        known += _weight(key) * sums[KNOWN]
        estimated += _weight(key) * sums[ESTIMATES]
    return np.stack((expected, expected - known, estimated))


def _weight(key: SeriesKey) -> int:
    """Return how a series' points count among the daily-settled ones."""
    if key == SeriesKey(MONTHLY):
        # The unassigned series hold monthly points too, which are those of the monthly series with no supplier.
        return -1
    return 0 if key.kind in (MONTHLY, RESIDUAL.kind) else 1


def has_daily_values(series_sums: Mapping[SeriesKey, Sums]) -> bool:
    """Tell whether any daily-settled point has a value in an area's sums."""
    return sum(_weight(key) * int(sums[KNOWN].sum()) for key, sums in series_sums.items()) > 0


def doubtful_days(counted: Energies, start: Quarter) -> list[Day]:
    """Return the normal-time days on which `counts` has a missing or estimated value."""
    columns: list[int] = np.flatnonzero(counted[1:].any(axis=0)).tolist()
    return sorted({day_of(start + column) for column in columns})


def due_in(area: str, placements: Timeline[Placement], start: Quarter, stop: Quarter) -> Timeline[Placement]:
    """Return where a point owes the area a value for each quarter."""
    return tuple(
        (first, last, placement)
        for first, last, placement in clip(placements, start, stop)
        if placement.connected and placement.settlement == "daily" and area in (placement.area, placement.neighbour)
    )


def suspects(
    connection: Connection,
    area: str,
    days: Sequence[Day],
    after: str,
    *,
    measured: bool = True,
    most: int | None = None,
) -> tuple[list[str], str | None]:
    """Look at the area's next points. Return those that may lack a value on one of the days, and where to go on.

    Without `measured`, a sender's estimate counts as a value.
    """
    limit = min(most or _POINTS_AT_ONCE, _POINTS_AT_ONCE)
    if (page := completeness.page_after(connection, area, after, limit)) is None:
        return [], None
    start, stop = day_start(days[0]), day_start(days[-1] + 1)

    @cache
    def due(state: PointState) -> Timeline[Placement]:
        return due_in(area, state.placements, start, stop)

    @cache
    def counts_all(state: PointState, channel: str | None) -> bool:
        return channel is not None and all(role_of(channel, placement).sign for _, _, placement in due(state))

    channels = completeness.in_doubt(connection, page, days, measured=measured)
    states = points.load(connection, channels)
    lacking = sorted(point for point, state in states.items() if due(state) and not counts_all(state, channels[point]))
    on_curve = open_type_curve.covered(connection, areas.get(connection, area), lacking, start, stop)
    return [point for point in lacking if point not in on_curve], page.last if page.size == limit else None


def as_stated(matrix: ValueMatrix) -> ValueMatrix:
    """Return the matrix without kvart's estimates, and without energy that is spread between readings far apart."""
    quality = matrix.quality.copy()
    rows = list(rows_of(matrix, FROM_READINGS).values())
    quality[rows] *= quality[rows] == MEASURED
    return replace(
        matrix,
        quality=quality,
        first_channels=[_UNUSED if name in OWN_ESTIMATES else name for name in matrix.first_channels],
        channels={
            index: {name: row for name, row in named.items() if name not in OWN_ESTIMATES}
            for index, named in matrix.channels.items()
        },
    )


def rows_of(matrix: ValueMatrix, channel: str) -> dict[str, int]:
    """Return the row of each point that has the channel."""
    return {point: row for row, (point, name) in enumerate(matrix.row_names()) if name == channel}


def market_days(start: Quarter, stop: Quarter, zone: tzinfo) -> Iterator[tuple[date, Quarter, Quarter]]:
    """Yield each local day that a period touches, with its part of the period."""
    while start < stop:
        day = date_of(start, zone)
        end = min(stop, midnight(day + timedelta(days=1), zone))
        yield day, start, end
        start = end


def stretches(labels: Energies, start: Quarter) -> Iterator[tuple[Quarter, Quarter, int]]:
    """Yield the periods over which a label other than 0 stays the same."""
    padded = np.concatenate(([0], labels, [0]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    for first, last in pairwise(edges):
        if labels[first]:
            yield start + first, start + last, int(labels[first])

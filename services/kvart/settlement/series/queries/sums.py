"""An area's sums per series and day, who is in each series, and each monthly point's month. All grow by differences."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, Row, bindparam, delete, func, select

from kvart.domain.calendar import BEGINNING, QUARTERS_PER_DAY, day_of, day_start, month_period
from kvart.domain.integers import Day, Month, Quarter
from kvart.domain.structure.placement import MONTHLY, Holder, SeriesKey
from kvart.settlement.series.rules.sums import Edge, Membership, Steps, Sums, check_size, memberships
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_rows, unpack_rows
from kvart.store.tables import monthly_totals, series_days, series_edges

# The settled sums hold closed quarters only, and each is written once. The settled edges cover all time.
View = Literal["current", "settled"]

_DAYS = select(series_days).where(
    series_days.c.area == bindparam("area"),
    series_days.c.view == bindparam("view"),
    series_days.c.day.between(bindparam("first"), bindparam("last")),
)
_OWN_EDGES = series_edges.c.area == bindparam("area"), series_edges.c.view == bindparam("view")
# A report lists the series in the order of these two.
_MEMBERS_AT_START = (
    select(series_edges.c.series, func.sum(series_edges.c.members), func.sum(series_edges.c.expected))
    .where(*_OWN_EDGES, series_edges.c.quarter <= bindparam("start"))
    .group_by(series_edges.c.series)
    .order_by(series_edges.c.series)
)
_LATER_EDGES = (
    select(series_edges)
    .where(*_OWN_EDGES, series_edges.c.quarter > bindparam("start"), series_edges.c.quarter < bindparam("stop"))
    .order_by(*series_edges.primary_key)
)


def add_sums(connection: Connection, area: str, view: View, changes: Mapping[tuple[Day, SeriesKey], Sums]) -> None:
    """Add to the sums of each day and series. A day that comes to nothing is removed."""
    places = {(day, _text(key)): number for number, (day, key) in enumerate(changes)}
    if not places:
        return
    table = series_days
    days, names = map(set, zip(*places, strict=True))
    keys: bulk.Keys = {table.c.area: [area], table.c.view: [view], table.c.day: days, table.c.series: names}
    stored = [row for row in bulk.fetch(connection, table, keys) if (row.day, row.series) in places]
    sums = np.stack(list(changes.values()))
    sums[[places[row.day, row.series] for row in stored]] += _unpack(stored)
    check_size(sums)
    packed = pack_rows(sums.reshape(-1, QUARTERS_PER_DAY))
    left = np.count_nonzero(sums, axis=(1, 2)).tolist()
    rows = [(area, view, *place, *packed[3 * n : 3 * n + 3]) for place, n in places.items() if left[n]]
    bulk.write(connection, table, rows, "replace")
    if emptied := [{"d": day, "s": series} for (day, series), number in places.items() if not left[number]]:
        own = table.c.area == area, table.c.view == view
        place = table.c.day == bindparam("d"), table.c.series == bindparam("s")
        connection.execute(delete(table).where(*own, *place), emptied)


def load_sums(connection: Connection, area: str, view: View, start: Quarter, stop: Quarter) -> dict[SeriesKey, Sums]:
    """Return the stored sums, over a period, of each series that has any on its days."""
    first, last = day_of(start), day_of(stop - 1)
    stored = connection.execute(_DAYS, {"area": area, "view": view, "first": first, "last": last}).all()
    shape = (3, last - first + 1, QUARTERS_PER_DAY)
    found: defaultdict[str, Sums] = defaultdict(lambda: np.zeros(shape, np.int64))
    for row, sums in zip(stored, _unpack(stored), strict=True):
        found[row.series][:, row.day - first] = sums
    asked = slice(start - day_start(first), stop - day_start(first))
    return {_key(series): sums.reshape(3, -1)[:, asked] for series, sums in found.items()}


def days_with_values(connection: Connection, area: str) -> range:
    """Return the days from the area's first with values to its last."""
    own = series_days.c.area == area, series_days.c.view == "current"
    first, last = (connection.scalar(select(end(series_days.c.day)).where(*own)) for end in (func.min, func.max))
    return range(0) if first is None or last is None else range(first, last + 1)


def add_edges(connection: Connection, view: View, changes: Mapping[Edge, Sequence[int]]) -> None:
    """Add to the steps at which points join and leave series."""
    rows = [
        (area, view, quarter, _text(key), last_left, *steps)
        for (area, key, quarter, last_left), steps in changes.items()
        if any(steps)
    ]
    bulk.write(connection, series_edges, rows, "add")


def load_memberships(
    connection: Connection, area: str, view: View, start: Quarter, stop: Quarter
) -> dict[SeriesKey, Membership]:
    """Return who is in each series, good for any part of the period."""
    asked = {"area": area, "view": view, "start": start, "stop": stop}
    edges = [
        (Edge(area, _key(series), start, BEGINNING), Steps(members, 0, expected))
        for series, members, expected in connection.execute(_MEMBERS_AT_START, asked)
    ]
    for row in connection.execute(_LATER_EDGES, asked):
        edge = Edge(area, _key(row.series), row.quarter, row.last_left)
        edges.append((edge, Steps(row.members, row.joined, row.expected)))
    return memberships(edges)


def has_monthly_points(connection: Connection, area: str, month: Month) -> bool:
    """Tell whether the area has monthly points at some time in a month.

    With any, the residual is the profile. Without, it is the losses (EIFS 2025:1, 5 kap. 5–6 §§).
    """
    period = month_period(month)
    by_series = load_memberships(connection, area, "current", *period)
    return any(key.kind == MONTHLY and members.points(*period) for key, members in by_series.items())


def keys_ever(connection: Connection, area: str) -> Collection[SeriesKey]:
    """Return every series that the area has, or has had in any version."""
    query = select(series_edges.c.series).where(series_edges.c.area == area).distinct()
    return [_key(series) for series in connection.scalars(query)]


def add_monthly_totals(
    connection: Connection, changes: Mapping[tuple[str, Month, SeriesKey, str], Sequence[int]]
) -> None:
    """Add to the number of known quarters and the energy of each area, month, series and point."""
    rows = [
        (area, month, _text(key), point, *change)
        for (area, month, key, point), change in changes.items()
        if any(change)
    ]
    bulk.write(connection, monthly_totals, rows, "add")


def monthly_points_with_values(connection: Connection, area: str, month: Month) -> dict[Holder, int]:
    """Count each holder's monthly points that have a value in the month."""
    table = monthly_totals
    query = select(table.c.series, func.count()).where(
        table.c.area == area, table.c.month == month, table.c.quarters > 0
    )
    counts = connection.execute(query.group_by(table.c.series))
    return {Holder(_key(series).supplier, _key(series).brp): count for series, count in counts}


def monthly_totals_of(
    connection: Connection, area: str, month: Month, key: SeriesKey, points: Collection[str]
) -> Sequence[Row[str, int, int]]:
    """Return the point, its number of known quarters and their energy, for some points of one series."""
    table = monthly_totals
    own = table.c.area == area, table.c.month == month, table.c.series == _text(key)
    query = select(table.c.point, table.c.quarters, table.c.micro_kwh)
    return connection.execute(bulk.look_up(connection, query.where(*own), {table.c.point: points})).all()


def _unpack(rows: Sequence[Row[Any]]) -> Sums:
    packed = [part for row in rows for part in row[-3:]]
    return unpack_rows(packed, QUARTERS_PER_DAY).reshape(-1, 3, QUARTERS_PER_DAY)


@lru_cache(20_000)
def _text(key: SeriesKey) -> str:
    return bulk.compact_json(key)


@lru_cache(20_000)
def _key(text: str) -> SeriesKey:
    return SeriesKey(*json.loads(text))

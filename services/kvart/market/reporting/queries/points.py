"""Which points' values have been reported to whom, and which are waiting to be.

A period is a normal-time day or month, named by its first quarter. Its *sweep* goes once through all the area's
points. From when that has begun, a point that changes in the period is noted as *due*. A sweep that has passed nobody
has not begun, and only has the period watched. Nor has one that is *taken over*, though nothing is left for it to do.

Shadow mode has sweeps and digests of its own, so the real ones go on telling what the recipients have.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal

from sqlalchemy import Connection, bindparam, case, delete, func, select

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.integers import Quarter
from kvart.market.reporting.holdings import Holding, Past
from kvart.market.reporting.queries import digests
from kvart.market.reporting.rules import VALUES_REPORTS, ValuesReport, periods_within
from kvart.store.engine import bulk
from kvart.store.tables import due_points, report_sweeps, reported_points

# A period and a point.
Cell = tuple[Quarter, str]
# An area, a report and a period.
Sweep = tuple[str, ValuesReport, Quarter]
SweepState = Literal["watched", "begun", "taken over"]
# An area, a report, what the point waits for, a period and the point.
DueRow = tuple[str, ValuesReport, str, Quarter, str]

# What a due point waits for, if for nothing but its turn.
READY = ""
# What it waits for once shadow mode has reported it.
END_OF_SHADOW = "the end of shadow mode"
# Whom a sweep has passed before it begins.
NOBODY = ""

# Few points have a past, and an area has one end of its history. Each is stored under a `what` of its own.
_PAST = {what: f"past of {what}" for what in VALUES_REPORTS}
_HISTORY = {what: f"history of {what}" for what in VALUES_REPORTS}
_SHADOW = {what: f"shadow of {what}" for what in VALUES_REPORTS}
# Under these, points wait to be reported as final.
PRELIMINARY_OF = {what: f"preliminary {what}" for what in VALUES_REPORTS}

# A sweep's `done`, besides 0.
_SENT, _TAKEN_OVER = 1, 2

_OF_PERIODS = report_sweeps.c.start >= bindparam("start"), report_sweeps.c.start < bindparam("stop")
_SWEPT = select(report_sweeps).where(report_sweeps.c.area.in_(bindparam("areas", expanding=True)), *_OF_PERIODS)
_SWEEPS = select(report_sweeps.c.start, report_sweeps.c.passed, report_sweeps.c.done).where(
    report_sweeps.c.area == bindparam("area"), report_sweeps.c.what == bindparam("what"), *_OF_PERIODS
)
_OF_REPORT = due_points.c.area == bindparam("area"), due_points.c.what == bindparam("what")
_LACKS = due_points.c.need > READY, due_points.c.need != END_OF_SHADOW
_NEEDS = select(due_points.c.need).where(*_OF_REPORT, *_LACKS).distinct().order_by(due_points.c.need)
_FIRST_DUE = (
    select(due_points.c.need, func.min(due_points.c.start))
    .where(*_OF_REPORT)
    .group_by(due_points.c.need)
    .order_by(due_points.c.need)
)
_DUE = (
    select(due_points.c.start, due_points.c.point)
    .where(*_OF_REPORT, due_points.c.need == bindparam("need"), due_points.c.start < bindparam("stop"))
    .order_by(due_points.c.start, due_points.c.point)
    .limit(bindparam("limit"))
)
_DUE_BETWEEN = select(due_points.c.point).where(
    *_OF_REPORT,
    due_points.c.need == bindparam("need"),
    due_points.c.start == bindparam("start"),
    due_points.c.point >= bindparam("first"),
    due_points.c.point <= bindparam("last"),
)


def swept(connection: Connection, areas: Collection[str], start: Quarter, stop: Quarter) -> dict[Sweep, SweepState]:
    """Return the sweeps of the periods that start from `start` and before `stop`, and the state of each."""
    rows = connection.execute(_SWEPT, {"areas": list(areas), "start": start, "stop": stop})
    return {(row.area, row.what, row.start): _state(row.passed, row.done) for row in rows if row.what in VALUES_REPORTS}


def _state(passed: str, done: int) -> SweepState:
    if done == _TAKEN_OVER:
        return "taken over"
    return "begun" if done or passed else "watched"


def reported_periods(connection: Connection, area: str, what: ValuesReport) -> dict[Quarter, bool]:
    """Return the periods that kvart, shadow mode or another system has reported, and whether kvart has begun."""
    asked = {"area": area, "start": BEGINNING, "stop": FOREVER}
    found = {period: False for period, _, _ in connection.execute(_SWEEPS, asked | {"what": _SHADOW[what]})}
    for period, passed, done in connection.execute(_SWEEPS, asked | {"what": what}):
        if (state := _state(passed, done)) != "watched":
            found[period] = state == "begun"
    return found


def sweeps(
    connection: Connection, area: str, what: ValuesReport, start: Quarter, stop: Quarter, *, in_shadow: bool = False
) -> dict[Quarter, str | None]:
    """Return the last point that each sweep has passed, or None if it is done. Shadow mode adds its own."""
    return {
        period: None if done else passed
        for name in ((what, _SHADOW[what]) if in_shadow else (what,))
        for period, passed, done in connection.execute(
            _SWEEPS, {"area": area, "what": name, "start": start, "stop": stop}
        )
    }


def advance(
    connection: Connection, area: str, what: ValuesReport, period: Quarter, passed: str | None, *, in_shadow: bool
) -> None:
    """Note the last point that a sweep has passed, or with None that it is done."""
    if in_shadow:
        watch(connection, area, what, [period])
    row = area, period, _SHADOW[what] if in_shadow else what, passed or NOBODY, _SENT if passed is None else 0
    bulk.write(connection, report_sweeps, [row], "replace")


def take_over(connection: Connection, area: str, what: ValuesReport, start: Quarter, stop: Quarter) -> None:
    """Take the recipients to have all before `stop` as it stands, and watch the periods from `start` for changes."""
    names = what, _SHADOW[what], *map(digests.packed, (what, _SHADOW[what])), _PAST[what], PRELIMINARY_OF[what]
    for table in (report_sweeps, due_points, reported_points):
        own = table.c.area == area, table.c.what.in_(names), table.c.start < stop
        connection.execute(delete(table).where(*own))
    rows = [(area, period, what, NOBODY, _TAKEN_OVER) for period in periods_within(what, start, stop)]
    bulk.write(connection, report_sweeps, rows)


def watch(connection: Connection, area: str, what: ValuesReport, periods: Iterable[Quarter]) -> None:
    """Have changes to some periods noted, though their sweeps have not begun."""
    bulk.write(connection, report_sweeps, [(area, period, what, NOBODY, 0) for period in periods], "keep")


def end_history(connection: Connection, area: str, what: ValuesReport, period: Quarter) -> None:
    """Note the first period of a report that is the clock's to send."""
    bulk.write(connection, report_sweeps, [(area, BEGINNING, _HISTORY[what], str(period), 0)], "keep")


def history_ends(connection: Connection, areas: Collection[str]) -> dict[tuple[str, ValuesReport], Quarter]:
    """Return what `end_history` has noted, by area and report."""
    reports = {name: what for what, name in _HISTORY.items()}
    rows = connection.execute(_SWEPT, {"areas": list(areas), "start": BEGINNING, "stop": BEGINNING + 1})
    return {(row.area, reports[row.what]): Quarter(int(row.passed)) for row in rows}


def add_due(connection: Connection, rows: Iterable[DueRow]) -> None:
    """Note points as due. One that already is stays so."""
    bulk.write(connection, due_points, sorted(rows), "keep")


def needs(connection: Connection, area: str, what: ValuesReport) -> list[str]:
    """Return what an area's due points wait for, besides their turn."""
    return list(connection.scalars(_NEEDS, {"area": area, "what": what}))


def first_due(connection: Connection, area: str, what: ValuesReport) -> dict[str, Quarter]:
    """Return all that an area's due points wait for, each with the first period in which one does."""
    return dict(connection.execute(_FIRST_DUE, {"area": area, "what": what}).all())


def due(connection: Connection, area: str, what: ValuesReport, need: str, stop: Quarter, limit: int) -> list[Cell]:
    """Return the first points that wait for `need` in periods before `stop`, in order of period."""
    rows = connection.execute(_DUE, {"area": area, "what": what, "need": need, "stop": stop, "limit": limit})
    return [(period, point) for period, point in rows]


def count_due(connection: Connection, area: str, what: ValuesReport) -> list[tuple[str, Quarter, int]]:
    """Return how many points are due, by what they wait for and by period. The end of shadow mode is no lack."""
    column = due_points.c
    need = case((column.need == END_OF_SHADOW, READY), else_=column.need).label("need")
    cells = select(need, column.start, column.point).where(*_OF_REPORT).distinct().subquery()
    alike = cells.c.need, cells.c.start
    query = select(*alike, func.count()).group_by(*alike).order_by(*alike)
    return [(need, period, count) for need, period, count in connection.execute(query, {"area": area, "what": what})]


def keep_due(
    connection: Connection,
    area: str,
    what: ValuesReport,
    needs: Collection[str],
    period: Quarter,
    points: Collection[str],
) -> None:
    """Have those of some points that are due wait for the end of shadow mode too."""
    found = _due_among(connection, area, what, needs, period, points)
    add_due(connection, {(area, what, END_OF_SHADOW, period, point) for point in found})


def clear_due(
    connection: Connection,
    area: str,
    what: ValuesReport,
    needs: Collection[str],
    period: Quarter,
    points: Collection[str],
) -> None:
    if found := _due_among(connection, area, what, needs, period, points):
        column = due_points.c
        own: bulk.Keys = {column.area: [area], column.what: [what], column.start: [period]}
        bulk.remove(connection, due_points, {**own, column.need: needs, column.point: found})


def _due_among(
    connection: Connection, area: str, what: str, needs: Collection[str], period: Quarter, points: Collection[str]
) -> set[str]:
    if not points:
        return set()
    # Few are due, so this reads less than a search for each point would.
    asked = {"area": area, "what": what, "start": period, "first": min(points), "last": max(points)}
    found = {point for need in needs for point in connection.scalars(_DUE_BETWEEN, asked | {"need": need})}
    return found.intersection(points) if found else found


def load(
    connection: Connection,
    area: str,
    what: ValuesReport,
    period: Quarter,
    points: Sequence[str],
    *,
    in_shadow: bool = False,
) -> dict[str, bytes]:
    """Return the digests of what each point's recipients were last sent, one after the other."""
    found = digests.load(connection, (period, area, what), points)
    return found | digests.load(connection, (period, area, _SHADOW[what]), points) if in_shadow else found


def save(
    connection: Connection,
    area: str,
    what: ValuesReport,
    period: Quarter,
    old: Mapping[str, bytes],
    new: Mapping[str, bytes],
    *,
    in_shadow: bool,
) -> None:
    """Store the digests that differ from what `load` gave."""
    place = period, area, _SHADOW[what] if in_shadow else what
    digests.add(connection, place, {point: its for point, its in new.items() if its and point not in old})
    digests.replace(connection, place, {point: new[point] for point, its in old.items() if its != new[point]})


def note_outdated(connection: Connection, outdated: Iterable[tuple[Sweep, str]]) -> None:
    """Note that the recipients lack something of some points, whatever becomes of their values and suppliers."""
    by_sweep: defaultdict[Sweep, list[str]] = defaultdict(list)
    for sweep, point in outdated:
        by_sweep[sweep].append(point)
    for (area, what, period), points in sorted(by_sweep.items()):
        digests.void_unless_stored(connection, (period, area, what), points)


def pasts(
    connection: Connection, area: str, what: ValuesReport, period: Quarter, points: Sequence[str]
) -> dict[str, Past]:
    """Return the pasts of those points that have any. The others' values have gone only to their present holders."""
    stored = digests.own_rows(connection, (period, area, _PAST[what]), points)
    found = {}
    for point, text in stored.items():
        holdings, position = json.loads(text)
        found[point] = Past(tuple(Holding(*fields) for fields in holdings), position)
    return found


def save_pasts(connection: Connection, found: Mapping[Sweep, Mapping[str, Past]], on_conflict: bulk.OnConflict) -> None:
    rows = [
        (period, area, _PAST[what], point, bulk.compact_json(past).encode())
        for (area, what, period), of_sweep in found.items()
        for point, past in of_sweep.items()
    ]
    bulk.write(connection, reported_points, sorted(rows), on_conflict)


def remove_pasts(
    connection: Connection, area: str, what: ValuesReport, period: Quarter, points: Collection[str]
) -> None:
    column = reported_points.c
    own: bulk.Keys = {column.start: [period], column.area: [area], column.what: [_PAST[what]]}
    bulk.remove(connection, reported_points, {**own, column.point: points})


def start_again(
    connection: Connection, area: str, what: ValuesReport, periods: Sequence[Quarter], *, in_shadow: bool
) -> None:
    """Have all of some periods sent anew. Who has been sent what point is not forgotten."""
    name = _SHADOW[what] if in_shadow else what
    for period in periods:
        if in_shadow:
            real = digests.load_all(connection, (period, area, what))
            digests.replace(connection, (period, area, name), {point: digests.VOID for point in real if real[point]})
        digests.void_all(connection, (period, area, name))
    bulk.write(connection, report_sweeps, [(area, period, name, NOBODY, 0) for period in periods], "replace")

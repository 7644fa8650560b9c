"""The series and shares as each recipient last got them, and the periods in which nothing has changed since."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from kvart.domain.calendar import BEGINNING, FOREVER, QUARTERS_PER_DAY
from kvart.domain.energy import Energies
from kvart.domain.facts.reports import AggregateKey
from kvart.domain.integers import Quarter
from kvart.domain.timelines import Period, Timeline
from kvart.market.reporting.rules import SumsReport
from kvart.store.engine import bulk
from kvart.store.engine.packed_integers import pack_rows, unpack_rows
from kvart.store.tables import reported_sums, unchanged_periods

# The recipient and the message of a sum that is taken over.
ANOTHER_SYSTEM = "another system"

# Every commit of values runs it, and building it would take longer than that.
_FORGET_UNCHANGED = delete(unchanged_periods).where(
    unchanged_periods.c.area == bindparam("changed"),
    unchanged_periods.c.stop > bindparam("since"),
    unchanged_periods.c.start < bindparam("until"),
)
# A correction lists the sums in this order.
_REPORTED = (
    select(reported_sums)
    .where(reported_sums.c.area == bindparam("area"), reported_sums.c.what == bindparam("what"))
    .where(reported_sums.c.start >= bindparam("start"), reported_sums.c.start < bindparam("stop"))
    .order_by(reported_sums.c.start, reported_sums.c.slot)
)


class Slot(NamedTuple):
    """A sum over the day or month that starts at `period`, for the recipient in one role."""

    period: Quarter
    role: str
    key: AggregateKey


class ReportedSum(NamedTuple):
    """A sum as its recipient last got it."""

    recipient: str
    # Energy, quality, points that belong and points with a value, each per quarter or for the month.
    figures: Energies
    # The message that last held each part.
    messages: Timeline[str]


def load(
    connection: Connection, area: str, what: SumsReport, start: Quarter, stop: Quarter, *, in_shadow: bool = False
) -> dict[Slot, ReportedSum]:
    """Return what the recipients have. Shadow mode goes on from that, and keeps its own apart."""
    found = _load(connection, area, what, start, stop)
    return found | _load(connection, area, _shadow_of(what), start, stop) if in_shadow else found


def _shadow_of(what: SumsReport) -> str:
    return f"shadow of {what}"


def _load(connection: Connection, area: str, what: str, start: Quarter, stop: Quarter) -> dict[Slot, ReportedSum]:
    found = {}
    for row in connection.execute(_REPORTED, {"area": area, "what": what, "start": start, "stop": stop}):
        role, *key = json.loads(row.slot)
        recipient, length, messages = json.loads(row.sent)
        figures = unpack_rows([row.figures], 4 * length).reshape(4, length)
        found[Slot(row.start, role, AggregateKey(*key))] = ReportedSum(recipient, figures, tuple(map(tuple, messages)))
    return found


def save(
    connection: Connection, area: str, what: SumsReport, changed: Mapping[Slot, ReportedSum], *, in_shadow: bool = False
) -> None:
    rows = [
        (
            area,
            _shadow_of(what) if in_shadow else what,
            slot.period,
            bulk.compact_json([slot.role, *slot.key]),
            bulk.compact_json([recipient, figures.shape[1], messages]),
            pack_rows(figures.reshape(1, -1))[0],
        )
        for slot, (recipient, figures, messages) in changed.items()
    ]
    bulk.write(connection, reported_sums, rows, "replace")


def forget(connection: Connection, area: str, what: SumsReport, stop: Quarter) -> None:
    """Forget what has been reported of the periods before `stop`, in shadow mode too."""
    column = reported_sums.c
    own = column.area == area, column.what.in_((what, _shadow_of(what))), column.start < stop
    connection.execute(delete(reported_sums).where(*own))
    note_change(connection, area, BEGINNING, stop)


def unchanged(connection: Connection, area: str, what: SumsReport, start: Quarter, stop: Quarter) -> dict[Period, str]:
    """Return the periods that need no new look, each with the note that was left with it."""
    table = unchanged_periods
    query = select(table.c.start, table.c.stop, table.c.note).where(
        table.c.area == area, table.c.stop > start, table.c.stop <= stop, table.c.what == what
    )
    return {(first, last): note for first, last, note in connection.execute(query)}


def note_unchanged(connection: Connection, area: str, what: SumsReport, notes: Iterable[tuple[Period, str]]) -> None:
    rows = [(area, stop, start, what, note) for (start, stop), note in notes]
    bulk.write(connection, unchanged_periods, rows, "replace")


def note_restated(connection: Connection, earliest: Mapping[str, Quarter]) -> None:
    """Note that each area's structure has changed from some quarter on."""
    for area, start in earliest.items():
        # One monthly point makes the residual of its whole month a profile.
        note_change(connection, area, start - 31 * QUARTERS_PER_DAY, FOREVER)


def note_change(connection: Connection, area: str, start: Quarter, stop: Quarter) -> None:
    """Note that an area's sums may have changed in a period, so that the next report looks at them again."""
    connection.execute(_FORGET_UNCHANGED, {"changed": area, "since": start, "until": stop})

"""What the clock has done for each area, and what it could not."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.integers import DateOrdinal
from kvart.market.schedule.rules import DUTIES, Duty, DutyPeriod
from kvart.store import journal
from kvart.store.engine import bulk
from kvart.store.tables import area_statements, duties, held_messages

# When the clock took an area on is stored as a duty of its own, which has no period.
_TAKEN_ON = "taken on"
_NO_PERIOD = DateOrdinal(0)

_OF_DUTY = duties.c.area == bindparam("area"), duties.c.duty == bindparam("duty")
_LAST_DONE = select(func.max(duties.c.period)).where(*_OF_DUTY, duties.c.done == 1)
_EACH_LAST_DONE = select(
    *(
        select(func.max(duties.c.period))
        .where(duties.c.area == bindparam("area"), duties.c.duty == duty, duties.c.done == 1)
        .scalar_subquery()
        for duty in DUTIES
    )
)
_ATTEMPTS = select(duties).where(*_OF_DUTY, duties.c.period.between(bindparam("first"), bindparam("last")))


class Attempt(NamedTuple):
    """The last try at a duty for one period. The note says what was lacking."""

    at: datetime
    done: bool
    note: str


def taken_on(connection: Connection, area: str) -> datetime | None:
    """Return when the clock first saw the area. Duties that fell due before then are not its own."""
    found = attempts(connection, area, _TAKEN_ON, _NO_PERIOD, _NO_PERIOD)
    return found[_NO_PERIOD].at if found else None


def take_on(connection: Connection, area: str, at: datetime) -> None:
    bulk.write(connection, duties, [(area, _TAKEN_ON, _NO_PERIOD, microseconds_of(at), 1, "")], "keep")


def first_declared(connection: Connection, area: str) -> datetime | None:
    """Return when kvart was first told of the area's terms."""
    position = connection.scalar(select(func.min(area_statements.c.position)).where(area_statements.c.subject == area))
    return None if position is None else journal.instant_of(connection, position)


def count_held(connection: Connection) -> int:
    """Return how many messages wait to be released or discarded, for any area."""
    return connection.execute(select(func.count()).where(held_messages.c.status == "held")).scalar_one()


def by_hand(duty: str) -> str:
    """Return the name under which the operator's attempts at a duty are kept, apart from the clock's."""
    return f"{duty} by hand"


def taken_over(duty: str) -> str:
    """Return the name under which the last period is kept for which another system has done a duty."""
    return f"{duty} taken over"


def checks_for(duty: str) -> str:
    """Return the name under which the findings of the checks before a duty are kept, in place of a note."""
    return f"{duty} checks"


def keep_checks(
    connection: Connection, area: str, served: Iterable[str], period: DutyPeriod, at: datetime, text: str
) -> None:
    rows = [(area, checks_for(duty), period, microseconds_of(at), 1, text) for duty in sorted(served)]
    bulk.write(connection, duties, rows, "replace")


def last_done(connection: Connection, area: str, duty: str) -> DutyPeriod | None:
    """Return the latest period for which a duty is done, if there is one."""
    period: DutyPeriod | None = connection.scalar(_LAST_DONE, {"area": area, "duty": duty})
    return period


def each_last_done(connection: Connection, area: str) -> dict[Duty, DutyPeriod | None]:
    """Return `last_done` for every duty, in one query."""
    return dict(zip(DUTIES, connection.execute(_EACH_LAST_DONE, {"area": area}).one(), strict=True))


def attempts(
    connection: Connection, area: str, duty: str, first: DutyPeriod, last: DutyPeriod
) -> dict[DutyPeriod, Attempt]:
    """Return the last attempt at each period from `first` through `last` that has had one."""
    return {
        row.period: Attempt(instant_from_microseconds(row.at), bool(row.done), row.note)
        for row in connection.execute(_ATTEMPTS, {"area": area, "duty": duty, "first": first, "last": last})
    }


def note(connection: Connection, area: str, duty: str, periods: Iterable[DutyPeriod], attempt: Attempt) -> None:
    """Note an attempt, under the area's lock. What another worker has done meanwhile stays as it noted it."""
    if periods := list(periods):
        before = attempts(connection, area, duty, min(periods), max(periods))
        fields = microseconds_of(attempt.at), int(attempt.done), attempt.note
        rows = [(area, duty, period, *fields) for period in periods if not (period in before and before[period].done)]
        bulk.write(connection, duties, rows, "replace")

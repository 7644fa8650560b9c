"""What the clock and the reports have noted of a period that is reopened."""

from collections.abc import Iterable

from sqlalchemy import Connection, delete, exists, or_, select

from kvart.domain.integers import Quarter
from kvart.market.reporting.queries.digests import packed
from kvart.market.reporting.rules import ValuesReport
from kvart.market.schedule.rules import Duty, DutyPeriod
from kvart.store.tables import due_points, duties, reported_points


def forget_attempts(connection: Connection, area: str, duty: Duty, first: DutyPeriod, last: DutyPeriod) -> None:
    """Make a duty undone for the periods from `first` through `last`."""
    own = duties.c.area == area, duties.c.duty == duty
    connection.execute(delete(duties).where(*own, duties.c.period.between(first, last)))


def forget_duties(connection: Connection, area: str) -> None:
    """Make it as if the clock had never taken an area on."""
    connection.execute(delete(duties).where(duties.c.area == area))


def sent_or_due(connection: Connection, area: str, what: ValuesReport, periods: Iterable[Quarter]) -> list[Quarter]:
    """Return those of a report's periods for which some point's values have been sent, or wait to be."""

    def has_any(period: Quarter) -> bool:
        in_each = (
            exists().where(table.c.start == period, table.c.area == area, table.c.what.in_((what, packed(what))))
            for table in (reported_points, due_points)
        )
        return bool(connection.scalar(select(or_(*in_each))))

    return list(filter(has_any, periods))

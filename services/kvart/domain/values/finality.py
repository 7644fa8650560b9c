"""Which values are preliminary, and when each is due to be final (EIFS 2025:1, 2 kap. 1 § and 7 kap. 5 §).

What kvart has put in place of a missing value is preliminary until a sender's value replaces it or, failing that, until
its last report is made. From then on it is final and calculated. So this follows from the time, and is not stored.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from kvart.domain.calendar import (
    NORMAL_TIME,
    date_of,
    day_start,
    days_of,
    first_of_month,
    instant_of,
    microseconds_of,
    midnight,
    month_number,
)
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import SWEDEN
from kvart.domain.regulation import regulation_at
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline, clip, runs
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.working_days import add_working_days

# The name of each duty. They are stored.
FinalDuty = Literal["final_values", "final_values_after_visit", "final_monthly_values"]

LIMIT_ATTRIBUTES = frozenset({"site_visit", "fuse_a"})
LARGEST_FUSE_A = 63
_MONTHLY_WORKING_DAYS = 5


class Limit(NamedTuple):
    """By when a value must be reported as final."""

    duty: FinalDuty
    due: datetime

    def final_from(self, lead: timedelta) -> datetime:
        """Return when an estimate becomes final: `lead` before it is due, or for a month on its last day."""
        return self.due - (timedelta(days=1) if self.duty == "final_monthly_values" else lead)


def daily_limit(quarter: Quarter, *, after_visit: bool) -> Limit:
    """Return the limit for a daily settled value: the end of the twelfth day, or of the thirtieth."""
    edition = regulation_at(quarter)
    days = edition.final_values_days_after_site_visit if after_visit else edition.final_values_days
    last_day = date_of(quarter, NORMAL_TIME) + timedelta(days=days)
    duty: FinalDuty = "final_values" if days == edition.final_values_days else "final_values_after_visit"
    return Limit(duty, instant_of(midnight(last_day + timedelta(days=1), SWEDEN.time_zone)))


def monthly_report_due(quarter: Quarter, months_later: int = 0) -> datetime:
    """Return the end of the fifth working day after a quarter's month, or after a later month (7 kap. 7 §)."""
    following = first_of_month(month_number(date_of(quarter, NORMAL_TIME)) + months_later + 1)
    last_day = add_working_days(following - timedelta(days=1), _MONTHLY_WORKING_DAYS, SWEDEN)
    return instant_of(midnight(last_day + timedelta(days=1), SWEDEN.time_zone))


def monthly_limit(quarter: Quarter) -> Limit:
    """Return the limit for a monthly settled value, which is the next month's report."""
    return Limit("final_monthly_values", monthly_report_due(quarter, months_later=1))


def limits(
    placements: Timeline[Placement], statements: Sequence[Statement]
) -> Iterator[tuple[Quarter, Quarter, Limit]]:
    """Yield the limit for each day of some placements, which must be bounded."""
    for start, stop, placement in placements:
        for day in days_of(start, stop):
            first, last = max(start, day_start(day)), min(stop, day_start(day + 1))
            if placement.settlement == "daily":
                yield first, last, daily_limit(first, after_visit=_awaits_visit(statements, first, last))
            elif regulation_at(first).has_preliminary_values:
                yield first, last, monthly_limit(first)


def _awaits_visit(statements: Sequence[Statement], start: Quarter, stop: Quarter) -> bool:
    """Tell whether a day has the longer limit. That must be said within the shorter one, since final stays final."""
    if not any("site_visit" in statement.attributes for statement in statements):
        return False
    due = microseconds_of(daily_limit(start, after_visit=False).due)
    in_time = [statement for statement in statements if statement.stamp.created <= due]
    return all(
        any(_is_small_site_to_visit(attributes) for _, _, attributes in clip(resolve(said), start, stop))
        for said in (statements, in_time)
    )


def _is_small_site_to_visit(attributes: Attributes) -> bool:
    fuse = Decimal(text_of(attributes, "fuse_a") or 0)
    return attributes.get("site_visit") is True and 0 < fuse <= LARGEST_FUSE_A


def preliminary(
    matrix: ValueMatrix,
    index: int,
    placements: Timeline[Placement],
    statements: Sequence[Statement],
    now: datetime,
    lead: timedelta,
) -> Timeline[Limit]:
    """Return the periods in which a Swedish point's values are preliminary. The placements lie within the matrix."""
    replaced = tuple(
        (start + first, start + last, placement)
        for start, stop, placement in placements
        for first, last in runs(matrix.is_replaced(index, placement, start, stop))
    )
    if not replaced:
        return ()
    return tuple(span for span in limits(replaced, statements) if now < span[2].final_from(lead))

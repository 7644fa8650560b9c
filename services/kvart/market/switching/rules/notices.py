"""A notice that the network company owes, and by when (EIFS 2023:1, 11 kap. 6–18 §§)."""

import hashlib
from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

from kvart.domain.calendar import date_of, first_of_month, month_number, quarter_containing
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import SWEDEN
from kvart.domain.structure.placement import Holder
from kvart.domain.working_days import add_working_days

Duty = Literal[
    "check_answer",
    "confirmation",
    "estimated_consumption",
    "end_of_supply",
    "withdrawal",
    "supply_kept",
    "metering_change",
    "master_data",
    "customer_data",
    "meter_change",
    "assigned_supply",
    "production_duty",
    "supply_change",
    "plant_change",
    "preliminary_identities",
    "final_identities",
    "customer_letter",
    "connection_letter",
    # Nothing is owed. It remembers a notice of 10 kap. 6 §, which 11 kap. 13 § depends on.
    "feed_in_contract",
]
Reason = Literal["takeover", "move", "assigned", "duty", "ended"]

ZONE = SWEDEN.time_zone
# Ediel's limits, where the regulation has none.
CHECK_ANSWERED_WITHIN = timedelta(minutes=30)
_WORKING_DAYS_FOR_MASTER_DATA = 10


@dataclass(frozen=True, slots=True, kw_only=True)
class OwedNotice:
    """It holds nothing about the customer. What it says is read from the structure when it is sent."""

    duty: Duty
    section: str
    area: str
    point: str | None = None
    # When the change takes effect.
    at: Quarter
    due: datetime
    supplier: str | None = None
    brp: str | None = None
    previous: Holder | None = None
    reason: Reason | None = None
    # The reference in the message, and what ties together the notices of one switch.
    case: str = ""
    cause: str = ""
    # It takes back an earlier notice, or tells of an end where that told of a start.
    is_reversal: bool = False
    # The attributes that an earlier notice went without.
    needs: tuple[str, ...] = ()
    names_customer: bool = True
    # kvart is itself to start the supply then, unless someone else has by that time.
    acts_from: datetime | None = None
    owed_since: datetime | None = None
    done_at: datetime | None = None
    is_taken_back: bool = False
    note: str | None = None
    message: str | None = None
    number: int | None = None


def reference(*parts: object) -> str:
    """A case reference of the network company's own, so that one supplier never sees another's."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:14].upper()


def end_of(day: date) -> datetime:
    return datetime.combine(day + timedelta(days=1), time.min, ZONE).astimezone(UTC)


def days_after(instant: datetime, days: int) -> datetime:
    """A limit in days runs to the end of its last day."""
    return end_of(instant.astimezone(ZONE).date() + timedelta(days=days))


def days_from(quarter: Quarter, days: int) -> datetime:
    return end_of(date_of(quarter, ZONE) + timedelta(days=days))


def working_days_from(quarter: Quarter, days: int) -> datetime:
    return end_of(add_working_days(date_of(quarter, ZONE), days, SWEDEN))


def without_delay(instant: datetime) -> datetime:
    """The regulation gives no figure. This is the end of the next day."""
    return days_after(instant, 1)


def three_months_after(instant: datetime) -> datetime:
    day = instant.astimezone(ZONE).date()
    first = first_of_month(month_number(day) + 3)
    return end_of(first.replace(day=min(day.day, monthrange(first.year, first.month)[1])))


def master_data_due(at: Quarter, known: datetime) -> datetime:
    return working_days_from(max(at, quarter_containing(known)), _WORKING_DAYS_FOR_MASTER_DATA)

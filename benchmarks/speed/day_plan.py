"""The times of a served day, in normal time. It is the day after the values' own."""

from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from benchmarks.speed.load import NORMAL_TIME

# On the first day, before any values.
AREAS_TAKEN_ON = time(12)
VALUES_COME = time(6, 10)


class Round(NamedTuple):
    """A round of the clock, and the step of the day that its time counts to."""

    day: date
    wall_clock: time
    step: str


def morning_rounds(today: date) -> list[Round]:
    """Return the rounds that end with the reports. What they have queued is then delivered."""
    return [
        Round(today, time(6, 30), "checks"),
        Round(today, time(7), "reports"),
        Round(today, time(7, 30), "checks"),
        Round(today, time(8), "reports"),
    ]


def later_rounds(today: date) -> list[Round]:
    """Return the rounds that end with the closing. What they have queued is then delivered."""
    return [
        Round(today, time(10), "checks"),
        Round(today, time(23), "closing"),
        Round(today + timedelta(days=1), time(0), "closing"),
    ]


def instant_at(day: date, wall_clock: time) -> datetime:
    return datetime.combine(day, wall_clock, NORMAL_TIME).astimezone(UTC)

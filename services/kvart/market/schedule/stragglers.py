"""How the messages that are undelivered, or were delayed, bear on deadlines."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from kvart.domain.calendar import NORMAL_TIME, date_of, instant_from_microseconds, microseconds_of, month_number
from kvart.domain.integers import DateOrdinal, Month
from kvart.market.ediel.queries import undelivered
from kvart.market.ediel.queries.undelivered import Straggler
from kvart.market.schedule.rules import DAILY, Duty, DutyPeriod

# The subject of each duty's messages.
SUBJECTS: dict[Duty, str] = {
    "border_values": "border values",
    "point_values": "point values",
    "series": "series",
    "corrected_series": "series",
    "monthly_values": "monthly values",
    "preliminary_shares": "preliminary shares",
    "final_shares": "final shares",
}


class Fulfilment(NamedTuple):
    """How far a duty's messages have come."""

    undelivered: list[str]
    # Whether a carrier still has, or has lost, one of those that the duty made. Later corrections do not count.
    is_held_up: bool
    # When the last of those was delivered, if that was after a delay.
    delivered_at: datetime | None


class Stragglers:
    """An area's messages that carriers have not delivered at once. With `since`, also those that wait for Kafka."""

    def __init__(self, connection: Connection, area: str, since: datetime | None) -> None:
        carried = undelivered.with_carriers(connection, area)
        self._carried = {straggler.id for straggler in carried}
        # Of those, the ones that have no period, and so may be notices.
        self.carried_notices = [straggler.id for straggler in carried if straggler.start is None]
        found = list(carried)
        if since:
            found += undelivered.in_outbox(connection, area, microseconds_of(since))
            found += undelivered.delayed(connection, area, microseconds_of(since))
        self._by_id = {straggler.id: straggler for straggler in reversed(found)}
        self._by_duty: dict[tuple[Duty, DutyPeriod], list[Straggler]] = {}
        for straggler in reversed(self._by_id.values()):
            for key in _duties_of(straggler):
                self._by_duty.setdefault(key, []).append(straggler)

    def carried_periods(self, duty: Duty) -> set[DutyPeriod]:
        """Return a duty's periods that have a message with a carrier."""
        return {
            period
            for (of, period), found in self._by_duty.items()
            if of == duty and any(straggler.id in self._carried for straggler in found)
        }

    def of_duty(self, duty: Duty, period: DutyPeriod, done_at: datetime | None) -> Fulfilment:
        return self._fulfilment(self._by_duty.get((duty, period), ()), done_at)

    def of_message(self, id: str | None, done_at: datetime | None) -> Fulfilment:
        return self._fulfilment([self._by_id[id]] if id in self._by_id else (), done_at)

    def _fulfilment(self, found: Sequence[Straggler], done_at: datetime | None) -> Fulfilment:
        made = microseconds_of(done_at) if done_at else 0
        own = [straggler for straggler in found if straggler.created <= made]
        times = [straggler.delivered for straggler in own if straggler.delivered and straggler.delivered > made]
        return Fulfilment(
            undelivered=[straggler.id for straggler in found if not straggler.delivered],
            is_held_up=any(straggler.id in self._carried for straggler in own),
            delivered_at=instant_from_microseconds(max(times)) if times else None,
        )


def _duties_of(straggler: Straggler) -> Iterator[tuple[Duty, DutyPeriod]]:
    if straggler.start is None or straggler.stop is None:
        return
    first, last = date_of(straggler.start, NORMAL_TIME), date_of(straggler.stop - 1, NORMAL_TIME)
    for duty in (duty for duty, subject in SUBJECTS.items() if subject == straggler.subject):
        if duty in DAILY:
            yield from ((duty, DateOrdinal(day)) for day in range(first.toordinal(), last.toordinal() + 1))
        else:
            yield from ((duty, Month(month)) for month in range(month_number(first), month_number(last) + 1))

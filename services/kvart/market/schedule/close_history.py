"""Playing a company's old messages in order of creation, closing as the clock would have, to find old corrections."""

from collections.abc import Callable
from datetime import date, datetime

from sqlalchemy import Connection

from kvart.domain.calendar import UNDATED, month_text
from kvart.domain.errors import ConflictError
from kvart.domain.facts import UnreadableMessageError
from kvart.domain.facts.delivery import Delivery
from kvart.domain.integers import DateOrdinal, Month
from kvart.domain.structure.areas import Area
from kvart.formats.reading import read_message
from kvart.market.schedule.progress import first_period, is_only_a_neighbour, open_periods, timetable_of
from kvart.settlement import closing
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas


def created(delivery: Delivery) -> datetime | None:
    """Return when a message was created, or None if it cannot be read or does not say."""
    try:
        earliest = min(document.created for document in read_message(delivery.body, delivery.options).documents)
    except UnreadableMessageError:
        return None
    return None if earliest == UNDATED else earliest


class HistoryCloser:
    """Closes what the clock would have closed by each instant. It estimates and reports nothing."""

    def __init__(self, ledger: Ledger, actor: str, warn: Callable[[str], None]) -> None:
        self._ledger = ledger
        self._actor = actor
        self._warn = warn
        self._warned: set[str] = set()

    def close_until(self, instant: datetime) -> None:
        """Close all that was due by an instant, but not past the present. Warn once of each area that cannot close."""
        instant = min(instant, self._ledger.clock())
        with self._ledger.reading() as connection:
            known = areas.load(connection)
        for area in known.values():
            try:
                self._close(area, instant)
            except ConflictError as error:
                if area.id not in self._warned:
                    self._warned.add(area.id)
                    self._warn(f"as of {instant:%Y-%m-%d}, {error}. Until it can close, its changes give no records")

    def _close(self, area: Area, instant: datetime) -> None:
        ledger = self._ledger
        timetable = timetable_of(area, ledger.settings)
        last_day = timetable.last_started("close_day", instant)
        with ledger.reading() as connection:
            if not _has_days_to_close(connection, area, last_day):
                return
        closing.close_days(ledger, area.id, date.fromordinal(last_day), actor=self._actor)
        with ledger.reading() as connection:
            area = areas.get(connection, area.id)
            first_month = first_period(area, "close_month", timetable, instant)
            last_month = timetable.last_started("close_month", instant)
            months = open_periods(connection, area, "close_month", first_month, last_month)
        for month in months:
            closing.close_month(ledger, area.id, month_text(Month(month)), actor=self._actor)


def _has_days_to_close(connection: Connection, area: Area, through: DateOrdinal) -> bool:
    if area.closed:
        return bool(open_periods(connection, area, "close_day", DateOrdinal(0), through))
    first = closing.first_day_with_values(connection, area)
    return first is not None and first.toordinal() <= through and not is_only_a_neighbour(connection, area)

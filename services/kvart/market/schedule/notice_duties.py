"""What the clock does about notices: tries those that wait, starts supplies, and names the shares of each month."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial

import structlog
from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain.calendar import month_period, quarter_text
from kvart.domain.errors import RefusalError
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.market.schedule.progress import timetable_of
from kvart.market.schedule.rules import MonthlyDuty
from kvart.market.switching.assigned_supply import start_supply
from kvart.market.switching.notices.after_shadow import owe_again
from kvart.market.switching.notices.as_json import responsibilities
from kvart.market.switching.notices.drafts import LackingError
from kvart.market.switching.notices.send import MOST_AT_ONCE, put_aside, send_numbered
from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import Duty, OwedNotice
from kvart.settings import Settings
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.series.queries.sums import has_monthly_points
from kvart.store import areas

# Each goes just before the report that it names the shares of (11 kap. 17 §).
_BEFORE: dict[Duty, MonthlyDuty] = {"preliminary_identities": "preliminary_shares", "final_identities": "final_shares"}

log = structlog.get_logger(__name__)


def do_notices(ledger: Ledger, caught_up: Callable[[], bool], stop: Callable[[], bool]) -> None:
    """Send the notices that are ready, and start the supplies that the company is to assign."""
    owe_again(ledger)
    _owe_identities(ledger)
    ready = look(ledger, lambda connection: notices.ready(connection, ledger.clock()))
    numbers = [notice.number for notice in ready if notice.number and not notice.acts_from]
    for chunk in sliced(numbers, MOST_AT_ONCE):
        if not stop():
            ledger.write(partial(send_numbered, numbers=chunk), actor=CLOCK)
    # A plant follows its consumption point.
    supplies = sorted((notice for notice in ready if notice.acts_from), key=lambda notice: (notice.at, notice.duty))
    # A supplier's request may be waiting in Kafka.
    if not supplies or not caught_up():
        return
    for notice in supplies:
        if notice.point and notice.number and not stop():
            try:
                ledger.write(partial(start_supply, point=notice.point, number=notice.number), actor=CLOCK)
            except RefusalError as error:
                log.warning("a supply could not be started", point=notice.point, duty=notice.duty)
                ledger.write(partial(put_aside, notice=notice, why=LackingError(str(error))), actor=CLOCK)


def _owe_identities(ledger: Ledger) -> None:
    """Note the notices that are to name a month's shares, once their time has come."""
    now = ledger.clock()
    if ledger.settings.unasked_notices == "off":
        return

    def owed(connection: Connection) -> list[OwedNotice]:
        deciding = (area for area in areas.load(connection).values() if area.market.decides_switches)
        return [notice for area in deciding for notice in _identities_due(connection, area, ledger.settings, now)]

    for notice in look(ledger, owed):
        ledger.write(partial(_owe_once, notice=notice), actor=CLOCK)


def _identities_due(connection: Connection, area: Area, settings: Settings, now: datetime) -> Iterator[OwedNotice]:
    first = notices.first(connection, area.id)
    if not first and settings.unasked_notices != "on":
        return
    # What fell due before kvart began to send notices was someone else's.
    began = (first and first.owed_since) or now
    timetable = timetable_of(area, settings)
    for duty, report in _BEFORE.items():
        month = timetable.last_started(report, now)
        due = timetable.due(report, month)
        if _is_noted(connection, area.id, duty, due) or due <= began:
            continue
        if not has_monthly_points(connection, area.id, month):
            continue
        start, stop = month_period(month)
        has_changed = _responsibility_changes(connection, area, start, stop)
        if duty == "preliminary_identities" or has_changed:
            yield OwedNotice(duty=duty, section="11:17", area=area.id, at=start, due=due)


def _responsibility_changes(connection: Connection, area: Area, start: Quarter, stop: Quarter) -> bool:
    """Tell whether any responsibility holds for only a part of the period."""
    spans = {(held.start, held.stop) for held in responsibilities(connection, area, start, stop)}
    return bool(spans - {(quarter_text(start), quarter_text(stop))})


def _is_noted(connection: Connection, area: str, duty: Duty, due: datetime) -> bool:
    return any(notice.duty == duty for notice in notices.of_whole_area(connection, area, due))


def _owe_once(transaction: Transaction, notice: OwedNotice) -> None:
    transaction.lock_area(notice.area)
    if not _is_noted(transaction.connection, notice.area, notice.duty, notice.due):
        notices.add(transaction.connection, [notice], transaction.now)

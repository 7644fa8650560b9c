"""What the clock does about notices: tries those that wait, starts supplies, and names the shares of each month."""

from collections.abc import Callable
from functools import partial

import structlog

from kvart.domain.calendar import month_period, quarter_text
from kvart.domain.errors import RefusalError
from kvart.market.schedule.progress import timetable_of
from kvart.market.schedule.rules import Duty as Report
from kvart.market.switching.assigned_supply import start_supply
from kvart.market.switching.notices.as_json import responsibilities
from kvart.market.switching.notices.drafts import LackingError
from kvart.market.switching.notices.send import MOST_AT_ONCE, put_aside, send_numbered
from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import Duty, OwedNotice
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.series.queries.sums import has_monthly_points
from kvart.store import areas

# Each goes just before the report that it names the shares of (11 kap. 17 §).
_BEFORE: dict[Duty, Report] = {"preliminary_identities": "preliminary_shares", "final_identities": "final_shares"}

log = structlog.get_logger(__name__)


def do_notices(ledger: Ledger, caught_up: Callable[[], bool], stop: Callable[[], bool]) -> None:
    _owe_identities(ledger)
    with ledger.reading() as connection:
        ready = notices.ready(connection, ledger.clock())
    numbers = [each.number for each in ready if each.number and not each.acts_from]
    for first in range(0, len(numbers), MOST_AT_ONCE):
        if not stop():
            ledger.write(partial(send_numbered, numbers=numbers[first : first + MOST_AT_ONCE]), actor=CLOCK)
    # A plant follows its consumption point.
    supplies = sorted((each for each in ready if each.acts_from), key=lambda each: (each.at, each.duty))
    # A supplier's request may be waiting in Kafka.
    for notice in supplies if supplies and caught_up() else ():
        if notice.point and notice.number and not stop():
            try:
                ledger.write(partial(start_supply, point=notice.point, number=notice.number), actor=CLOCK)
            except RefusalError as error:
                log.warning("a supply could not be started", point=notice.point, duty=notice.duty)
                ledger.write(partial(put_aside, notice=notice, why=LackingError(str(error))), actor=CLOCK)


def _owe_identities(ledger: Ledger) -> None:
    now, settings, owed = ledger.clock(), ledger.settings, []
    with ledger.reading() as connection:
        for area in areas.load(connection).values() if settings.unasked_notices != "off" else ():
            first, timetable = notices.first(connection, area.id), timetable_of(area, settings)
            if area.country != "SE" or not (first or settings.unasked_notices == "on"):
                continue
            for duty, report in _BEFORE.items():
                month = timetable.last_started(report, now)
                (start, stop), due = month_period(month), timetable.due(report, month)
                is_noted = any(each.duty == duty for each in notices.of_whole_area(connection, area.id, due))
                # What fell due before kvart began to send notices was someone else's.
                if (
                    is_noted
                    or due <= ((first and first.owed_since) or now)
                    or not has_monthly_points(connection, area.id, month)
                ):
                    continue
                spans = {(each.start, each.stop) for each in responsibilities(connection, area, start, stop)}
                if duty == "preliminary_identities" or spans - {(quarter_text(start), quarter_text(stop))}:
                    owed.append(OwedNotice(duty=duty, section="11:17", area=area.id, at=start, due=due))
    for notice in owed:
        ledger.write(partial(_owe_once, notice=notice), actor=CLOCK)


def _owe_once(transaction: Transaction, notice: OwedNotice) -> None:
    transaction.lock_area(notice.area)
    if all(each.duty != notice.duty for each in notices.of_whole_area(transaction.connection, notice.area, notice.due)):
        notices.add(transaction.connection, [notice], transaction.now)

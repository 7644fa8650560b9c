"""Reporting each point's values (EIFS 2023:1, 7 kap.), a bounded number of points per transaction."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from operator import itemgetter

from kvart.domain.calendar import NORMAL_TIME, QUARTERS_PER_DAY, midnight, month_period, quarter_containing
from kvart.domain.integers import Quarter
from kvart.market.ediel.recipients import Directory, operator_of, unwritable
from kvart.market.ediel.send import Mailing, SendResult
from kvart.market.reporting.mark_due import period_of
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.queries.points import READY, Cell, What
from kvart.market.reporting.unsent_values import PointReport
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.store import areas, points

# It bounds memory, and how long the area is locked.
POINTS_AT_ONCE = 2000


def report_point_values(
    ledger: Ledger, area: str, *, first: date, through: date, borders_only: bool = False
) -> SendResult:
    outcome = report_days(ledger, area, "border values", first, through)
    return outcome if borders_only else outcome.plus(report_days(ledger, area, "point values", first, through))


def report_days(ledger: Ledger, area: str, what: What, first: date, through: date) -> SendResult:
    """Report normal-time days that have ended. Earlier ones go too, if they changed once reported or closed."""
    return _report(ledger, area, what, midnight(first, NORMAL_TIME), midnight(through + timedelta(days=1), NORMAL_TIME))


def report_monthly_values(ledger: Ledger, area: str, *, first_month: int, through_month: int) -> SendResult:
    """Report the monthly points' energy per month, on the same terms (6 §)."""
    return _report(ledger, area, "monthly values", month_period(first_month)[0], month_period(through_month)[1])


def periods_within(what: What, start: Quarter, stop: Quarter) -> list[int]:
    return sorted({period_of(what, day)[0] for day in range(start, stop, QUARTERS_PER_DAY)})


def _report(ledger: Ledger, area: str, what: What, start: Quarter, stop: Quarter) -> SendResult:
    now = ledger.clock()
    stop = min(stop, period_of(what, quarter_containing(now))[0])
    with ledger.reading() as connection:
        if areas.get(connection, area).country != "SE":
            return SendResult(0, [])
        directory = Directory(connection, ledger.settings, now)
        sender = directory.find(operator_of(area))
        if sender is None or unwritable(area):
            return SendResult(0, unwritable(area) or [operator_of(area)])
        begun = reported_points.sweeps(connection, area, what, start, stop)
        needs = reported_points.needs(connection, area, what)
        met = [READY, *filter(directory.find, needs)]
        waiting = [need for need in met if reported_points.due(connection, area, what, need, stop, 1)]
    reporter = _Reporter(ledger, area, what, sender)
    steps = [
        *(
            partial(reporter.sweep, period)
            for period in periods_within(what, start, stop)
            if begun.get(period, "") is not None
        ),
        *(partial(reporter.take_due, need, stop) for need in waiting),
    ]
    messages = 0
    for step in steps:
        more = True
        while more:
            sent, more = ledger.write(step)
            messages += sent
    if steps:
        with ledger.reading() as connection:
            needs = reported_points.needs(connection, area, what)
    return SendResult(messages, needs)


class _Reporter:
    """Each step reads how far the work has come under the area's lock, so two workers can share it."""

    def __init__(self, ledger: Ledger, area: str, what: What, sender: str) -> None:
        self._settings, self._area, self._sender = ledger.settings, area, sender
        self._what: What = what

    def sweep(self, period: int, transaction: Transaction) -> tuple[int, bool]:
        connection = transaction.connection
        transaction.lock_area(self._area)
        passed = reported_points.sweeps(connection, self._area, self._what, period, period + 1).get(period, "")
        if passed is None:
            return 0, False
        chunk = points.ever_in(connection, self._area, after=passed, limit=POINTS_AT_ONCE)
        more = len(chunk) == POINTS_AT_ONCE
        reported_points.advance(connection, self._area, self._what, period, chunk[-1] if more else None)
        return self._send(transaction, [(period, point) for point in chunk]), more

    def take_due(self, need: str, stop: Quarter, transaction: Transaction) -> tuple[int, bool]:
        transaction.lock_area(self._area)
        if need != READY and not self._directory(transaction).find(need):
            return 0, False
        cells = reported_points.due(transaction.connection, self._area, self._what, need, stop, POINTS_AT_ONCE)
        return self._send(transaction, cells), len(cells) == POINTS_AT_ONCE

    def _send(self, transaction: Transaction, cells: Sequence[Cell]) -> int:
        connection, area, what = transaction.connection, self._area, self._what
        mailing = Mailing(transaction, area, what, self._sender)
        report = PointReport(transaction, area, what, self._directory(transaction), mailing)
        needs = [READY, *reported_points.needs(connection, area, what)]
        for period, alike in groupby(cells, itemgetter(0)):
            names = [point for _, point in alike]
            reported_points.clear_due(connection, area, what, needs, period, names)
            report.add(period, names)
        return mailing.finish()

    def _directory(self, transaction: Transaction) -> Directory:
        return Directory(transaction.connection, self._settings, transaction.now)

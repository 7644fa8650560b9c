"""Reporting each point's values (EIFS 2025:1, 7 kap.), a bounded number of points per transaction."""

from collections.abc import Callable, Collection, Mapping
from datetime import date, timedelta
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from more_itertools import map_reduce
from sqlalchemy import Connection

from kvart.domain.calendar import NORMAL_TIME, midnight, month_period, quarter_containing
from kvart.domain.integers import Month, Quarter
from kvart.domain.values.finality import Limit
from kvart.gc_tuning import collecting_seldom
from kvart.market.ediel.recipients import Directory, operator_of, unwritable
from kvart.market.ediel.send import Mailing, SendResult
from kvart.market.reporting.history import put_back
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.queries import preliminary
from kvart.market.reporting.queries.points import END_OF_SHADOW, NOBODY, READY
from kvart.market.reporting.rules import ValuesReport, period_of, periods_within
from kvart.market.reporting.unsent_values import PointReport
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.settlement.series.preliminary_marks import lead_of
from kvart.settlement.series.queries.sums import keys_ever
from kvart.store import areas, points

# It bounds memory, and how long the area is locked.
POINTS_AT_ONCE = 4000


class _Progress(NamedTuple):
    """What one transaction sent, and whether its step has more to do."""

    messages: int
    has_more: bool


def report_point_values(
    ledger: Ledger, area: str, *, first: date, through: date, borders_only: bool = False
) -> SendResult:
    """Report the border points' days, and then those of the other daily settled points."""
    borders = report_days(ledger, area, "border values", first, through)
    return borders if borders_only else borders.plus(report_days(ledger, area, "point values", first, through))


def report_days(ledger: Ledger, area: str, what: ValuesReport, first: date, through: date) -> SendResult:
    """Report normal-time days that have ended. Earlier ones go too, if they have changed since they fell due."""
    return _report(ledger, area, what, midnight(first, NORMAL_TIME), midnight(through + timedelta(days=1), NORMAL_TIME))


def report_monthly_values(ledger: Ledger, area: str, *, first_month: Month, through_month: Month) -> SendResult:
    """Report the monthly points' energy per month, on the same terms (7 §)."""
    return _report(ledger, area, "monthly values", month_period(first_month)[0], month_period(through_month)[1])


def _report(ledger: Ledger, area: str, what: ValuesReport, start: Quarter, stop: Quarter) -> SendResult:
    now = ledger.clock()
    stop = min(stop, period_of(what, quarter_containing(now))[0])
    with ledger.reading() as connection:
        if not areas.get(connection, area).market.reports_by_ediel:
            return SendResult(0, [])
        directory = Directory(connection, ledger.settings, now)
        sender = directory.find(operator_of(area))
        limits = {limit for limit, _, _ in preliminary.waiting(connection, area, [what])}
        begun = reported_points.sweeps(connection, area, what, start, stop, in_shadow=ledger.settings.shadow)
        first_due = reported_points.first_due(connection, area, what)
        needs = [need for need in first_due if need not in (READY, END_OF_SHADOW)]
        met = [*_at_hand(ledger.settings), *filter(directory.find, needs)]
    if reached := {limit for limit in limits if limit.final_from(lead_of(ledger.settings)) <= now}:
        first_due = ledger.write(partial(_make_final_values_due, area=area, what=what, reached=reached))
    if sender is None or unwritable(area):
        return SendResult(0, unwritable(area) or [operator_of(area)])
    waiting = [need for need in met if first_due.get(need, stop) < stop]
    reporter = _Reporter(ledger, area, what, sender)
    unswept = [period for period in periods_within(what, start, stop) if begun.get(period, NOBODY) is not None]
    steps: list[Callable[[Transaction], _Progress]] = [partial(reporter.sweep, period) for period in unswept]
    steps += [partial(reporter.take_due, need, stop) for need in waiting]
    messages = 0
    for step in steps:
        has_more = True
        while has_more:
            with collecting_seldom():
                sent, has_more = ledger.write(step)
            messages += sent
    if steps:
        with ledger.reading() as connection:
            needs = reported_points.needs(connection, area, what)
    return SendResult(messages, needs)


def _make_final_values_due(
    transaction: Transaction, area: str, what: ValuesReport, reached: Collection[Limit]
) -> dict[str, Quarter]:
    """Have what was sent as preliminary sent again as final, though its figure stands (5 §). Return what is now due."""
    transaction.lock_area(area)
    preliminary.make_due(transaction.connection, area, what, reached)
    return reported_points.first_due(transaction.connection, area, what)


def _has_had_borders(connection: Connection, area: str) -> bool:
    return any(key.kind == "exchange" for key in keys_ever(connection, area))


def _at_hand(settings: Settings) -> list[str]:
    """Return what a due point can wait for and still go now."""
    return [READY] if settings.shadow else [READY, END_OF_SHADOW]


class _Reporter:
    """Sends one report in steps. Each reads its place under the area's lock, so two workers can share the work."""

    def __init__(self, ledger: Ledger, area: str, what: ValuesReport, sender: str) -> None:
        self._settings = ledger.settings
        self._area = area
        self._sender = sender
        self._what: ValuesReport = what

    def sweep(self, period: Quarter, transaction: Transaction) -> _Progress:
        """Report a period for the next points that its sweep has not passed."""
        connection, area, what, in_shadow = transaction.connection, self._area, self._what, self._settings.shadow
        transaction.lock_area(area)
        begun = reported_points.sweeps(connection, area, what, period, period + 1, in_shadow=in_shadow)
        if (passed := begun.get(period, NOBODY)) is None:
            return _Progress(0, has_more=False)
        is_empty = what == "border values" and passed == NOBODY and not _has_had_borders(connection, area)
        following = [] if is_empty else points.ever_in(connection, area, after=passed, limit=POINTS_AT_ONCE + 1)
        chunk, has_more = following[:POINTS_AT_ONCE], len(following) > POINTS_AT_ONCE
        reported_points.advance(connection, area, what, period, chunk[-1] if has_more else None, in_shadow=in_shadow)
        return _Progress(self._send(transaction, {period: chunk} if chunk else {}), has_more)

    def take_due(self, need: str, stop: Quarter, transaction: Transaction) -> _Progress:
        """Report the next points that have been waiting for `need`, if it is met."""
        transaction.lock_area(self._area)
        is_at_hand = need in _at_hand(self._settings)
        if not is_at_hand and not self._directory(transaction).find(need):
            return _Progress(0, has_more=False)
        cells = reported_points.due(transaction.connection, self._area, self._what, need, stop, POINTS_AT_ONCE)
        due: Mapping[Quarter, list[str]] = map_reduce(cells, itemgetter(0), itemgetter(1))
        changed = self._still_changed(transaction, due) if is_at_hand else due
        return _Progress(self._send(transaction, changed), has_more=len(cells) == POINTS_AT_ONCE)

    def _still_changed(self, transaction: Transaction, due: Mapping[Quarter, list[str]]) -> dict[Quarter, list[str]]:
        """Leave out, as no longer due, the points that kvart has not sent and whose change has been put back."""
        connection, area, what = transaction.connection, self._area, self._what
        changed = {}
        for period, names in due.items():
            restored = put_back(connection, area, what, period, names)
            if self._settings.shadow:
                # What shadow mode has reported, it also corrects.
                restored -= reported_points.load(connection, area, what, period, names, in_shadow=True).keys()
            if restored:
                reported_points.clear_due(connection, area, what, [READY, END_OF_SHADOW], period, restored)
                reported_points.remove_pasts(connection, area, what, period, restored)
            if left := [point for point in names if point not in restored]:
                changed[period] = left
        return changed

    def _send(self, transaction: Transaction, by_period: Mapping[Quarter, list[str]]) -> int:
        if not by_period:
            return 0
        connection, area, what = transaction.connection, self._area, self._what
        mailing = Mailing(transaction, area, what, self._sender)
        directory = self._directory(transaction)
        needs = [*_at_hand(self._settings), *reported_points.needs(connection, area, what)]
        for period, names in by_period.items():
            if self._settings.shadow:
                reported_points.keep_due(connection, area, what, needs, period, names)
            reported_points.clear_due(connection, area, what, needs, period, names)
            PointReport(transaction, (area, what, period), names, directory, mailing).add()
        return mailing.finish()

    def _directory(self, transaction: Transaction) -> Directory:
        return Directory(transaction.connection, self._settings, transaction.now)

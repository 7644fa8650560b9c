"""Reporting points' values to one recipient. What the others are owed stays owed."""

from collections.abc import Sequence
from functools import partial

from kvart.domain.integers import Quarter
from kvart.market.ediel.recipients import Directory, in_register, operator_of, unwritable
from kvart.market.ediel.send import Mailing, SendResult
from kvart.market.reporting.history import put_back
from kvart.market.reporting.part_mailer import OneRecipient
from kvart.market.reporting.point_values import POINTS_AT_ONCE
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.queries.points import END_OF_SHADOW, NOBODY, READY
from kvart.market.reporting.rules import ValuesReport
from kvart.market.reporting.unsent_values import PointReport
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.store import points

_ALL = 10**9


def report_to_one(
    ledger: Ledger, area: str, what: ValuesReport, periods: Sequence[Quarter], only: OneRecipient
) -> SendResult:
    """Send one recipient what it lacks of some days or months or, with `again`, all of them."""
    with ledger.reading() as connection:
        directory = Directory(connection, ledger.settings, ledger.clock())
        sender, is_registered = directory.find(operator_of(area)), directory.find(in_register(only.id))
    if sender is None or unwritable(area):
        return SendResult(0, unwritable(area) or [operator_of(area)])
    if not is_registered and what != "border values":
        return SendResult(0, [in_register(only.id)])

    def send_next(transaction: Transaction, period: Quarter, after: str) -> tuple[int, str | None]:
        transaction.lock_area(area)
        chunk = points.ever_in(transaction.connection, area, after=after, limit=POINTS_AT_ONCE)
        is_reported = _begin(transaction, area, what, period)
        names = _due(transaction, area, what, period, chunk) if is_reported and not only.again else chunk
        mailing = Mailing(transaction, area, what, sender)
        directory = Directory(transaction.connection, transaction.settings, transaction.now)
        if names:
            PointReport(transaction, (area, what, period), names, directory, mailing, only).add()
        return mailing.finish(), chunk[-1] if len(chunk) == POINTS_AT_ONCE else None

    messages = 0
    for period in periods:
        after: str | None = NOBODY
        while after is not None:
            count, after = ledger.write(partial(send_next, period=period, after=after))
            messages += count
    return SendResult(messages, [])


def _begin(transaction: Transaction, area: str, what: ValuesReport, period: Quarter) -> bool:
    """Begin a period's sweep, so that changes are corrected from now on. Tell whether it has already ended."""
    connection, in_shadow = transaction.connection, transaction.settings.shadow
    begun = reported_points.sweeps(connection, area, what, period, period + 1, in_shadow=in_shadow)
    if period not in begun:
        reported_points.advance(connection, area, what, period, NOBODY, in_shadow=in_shadow)
    return begun.get(period, NOBODY) is None


def _due(transaction: Transaction, area: str, what: ValuesReport, period: Quarter, names: Sequence[str]) -> list[str]:
    """Return those of some points that have changed since their period was reported, or that wait for a recipient."""
    connection = transaction.connection
    due = {
        point
        for need in (READY, END_OF_SHADOW, *reported_points.needs(connection, area, what))
        for its_period, point in reported_points.due(connection, area, what, need, period + 1, _ALL)
        if its_period == period
    }
    found = [point for point in names if point in due]
    restored = put_back(connection, area, what, period, found) if found else set()
    return [point for point in found if point not in restored]

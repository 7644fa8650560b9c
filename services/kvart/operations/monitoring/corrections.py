"""Correction records by status, with their energy, and those that have waited too long."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily

from kvart.billing.rules.due_dates import What, due_dates
from kvart.billing.to_do import with_nothing_to_settle
from kvart.domain.energy import MICRO_PER_KWH
from kvart.domain.market_rules import MARKETS
from kvart.settlement.corrections.queries import records, sums
from kvart.settlement.corrections.rules.records import STATUSES, Record
from kvart.settlement.ledger.transaction import Ledger

RECORDS_AT_ONCE = 500


def survey_corrections(ledger: Ledger) -> Iterator[GaugeMetricFamily]:
    today = {country: ledger.clock().astimezone(market.time_zone).date() for country, market in MARKETS.items()}
    overdue = Counter[str]()
    for record in _waiting_records(ledger):
        day = today[record.country]
        overdue.update(what for what, due in due_dates(record, day) if due < day)
    counts, micro_kwh = Counter[str](), Counter[tuple[str, str]]()
    with ledger.reading() as connection:
        for summed in sums.by_status(connection):
            counts[summed.status] += summed.records
            micro_kwh[summed.status, summed.direction] = summed.micro_kwh

    by_status = GaugeMetricFamily("kvart_corrections", "Correction records", labels=["status"])
    kwh = GaugeMetricFamily("kvart_corrections_kwh", "Their energy, without sign", labels=["status", "direction"])
    late = GaugeMetricFamily("kvart_corrections_overdue", "Records past the day for a step", labels=["what"])
    for status in STATUSES:
        by_status.add_metric([status], counts[status])
        for direction in ("up", "down"):
            kwh.add_metric([status, direction], micro_kwh[status, direction] / MICRO_PER_KWH)
    for what in get_args(What):
        late.add_metric([what], overdue[what])
    yield from (by_status, kwh, late)


def _waiting_records(ledger: Ledger) -> Iterator[Record]:
    """Yield the records that may wait for something.

    Each page has a new snapshot, since a long one would hold back the database's cleaning.
    """
    after = 0
    while True:
        with ledger.reading() as connection:
            page = records.page(connection, records.Filter(awaiting="anything"), after, RECORDS_AT_ONCE)
            free = with_nothing_to_settle(connection, [record for _, record in page])
        if not page:
            return
        yield from (record for _, record in page if record.id not in free)
        after = page[-1][0]

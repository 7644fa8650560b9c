"""What waits to go out, and what did not get in."""

from collections.abc import Iterator
from datetime import timedelta

from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import func, select

from kvart.domain.calendar import instant_from_microseconds
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import journal
from kvart.store.tables import outbox, rejections


def survey_queues(ledger: Ledger) -> Iterator[GaugeMetricFamily]:
    with ledger.reading() as connection:
        entries = connection.execute(select(func.count()).select_from(outbox)).scalar_one()
        oldest = connection.scalar(select(outbox.c.at).order_by(outbox.c.id).limit(1))
        now = ledger.clock()
        recent = rejections.c.position >= journal.position_after(connection, now - timedelta(days=1))
        refused = connection.execute(select(func.count()).where(recent)).scalar_one()
    # Without Kafka the outbox is kept on purpose, and its age would only raise a false alarm.
    if ledger.settings.kafka_bootstrap_servers:
        age = 0 if oldest is None else max(0, (now - instant_from_microseconds(oldest)).total_seconds())
        yield GaugeMetricFamily("kvart_outbox_age_seconds", "How long the oldest outbox entry has waited", age)
    yield GaugeMetricFamily("kvart_outbox_entries", "Entries that wait to go to Kafka", entries)
    yield GaugeMetricFamily("kvart_recent_rejections", "Messages refused, wholly or partly, in 24 hours", refused)

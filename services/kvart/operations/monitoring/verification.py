"""What the latest verification found, and how old the last one that passed is."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily

from kvart.operations.verification.standing import standing_of
from kvart.settlement.ledger.transaction import Ledger


def survey_verification(ledger: Ledger) -> Iterator[GaugeMetricFamily]:
    with ledger.reading() as connection:
        latest, _, since_a_pass, unchecked = standing_of(connection, ledger.clock())
    differences = latest.difference_count if latest else 0
    yield GaugeMetricFamily("kvart_verification_differences", "Differences found by the latest run", differences)
    yield GaugeMetricFamily("kvart_verification_age_seconds", "Time since a run passed", since_a_pass.total_seconds())
    yield GaugeMetricFamily(
        "kvart_verification_unchecked_seconds", "Time since the oldest check of any data", unchecked.total_seconds()
    )

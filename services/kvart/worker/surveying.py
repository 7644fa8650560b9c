"""Reads gauges from the database at intervals. A scrape gets the last figures, and never reaches the database."""

import threading
from collections.abc import Callable, Iterable, Iterator
from time import monotonic

import structlog
from prometheus_client import REGISTRY, Gauge, Metric
from prometheus_client.registry import Collector

from kvart.operations.monitoring.areas import survey_areas
from kvart.operations.monitoring.certificates import survey_certificates
from kvart.operations.monitoring.corrections import survey_corrections
from kvart.operations.monitoring.delivery import survey_delivery
from kvart.operations.monitoring.queues import survey_queues
from kvart.operations.monitoring.verification import survey_verification
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.backoff import DATABASE_OUTAGES

SURVEYS: dict[str, Callable[[Ledger], Iterable[Metric]]] = {
    "queues": survey_queues,
    "areas": survey_areas,
    "corrections": survey_corrections,
    "certificates": survey_certificates,
    "delivery": survey_delivery,
    "verification": survey_verification,
}

# However large the database grows, a survey works for at most a twentieth of the time.
REST_PER_SECOND_OF_WORK = 19

SUCCEEDED_AT = Gauge("kvart_survey_timestamp_seconds", "When a survey last succeeded, or 0", ["survey"])
WORKS = Gauge("kvart_survey_up", "1 if a survey's last attempt succeeded, else 0", ["survey"])
TOOK = Gauge("kvart_survey_duration_seconds", "How long a survey's last success took", ["survey"])

log = structlog.get_logger(__name__)


class _LastFigures(Collector):
    def __init__(self) -> None:
        self.of_survey: dict[str, list[Metric]] = {name: [] for name in SURVEYS}

    def collect(self) -> Iterator[Metric]:
        for figures in self.of_survey.values():
            yield from figures


_LAST = _LastFigures()
REGISTRY.register(_LAST)


def keep_surveying(name: str, ledger: Ledger, interval_seconds: float, stop: threading.Event) -> None:
    while not stop.is_set():
        stop.wait(max(interval_seconds, REST_PER_SECOND_OF_WORK * survey_once(name, ledger)))
    _LAST.of_survey[name] = []


def survey_once(name: str, ledger: Ledger) -> float:
    """Replace a survey's figures, and return the seconds that it worked. Time spent on an outage is not work."""
    succeeded_at, works, took = (gauge.labels(name) for gauge in (SUCCEEDED_AT, WORKS, TOOK))
    started = monotonic()
    try:
        _LAST.of_survey[name] = list(SURVEYS[name](ledger))
    except Exception as error:
        # Old figures would pass for new ones, and would outbid another worker's.
        _LAST.of_survey[name] = []
        works.set(0)
        if isinstance(error, DATABASE_OUTAGES):
            log.warning("a survey could not read the database", survey=name)
            return 0
        log.exception("a survey failed", survey=name)
    else:
        works.set(1)
        succeeded_at.set_to_current_time()
        took.set(monotonic() - started)
    return monotonic() - started

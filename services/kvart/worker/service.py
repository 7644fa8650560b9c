"""The worker, which publishes the outbox."""

import threading
from functools import partial

from kvart.kafka.running import keep_running
from kvart.settings import Settings
from kvart.settlement.ledger import Ledger
from kvart.worker.publishing import publish_outbox


def run_worker(ledger: Ledger, settings: Settings, stop: threading.Event) -> None:
    """Work until `stop` is set, waiting out every failure. Without Kafka, the outbox is left as it is."""
    if settings.kafka_bootstrap_servers:
        keep_running("worker", partial(publish_outbox, ledger, settings), stop)
    else:
        stop.wait()

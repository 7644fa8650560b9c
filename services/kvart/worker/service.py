"""The worker, which keeps the clock's duties, fetches prices, publishes the outbox and surveys the database."""

import threading
from functools import partial

from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.kafka.running import SHUTDOWN_GRACE_SECONDS, keep_running
from kvart.worker.chaining import keep_chaining
from kvart.worker.clock import keep_time
from kvart.worker.fetching import keep_fetching
from kvart.worker.publishing import publish_outbox
from kvart.worker.surveying import SURVEYS, keep_surveying
from kvart.worker.tidying import keep_tidying
from kvart.worker.verifying import keep_verifying


def run_worker(ledger: Ledger, settings: Settings, stop: threading.Event) -> None:
    """Work until `stop` is set, waiting out every failure. Without Kafka, the outbox is only kept small."""
    # A duty that is cut short is done again, so it need not hold up a shutdown.
    clock = threading.Thread(target=keep_time, args=(ledger, settings, stop), daemon=True)
    clock.start()
    # On its own, since a duty can take minutes.
    chaining = threading.Thread(target=keep_chaining, args=(ledger, stop), daemon=True)
    chaining.start()
    threading.Thread(target=keep_fetching, args=(ledger, stop), daemon=True).start()
    verifying = threading.Thread(target=keep_verifying, args=(ledger, stop), daemon=True)
    verifying.start()
    for name in SURVEYS:
        threading.Thread(target=keep_surveying, args=(name, ledger, settings.survey_seconds, stop), daemon=True).start()
    if settings.kafka_bootstrap_servers:
        keep_running("worker", partial(publish_outbox, ledger, settings), stop)
    else:
        keep_tidying(ledger, stop)
    clock.join(SHUTDOWN_GRACE_SECONDS)
    chaining.join(SHUTDOWN_GRACE_SECONDS)
    verifying.join(SHUTDOWN_GRACE_SECONDS)

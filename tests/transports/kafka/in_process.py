"""A service in a thread of the test, where what it hands to the ledger can be watched."""

import threading
from contextlib import contextmanager

from prometheus_client import REGISTRY

from kvart.consumer.service import run_consumer
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually


@contextmanager
def running(service, ledger, settings):
    stop = threading.Event()
    thread = threading.Thread(target=service, args=(ledger, settings, stop), daemon=True)
    thread.start()
    try:
        yield stop
    finally:
        stop.set()
        thread.join(PATIENCE_SECONDS)
    assert not thread.is_alive()


def consuming(ledger, settings):
    return running(run_consumer, ledger, settings)


def consume(ledger, broker, *, through):
    with consuming(ledger, broker.settings()):
        eventually(lambda: broker.committed() == through, "the offsets to be committed")


def growth_of(metric, **labels):
    """Return a function that tells how much a counter has grown since now."""
    before = REGISTRY.get_sample_value(metric, labels) or 0
    return lambda: (REGISTRY.get_sample_value(metric, labels) or 0) - before

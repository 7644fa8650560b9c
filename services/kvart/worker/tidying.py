"""Keeps the outbox small where no Kafka drains it."""

import threading

import structlog

from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.outbox import tidy

ROUND_SECONDS = 3600

log = structlog.get_logger(__name__)


def keep_tidying(ledger: Ledger, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            tidy(ledger, stop.is_set)
        except Exception:
            log.exception("the outbox could not be tidied, and will be later")
        stop.wait(ROUND_SECONDS)

"""Extending the hash chain, and logging its head so that a copy lies outside the database."""

import threading

import structlog

from kvart.settlement.ledger import hash_chain
from kvart.settlement.ledger.transaction import Ledger

ROUND_SECONDS = 10

log = structlog.get_logger(__name__)


def keep_chaining(ledger: Ledger, stop: threading.Event) -> None:
    logged = None
    while not stop.is_set():
        try:
            if (head := hash_chain.link(ledger)) != logged:
                log.info("hash chain", head=str(head))
                logged = head
        except Exception:
            log.exception("the hash chain could not be extended, and will be tried again")
        stop.wait(ROUND_SECONDS)

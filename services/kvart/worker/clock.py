"""The worker's round by the clock, again and again."""

import threading

import structlog

from kvart.kafka.backlog import CLOSING_WAIT_SECONDS, wait_for_backlog
from kvart.settings import Settings
from kvart.settlement.ledger import Ledger
from kvart.settlement.runs import lapse_missed_runs
from kvart.settlement.scheduler import do_duties

ROUND_SECONDS = 10

log = structlog.get_logger(__name__)


def keep_time(ledger: Ledger, settings: Settings, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            one_round(ledger, settings, stop)
        except Exception:
            log.exception("the clock's round failed, and will be tried again")
        stop.wait(ROUND_SECONDS)


def one_round(ledger: Ledger, settings: Settings, stop: threading.Event) -> None:
    lapse_missed_runs(ledger)
    gave_up = False

    def caught_up() -> bool:
        # A backlog that outlasted one area's wait is not waited for again by every other.
        nonlocal gave_up
        gave_up = gave_up or not wait_for_backlog(settings, CLOSING_WAIT_SECONDS)
        return not gave_up

    if settings.scheduler:
        do_duties(ledger, caught_up, stop.is_set)

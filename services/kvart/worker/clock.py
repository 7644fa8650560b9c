"""The worker's round by the clock, again and again."""

import threading
from functools import partial

import structlog
from prometheus_client import Counter

from kvart import heartbeats
from kvart.billing.half_year_runs import lapse_missed_runs
from kvart.billing.kept_amounts.keeping import keep_amounts
from kvart.market.disclosure.access_log import remove_old_accesses
from kvart.market.permissions.clock import lapse_and_end_permissions
from kvart.market.schedule.entitled_reports import report_by_clock
from kvart.market.schedule.run_duties import do_duties
from kvart.market.switching.operator_events import lapse_switches
from kvart.settings import Settings
from kvart.settlement.ledger.looks import sharing_looks
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.kafka.backlog import CLOSING_WAIT_SECONDS, wait_for_backlog

ROUND_SECONDS = 10

FAILED_ROUNDS = Counter("kvart_clock_failures", "Rounds of the clock that failed, and were tried again")

log = structlog.get_logger(__name__)


def keep_time(ledger: Ledger, settings: Settings, stop: threading.Event) -> None:
    should_stop = partial(_should_stop, stop)
    with heartbeats.watched("clock"):
        while not stop.is_set():
            try:
                one_round(ledger, settings, stop)
                # Or the next person who opens a list would wait for it.
                keep_amounts(ledger, should_stop)
            except Exception:
                FAILED_ROUNDS.inc()
                log.exception("the clock's round failed, and will be tried again")
            heartbeats.beat("clock")
            stop.wait(ROUND_SECONDS)


def one_round(ledger: Ledger, settings: Settings, stop: threading.Event) -> None:
    """Lapse what has run out, and do the duties that are due."""
    gave_up = False

    def caught_up() -> bool:
        # A backlog that outlasted one area's wait is not waited for again by every other.
        nonlocal gave_up
        gave_up = gave_up or not wait_for_backlog(settings, CLOSING_WAIT_SECONDS)
        return not gave_up

    should_stop = partial(_should_stop, stop)
    with sharing_looks(ledger):
        lapse_missed_runs(ledger)
        lapse_and_end_permissions(ledger)
        if settings.scheduler:
            lapse_switches(ledger)
            do_duties(ledger, caught_up, should_stop)
            # After the duties, which estimate what is missing.
            report_by_clock(ledger, should_stop)
        remove_old_accesses(ledger)


def _should_stop(stop: threading.Event) -> bool:
    # It is asked between duties, so a long round that is getting on does not look stuck.
    heartbeats.beat("clock")
    return stop.is_set()

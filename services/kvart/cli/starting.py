"""Opening the ledger for a service, which waits where a command would give up."""

import threading
from contextlib import ExitStack

import structlog

from kvart.operations.maintenance.backup import require_rewound
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports.kafka.running import DATABASE_OUTAGES, FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS
from kvart.wiring import open_ledger

log = structlog.get_logger(__name__)


def open_when_reachable(settings: Settings, stop: threading.Event) -> Ledger | None:
    """Return None if `stop` is set first."""
    pause = FIRST_PAUSE_SECONDS
    while not stop.is_set():
        try:
            with ExitStack() as on_failure:
                ledger = on_failure.enter_context(open_ledger(settings.database_url, settings=settings))
                # Part of the wait, since the database may go away again at any moment.
                require_rewound(ledger)
                on_failure.pop_all()
                return ledger
        except DATABASE_OUTAGES as error:
            # A file that cannot be opened will not come by waiting.
            if settings.database_url.startswith("sqlite"):
                raise
            reason = str(getattr(error, "orig", error)).partition("\n")[0]
            log.error("waiting for the database", reason=reason, seconds=pause)
        stop.wait(pause)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
    return None

"""How a service waits out a failure: it tries again for ever, with pauses that double up to a limit."""

import threading
from collections.abc import Callable

from sqlalchemy import exc as sql
from tenacity import RetryCallState, Retrying, retry_if_exception_type, sleep_using_event, wait_exponential

DATABASE_OUTAGES = (sql.OperationalError, sql.InterfaceError, sql.TimeoutError)
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 10.0


def backing_off(
    failures: tuple[type[Exception], ...], report: Callable[[BaseException, float], None], stop: threading.Event
) -> Retrying:
    """Retry after these failures, and report each with the pause that follows it.

    `stop` cuts a pause short. One more try then begins, so each try must first look at `stop`.
    """

    def before_pause(state: RetryCallState) -> None:
        if state.outcome and (error := state.outcome.exception()) is not None:
            report(error, state.upcoming_sleep)

    return Retrying(
        retry=retry_if_exception_type(failures),
        wait=wait_exponential(multiplier=FIRST_PAUSE_SECONDS, max=LONGEST_PAUSE_SECONDS),
        before_sleep=before_pause,
        sleep=sleep_using_event(stop),
    )


def outage_reason(error: BaseException) -> str:
    """Return the database driver's first line, which says what is wrong. The rest may quote rows."""
    return str(getattr(error, "orig", error)).partition("\n")[0]

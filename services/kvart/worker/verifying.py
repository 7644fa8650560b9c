"""Verifying the ledger each night, in a process of its own that gives way to all other work."""

import os
import subprocess
import sys
import threading

import structlog

from kvart.logs import configure_logging
from kvart.operations.verification.nightly import nights
from kvart.scratch_folders import remove_abandoned
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import CLOCK, Ledger
from kvart.wiring import open_ledger

ROUND_SECONDS = 600
_NICENESS = 19

log = structlog.get_logger(__name__)


def keep_verifying(ledger: Ledger, stop: threading.Event) -> None:
    # It waits first, so that a worker that keeps being restarted does not keep starting over.
    while ledger.settings.nightly_verify and not stop.wait(ROUND_SECONDS):
        try:
            verify_if_due(ledger, stop)
        except Exception:
            log.exception("the nightly verification could not be started, and will be tried again")


def verify_if_due(ledger: Ledger, stop: threading.Event) -> None:
    """Run tonight's verification, unless another worker has taken it. One that crashes is not tried again tonight."""
    remove_abandoned()
    if not nights.take_night(ledger):
        return
    url = ledger.database.engine.url.render_as_string(hide_password=False)
    # Without -P, a script in the working folder could be imported in place of kvart or a library.
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, env=os.environ | {"KVART_DATABASE_URL": url}) as process:
        while process.poll() is None:
            if stop.wait(0.2):
                process.terminate()
                nights.give_night_back(ledger)
                return
    if process.returncode:
        remove_abandoned()
        log.error("the nightly verification did not come to an end", status=process.returncode)


def _verify() -> None:
    # Only this process needs the replay, and with it nearly all of kvart.
    from kvart.operations.verification.nightly.sealing import run_verification

    if sys.platform != "win32":
        os.nice(_NICENESS)
    settings = Settings()
    configure_logging(settings)
    with open_ledger(settings.database_url, settings=settings) as ledger:
        run = run_verification(ledger, since_last=True, jobs=1, actor=CLOCK)
    told = {"through": run.extent.through, "why_whole": run.why_whole, "why_unsealed": run.why_unsealed}
    if run.differences:
        log.error("the verification has found differences", first=run.differences[0], count=len(run.differences))
    else:
        log.info("verified", **{name: value for name, value in told.items() if value is not None})


if __name__ == "__main__":
    _verify()

"""The demo's ledger at the story's date. By the real one, everything in it would be months late."""

from datetime import timedelta
from pathlib import Path
from time import monotonic

from kvart.demo.folder import DATABASE, database_url, made_by_the_demo
from kvart.domain.errors import InvalidError
from kvart.operations.verification.nightly.seal import VERIFICATION
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import journal
from kvart.wiring import open_ledger

# The story ends a month after its first open day.
_CLOSE_AFTER_DAYS = 30


def resume_story(folder: Path, settings: Settings) -> Ledger:
    """Open it with a clock that goes on from its last entry. No other ledger may be given a false date."""
    url = database_url(folder)
    ended = None
    if DATABASE in made_by_the_demo(folder) and (folder / DATABASE).exists():
        with open_ledger(url) as ledger, ledger.reading() as connection:
            # `kvart verify` seals at the real date.
            ended = max((one.at for one in journal.entries(connection) if one.kind != VERIFICATION), default=None)
    if ended is None:
        raise InvalidError(f"{folder} has no ledger that the demo made: first run `kvart demo` without --serve")
    own = {"database_url": url, "close_after_days": _CLOSE_AFTER_DAYS, "kafka_bootstrap_servers": None}
    own["nightly_verify"] = False
    resumed = monotonic()
    return open_ledger(url, lambda: ended + timedelta(seconds=monotonic() - resumed), settings.model_copy(update=own))

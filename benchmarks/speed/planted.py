"""A fault for kvart's own checks to find. A check that skips its work would otherwise pass, and be quick."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from benchmarks.speed.rig import WrongResultError
from kvart.domain.calendar import QUARTERS_PER_DAY, day_start, quarter_text
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.queries import sums
from kvart.settlement.series.rules.sums import ENERGY


@contextmanager
def wrong_last_quarter(ledger: Ledger, area: str, views: Sequence[sums.View]) -> Iterator[list[tuple[str, ...]]]:
    """Make one series a micro-kWh too high at its very end. Give the words that should report each view's fault."""
    with ledger.reading() as connection:
        day = sums.days_with_values(connection, area)[-1]
        start, stop = day_start(day), day_start(day + 1)
        stored = sums.load_sums(connection, area, "current", start, stop)
    key = next(key for key in stored if key.kind == "consumption")
    fault = np.zeros((3, QUARTERS_PER_DAY), np.int64)
    fault[ENERGY, -1] = 1

    def add(sign: int) -> None:
        with ledger.database.writing() as connection:
            for view in views:
                sums.add_sums(connection, area, view, {(day, key): sign * fault})
            connection.commit()

    add(1)
    yield [(f"the {view} series", str(key.supplier), quarter_text(stop - 1)) for view in views]
    add(-1)


def require_reported(what: str, differences: Sequence[str], faults: Sequence[tuple[str, ...]]) -> None:
    named = (all(word in line for word in words) for line, words in zip(differences, faults, strict=True))
    if len(differences) != len(faults) or not all(named):
        raise WrongResultError(f"{what} gives {differences}, and it should name just the planted faults {faults}")

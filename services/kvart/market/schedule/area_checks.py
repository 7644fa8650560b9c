"""What an area's checks find in the period of a report or closing, counted and with a few examples."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import day_of, instant_text, quarter_containing, quarter_text
from kvart.domain.energy import Energies
from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import MONTHLY
from kvart.domain.timelines import Period
from kvart.settlement.estimation import missing_views, plausibility_views
from kvart.settlement.estimation.sieve import Sieve
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Instant, View
from kvart.settlement.series import gaps
from kvart.settlement.series.queries import sums
from kvart.settlement.series.rules.sums import KNOWN

Check = Literal["missing", "estimated", "monthly_missing", plausibility_views.Check]

EXAMPLES = 3
_NO_LIMIT = 10**9
# The rows of `gaps.counts` after the first.
_COUNTED: tuple[Check, ...] = ("missing", "estimated")

# A point takes about 160 bytes. The areas that find no room are read anew for each check.
_MOST_POINTS_KEPT = 1_000_000
_SIEVES: WeakKeyDictionary[Ledger, dict[str, Sieve]] = WeakKeyDictionary()


class Example(View):
    point: str | None = Field(examples=["735999000000000013"])
    detail: str


class CheckFinding(View):
    check: Check
    count: int = Field(description="Quarter-hour values if `missing` or `estimated`, points if `monthly_missing`")
    examples: list[Example]


class AreaChecks(View):
    at: Instant
    complete: bool = Field(description="False if the checks failed, or gave way to a duty")
    findings: list[CheckFinding]


class Figures(NamedTuple):
    """How a period stands. The digest changes when its sums do, or the number of values that they should have."""

    period: Period
    digest: str
    # As `gaps.counts` gives them.
    counts: Energies


def figures_of(connection: Connection, area: str, period: Period) -> Figures:
    digest, counts = hashlib.sha256(repr(period).encode()), []
    for stored, counted in gaps.sums_and_counts(connection, area, *period):
        for key in sorted(stored, key=repr):
            digest.update(repr(key).encode() + stored[key].tobytes())
        digest.update(counted.tobytes())
        counts.append(counted)
    return Figures(period, digest.hexdigest(), np.hstack(counts))


def check_area(
    ledger: Ledger, area: str, figures: Figures, *, monthly: bool, give_way: Callable[[], bool]
) -> AreaChecks:
    """Run the checks on a period. `give_way` is asked between pages of points, and ends them early."""
    at = instant_text(ledger.clock())
    with ledger.reading() as connection:
        lacking = list(_lacking(connection, area, figures, quarter_containing(ledger.clock()), monthly=monthly))
    found = {finding.check: finding for finding in lacking}
    start, stop = map(quarter_text, figures.period)
    cursor = None
    with nullcontext() if monthly else _kept_sieve(ledger, area) as sieve:
        while True:
            page = plausibility_views.checks(ledger, area, start, stop, limit=_NO_LIMIT, cursor=cursor, kept=sieve)
            for item in page.items:
                finding = found.setdefault(item.check, CheckFinding(check=item.check, count=0, examples=[]))
                finding.count += 1
                if len(finding.examples) < EXAMPLES:
                    finding.examples.append(Example(point=item.point, detail=item.detail))
            cursor = page.next
            if cursor is None or give_way():
                return AreaChecks(at=at, complete=cursor is None, findings=list(found.values()))


@contextmanager
def _kept_sieve(ledger: Ledger, area: str) -> Iterator[Sieve]:
    """Lend the area's sieve, which reaches as far back as the check before a closing does."""
    closed_next = quarter_containing(ledger.clock() - timedelta(days=ledger.settings.close_after_days + 2))
    since = day_of(plausibility_views.reach(closed_next, closed_next)[0])
    # Taken out meanwhile, so that no two threads share it and none gets one that has failed halfway.
    kept = _SIEVES.setdefault(ledger, {})
    sieve = kept.pop(area, None) or Sieve(area, since)
    sieve.forget_before(since)
    yield sieve
    if len(sieve) + sum(map(len, list(kept.values()))) <= _MOST_POINTS_KEPT:
        kept[area] = sieve


def _lacking(
    connection: Connection, area: str, figures: Figures, now: Quarter, *, monthly: bool
) -> Iterator[CheckFinding]:
    period = figures.period
    ended = period[0], min(period[1], now)
    if ended[0] < ended[1]:
        counts = figures.counts[:, : ended[1] - ended[0]]
        for check, count in zip(_COUNTED, counts[1:].sum(axis=1).tolist(), strict=True):
            if count:
                lacks = missing_views.first_lacks(
                    connection, area, ended, counts, missing=check == "missing", limit=EXAMPLES
                )
                examples = [Example(point=lack.point, detail=f"{lack.start} to {lack.stop}") for lack in lacks]
                yield CheckFinding(check=check, count=count, examples=examples)
    if monthly and (count := _monthly_points_lacking(connection, area, period)):
        yield CheckFinding(check="monthly_missing", count=count, examples=[])


def _monthly_points_lacking(connection: Connection, area: str, period: Period) -> int:
    """Return the most monthly points that lack their energy in any one quarter."""
    lacking = np.zeros(period[1] - period[0], np.int64)
    for key, members in sums.load_memberships(connection, area, "current", *period).items():
        if key.kind == MONTHLY:
            lacking += members.expected(*period)
    for key, figures in sums.load_sums(connection, area, "current", *period).items():
        if key.kind == MONTHLY:
            lacking -= figures[KNOWN]
    return max(0, int(lacking.max()))

"""Whether the ledger has been found right, and how long ago."""

from datetime import datetime, timedelta
from typing import NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import instant_text
from kvart.operations.verification.nightly.runs import Run, latest_runs
from kvart.operations.verification.queries import first_entry_at
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Instant, View

# `deploy/prometheus/alerts.yml` has the same two. A night may be missed, and a week of the month's nights.
LONGEST_WITHOUT_A_PASS = timedelta(hours=54)
LONGEST_UNCHECKED = timedelta(days=35)


class Standing(NamedTuple):
    """The latest runs. Until one has passed, both ages count from the journal's first entry."""

    latest: Run | None
    last_passed: Run | None
    since_a_pass: timedelta
    # For how long some of what is stored has not been checked.
    unchecked: timedelta

    @property
    def has_failed(self) -> bool:
        return self.latest is not None and not self.latest.has_passed

    @property
    def is_stale(self) -> bool:
        return self.since_a_pass > LONGEST_WITHOUT_A_PASS or self.unchecked > LONGEST_UNCHECKED


class Verification(View):
    """A run of `kvart verify` that came to an end."""

    began: Instant
    ended: Instant
    whole: bool = Field(description="False if it went on from the last one")
    through: int = Field(description="The last journal entry that it took in")
    passed: bool
    difference_count: int
    differences: list[str] = Field(description="The first of them")
    all_checked_since: Instant | None = Field(description="All that is stored was found right then or later")


class Verifications(View):
    failed: bool = Field(description="The latest run found differences")
    stale: bool = Field(description="None has passed for two nights, or old data has not been checked for 35 days")
    items: list[Verification] = Field(description="The newest first")


def standing_of(connection: Connection, now: datetime) -> Standing:
    latest = next(iter(latest_runs(connection)), None)
    passed = next(iter(latest_runs(connection, only_passed=True)), None)
    if passed:
        instants = passed.ended, passed.all_checked_since or passed.began
    else:
        first = first_entry_at(connection) or now
        instants = first, first
    return Standing(latest, passed, *(max(timedelta(), now - instant) for instant in instants))


def last_passed_at(ledger: Ledger) -> str | None:
    with ledger.reading() as connection:
        return next((instant_text(run.ended) for run in latest_runs(connection, only_passed=True)), None)


def list_verifications(ledger: Ledger, limit: int) -> Verifications:
    with ledger.reading() as connection:
        standing, runs = standing_of(connection, ledger.clock()), latest_runs(connection, limit)
    return Verifications(failed=standing.has_failed, stale=standing.is_stale, items=list(map(_shown, runs)))


def _shown(run: Run) -> Verification:
    return Verification(
        began=instant_text(run.began),
        ended=instant_text(run.ended),
        whole=run.is_whole,
        through=run.through,
        passed=run.has_passed,
        difference_count=run.difference_count,
        differences=run.differences,
        all_checked_since=instant_text(run.all_checked_since) if run.all_checked_since else None,
    )

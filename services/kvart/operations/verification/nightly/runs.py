"""The outcomes of the verifications that have been run."""

import json
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from kvart.domain.calendar import instant_from_microseconds, microseconds_of
from kvart.domain.integers import Position
from kvart.store.tables import verifications


class Run(NamedTuple):
    """A verification that came to an end."""

    number: int
    began: datetime
    ended: datetime
    is_whole: bool
    # The last journal entry that it took in, and the number of the last link of the hash chain.
    through: Position
    link: int
    # How many it found, and the first of them.
    difference_count: int
    differences: list[str]
    # The journal entry that seals it. None if it found differences.
    sealed_at: Position | None
    # All that is stored has been found right at this time or later. None if it found differences.
    all_checked_since: datetime | None

    @property
    def has_passed(self) -> bool:
        return not self.difference_count


def latest_runs(connection: Connection, limit: int = 1, *, only_passed: bool = False) -> list[Run]:
    """Return the latest runs, the newest first."""
    query = select(verifications).order_by(verifications.c.number.desc()).limit(limit)
    if only_passed:
        query = query.where(verifications.c.difference_count == 0)
    return [
        Run(
            row.number,
            instant_from_microseconds(row.began),
            instant_from_microseconds(row.ended),
            bool(row.is_whole),
            row.through,
            row.link,
            row.difference_count,
            json.loads(row.differences),
            row.sealed_at,
            None if row.all_checked_since is None else instant_from_microseconds(row.all_checked_since),
        )
        for row in connection.execute(query)
    ]


def add_run(connection: Connection, run: Run) -> None:
    stored = {
        "began": microseconds_of(run.began),
        "ended": microseconds_of(run.ended),
        "is_whole": int(run.is_whole),
        "differences": json.dumps(run.differences),
        "all_checked_since": run.all_checked_since and microseconds_of(run.all_checked_since),
    }
    connection.execute(insert(verifications), run._asdict() | stored)

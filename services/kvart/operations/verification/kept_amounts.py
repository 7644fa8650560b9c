"""Checking the kept amounts against their records, and the kept sums against the amounts."""

from collections.abc import Iterator

from sqlalchemy import Connection

from kvart.billing.kept_amounts import queries
from kvart.billing.kept_amounts.keeping import reached_by_changes, worked_out
from kvart.operations.verification import kept_queries
from kvart.progress import counted


def check_kept(connection: Connection, peak_time: str, turn: int = 0, turns: int = 1) -> Iterator[str]:
    """Name each kept row that is wrong. Of the records, only those are priced anew whose turn it is."""
    yield from _wrong_amounts(connection, peak_time, turn, turns)
    for number in kept_queries.without_record(connection):
        yield f"kept_amounts ({number},): stored, but there is no such record"
    # A sum is only ever moved by differences, so a wrong one stays wrong even if its amounts are stale.
    for table, key in kept_queries.wrong_sums(connection):
        yield f"{table} {key}: it is not the sum of its kept amounts"


def _wrong_amounts(connection: Connection, peak_time: str, turn: int, turns: int) -> Iterator[str]:
    """Pass over those that will be worked out anew before they are read."""
    reached = set(reached_by_changes(connection, peak_time))
    for ids in counted(kept_queries.unmarked_ids(connection, turn, turns), "Pricing", "pages"):
        right = worked_out(connection, peak_time, set(ids) - reached)
        for number, wrong in queries.differing(connection, right).items():
            record = right[number].id
            if wrong is None:
                yield f"kept_amounts ({number},): record {record} has none"
            elif "follows_its_point" in wrong or not right[number].follows_its_point:
                yield f"kept_amounts ({number},): {', '.join(wrong)} is not what record {record} gives"

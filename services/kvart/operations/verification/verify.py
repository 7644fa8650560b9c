"""The check of a whole ledger."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection

from kvart.operations.verification.comparing import compare, derived_tables
from kvart.operations.verification.replaying import open_copy, replay_into
from kvart.operations.verification.summing import check_sums
from kvart.progress import counted
from kvart.settlement.ledger.hash_chain import ChainHead, check_entries, check_links
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas, journal

MOST_PER_CHECK = 20


def verify(
    ledger: Ledger,
    noted_heads: Sequence[ChainHead] = (),
    *,
    if_right: Callable[[Connection, Connection], None] | None = None,
) -> list[str]:
    """Return every difference found, at most 20 per table or area. The ledger may be in use meanwhile.

    If there is none, `if_right` is given the snapshot that was checked and the copy that was rebuilt from it.
    """
    with (
        TemporaryDirectory(prefix="kvart-verify-") as folder,
        ledger.reading() as stored,
        open_copy(ledger, Path(folder, "rebuilt.db")) as copy,
    ):
        found = [
            *islice(check_entries(stored), MOST_PER_CHECK),
            *islice(check_links(stored, noted_heads), MOST_PER_CHECK),
        ]
        positions = counted(journal.every_position(stored), "Replaying", "entries", journal.count(stored))
        found += replay_into(copy, stored, positions)
        wrong_sums = list(_wrong_sums(stored))
        with copy.reading() as rebuilt:
            for table in counted(derived_tables(), "Comparing", "tables"):
                found += islice(compare(table, stored, rebuilt), MOST_PER_CHECK)
            found += wrong_sums
            if if_right and not found:
                if_right(stored, rebuilt)
    return found


def _wrong_sums(stored: Connection) -> Iterator[str]:
    try:
        for area in areas.load(stored).values():
            yield from islice(check_sums(stored, area), MOST_PER_CHECK)
    except (ValueError, IndexError, TypeError) as error:
        yield f"the stored values cannot be summed: {error}"

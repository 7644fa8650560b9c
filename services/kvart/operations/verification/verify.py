"""The check of a whole ledger."""

from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from kvart.operations.verification.comparing import compare, derived_tables
from kvart.operations.verification.replaying import open_copy, replay_into
from kvart.operations.verification.summing import check_sums
from kvart.progress import counted
from kvart.settlement.ledger.hash_chain import ChainHead, check_entries, check_links
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas, journal

_MOST_PER_CHECK = 20


def verify(ledger: Ledger, noted_heads: Sequence[ChainHead] = ()) -> list[str]:
    """Return every difference found, at most 20 per table or area. The ledger may be in use meanwhile."""
    with TemporaryDirectory(prefix="kvart-verify-") as folder, ledger.reading() as stored:
        found = [
            *islice(check_entries(stored), _MOST_PER_CHECK),
            *islice(check_links(stored, noted_heads), _MOST_PER_CHECK),
        ]
        with open_copy(ledger, Path(folder, "rebuilt.db")) as copy:
            positions = counted(journal.every_position(stored), "Replaying", "entries", journal.count(stored))
            found += replay_into(copy, stored, positions)
            with copy.reading() as rebuilt:
                for table in counted(derived_tables(), "Comparing", "tables"):
                    with closing(compare(table, stored, rebuilt)) as differences:
                        found += islice(differences, _MOST_PER_CHECK)
        try:
            for area in areas.load(stored).values():
                found += islice(check_sums(stored, area), _MOST_PER_CHECK)
        except (ValueError, IndexError, TypeError) as error:
            found.append(f"the stored values cannot be summed: {error}")
    return found

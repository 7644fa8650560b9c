"""The check of a whole ledger."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import islice

from sqlalchemy import Connection

from kvart.gc_tuning import collecting_seldom
from kvart.operations.verification import queries
from kvart.operations.verification.block_digests import BlockDigests
from kvart.operations.verification.comparing import compare, derived_tables
from kvart.operations.verification.contents import within
from kvart.operations.verification.cores import usable_cores
from kvart.operations.verification.kept_amounts import check_kept
from kvart.operations.verification.replaying import Replay, open_copy
from kvart.operations.verification.second_process import SecondProcess
from kvart.operations.verification.summing import check_sums, unless_garbled
from kvart.progress import counted
from kvart.scratch_folders import scratch_folder
from kvart.settlement.ledger.hash_chain import ChainHead, check_entries, check_links
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas, journal

MOST_PER_CHECK = 20

# A replay of either takes about twice as long as a second process takes to start.
_MANY_ENTRIES = 1000
_MANY_ARCHIVED_BYTES = 12 * 2**20
# With less, two processes would only take turns.
_CORES_FOR_TWO = 1.5


def verify(
    ledger: Ledger,
    noted_heads: Sequence[ChainHead] = (),
    *,
    jobs: int | None = None,
    if_right: Callable[[Connection, Connection, BlockDigests], None] | None = None,
) -> list[str]:
    """Return every difference found, at most 20 per table or area. The ledger may be in use meanwhile.

    `jobs` is 1 or 2 processes, by default as the cores and the ledger's size call for. If there is no difference,
    `if_right` is given the snapshot that was checked, the copy that was rebuilt from it, and its blocks' digests.
    """
    with (
        scratch_folder("verify") as folder,
        ledger.reading() as stored,
        open_copy(ledger, path := folder / "rebuilt.db") as copy,
    ):
        count, lend = journal.count(stored), partial(journal.packed_archive, stored)
        is_shared = _is_worth_sharing(stored, count) if jobs is None else jobs > 1
        with SecondProcess(ledger, path, lend) if is_shared else nullcontext() as second:
            found = [
                *islice(check_entries(stored), MOST_PER_CHECK),
                *islice(check_links(stored, noted_heads), MOST_PER_CHECK),
            ]
            positions = counted(journal.every_position(stored), "Replaying", "entries", count)
            replay = Replay(copy, stored, positions, second)
            # These fill the time that this process would spend waiting for the second.
            digests = BlockDigests(folder)
            digests.take(stored, replay.take_turn)
            wrong_sums = list(unless_garbled(_wrong_sums(stored, replay.take_turn)))
            found += replay.finish()
        with copy.reading() as rebuilt, collecting_seldom():
            for table in counted(derived_tables(), "Comparing", "tables"):
                if table in digests:
                    ranges = digests.differing(table, copy, threads=2 if is_shared else 1)
                    differences = (one for keys in ranges for one in compare(table, stored, rebuilt, within(keys)))
                else:
                    differences = compare(table, stored, rebuilt)
                found += islice(differences, MOST_PER_CHECK)
            found += wrong_sums
            # They rest on the records, whose faults would otherwise be named twice.
            found = found or wrong_kept_amounts(ledger, stored)
            if if_right and not found:
                if_right(stored, rebuilt, digests)
    return found


def wrong_kept_amounts(ledger: Ledger, stored: Connection, turn: int = 0, turns: int = 1) -> list[str]:
    found = check_kept(stored, ledger.settings.peak_time, turn, turns)
    return list(islice(unless_garbled(found, "the kept amounts cannot be checked"), MOST_PER_CHECK))


def _is_worth_sharing(stored: Connection, entries: int) -> bool:
    is_large = entries > _MANY_ENTRIES or queries.archived_bytes(stored) > _MANY_ARCHIVED_BYTES
    return is_large and usable_cores() >= _CORES_FOR_TWO


def _wrong_sums(stored: Connection, meanwhile: Callable[[], None]) -> Iterator[str]:
    for area in areas.load(stored).values():
        yield from islice(check_sums(stored, area, meanwhile), MOST_PER_CHECK)

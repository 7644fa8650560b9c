"""Replaying the entries that have come since the seal onto the checkpoint, and rechecking a share of the rest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice

from more_itertools import consecutive_groups
from sqlalchemy import Connection, select

from kvart.domain.calendar import day_start, split_by_month
from kvart.domain.integers import Day
from kvart.operations.verification.comparing import compare, derived_tables
from kvart.operations.verification.contents import rows_from, rows_in, within
from kvart.operations.verification.nightly.checkpoint import ChangedSinceSealError, Checkpoint, NewSlices, changed
from kvart.operations.verification.nightly.seeding import Seeding
from kvart.operations.verification.replaying import open_copy, replay_into
from kvart.operations.verification.slices import ONLY_DIGESTED, TURNS, KeyRange, checked_tables
from kvart.operations.verification.summing import check_period, unless_garbled
from kvart.operations.verification.verify import MOST_PER_CHECK, wrong_kept_amounts
from kvart.progress import counted
from kvart.scratch_folders import scratch_folder
from kvart.settlement.ledger.hash_chain import ChainHead, check_entries, check_links
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas
from kvart.store.tables import blocks, journal, point_areas, seals, series_days


def verify_since(
    ledger: Ledger, stored: Connection, checkpoint: Checkpoint, noted_heads: Sequence[ChainHead], new_slices: NewSlices
) -> list[str]:
    """Return the differences found. If there are none, `new_slices` has what changes in the checkpoint.

    Raises NoCheckpointError if the checkpoint turns out to be damaged.
    """
    extent = checkpoint.extent
    found = [
        *islice(check_entries(stored, [*extent.unlinked, *checkpoint.new_positions]), MOST_PER_CHECK),
        # A noted head vouches for what follows only by way of every link between.
        *islice(check_links(stored, noted_heads, None if noted_heads else extent.head), MOST_PER_CHECK),
    ]
    if found:
        return found
    with scratch_folder("verify") as folder, open_copy(ledger, folder / "rebuilt.db") as copy:
        seeding = Seeding(copy, stored, checkpoint)
        try:
            _seed_the_ends(seeding, checkpoint)
            with seeding.on_demand():
                found += replay_into(copy, stored, counted(checkpoint.new_positions, "Replaying", "entries"))
            found += islice(_recheck_share(seeding, checkpoint, stored), MOST_PER_CHECK)
        except ChangedSinceSealError as error:
            return [*found, str(error)]
        seeded = seeding.seeded()
        with copy.reading() as rebuilt:
            touched = [keys for keys in seeded if _may_have_changed(keys, checkpoint, stored, rebuilt)]
            found += _compare(touched, stored, rebuilt)
            found = found or list(unless_garbled(_check_sums(stored, _changed_days(touched, checkpoint, rebuilt))))
            found = found or wrong_kept_amounts(ledger, stored, checkpoint.turn, TURNS)
            for keys in () if found else counted(touched, "Sealing", "slices"):
                new_slices.add(keys, stored, rebuilt)
    return found


def _seed_the_ends(seeding: Seeding, checkpoint: Checkpoint) -> None:
    """Seed the slices that are sealed anew whatever the replay asks for, and those that `_changed_days` reads."""
    seeding.seed(journal, [((position,), (position,)) for position in checkpoint.new_positions])
    seeding.seed(seals, [((checkpoint.extent.head.number + 1,), ())])
    seeding.seed(point_areas)


def _recheck_share(seeding: Seeding, checkpoint: Checkpoint, stored: Connection) -> Iterator[str]:
    """Hold this run's share against its digests, but for the slices that the copy has, which are compared anyway."""
    seeded = set(seeding.seeded())
    for keys in counted([keys for keys in checkpoint.share() if keys not in seeded], "Rechecking", "slices"):
        if checkpoint.is_unchanged(keys, stored):
            continue
        if keys.table in ONLY_DIGESTED:
            yield changed(keys)
        else:
            # The comparison then names the rows.
            seeding.seed(keys.table, [(keys.start, keys.start)])


def _may_have_changed(keys: KeyRange, checkpoint: Checkpoint, stored: Connection, rebuilt: Connection) -> bool:
    """Tell whether a seeded slice must be compared and sealed anew. Most have only been read."""
    sides = (rebuilt, stored) if keys.table in checked_tables() else (rebuilt,)
    return keys.table in ONLY_DIGESTED or not all(checkpoint.is_unchanged(keys, side) for side in sides)


def _compare(touched: Iterable[KeyRange], stored: Connection, rebuilt: Connection) -> Iterator[str]:
    derived = set(derived_tables())
    for table, ranges in groupby(counted(list(touched), "Comparing", "slices"), lambda keys: keys.table):
        found: list[str] = []
        for keys in ranges if table in derived else ():
            found += islice(compare(table, stored, rebuilt, within(keys)), MOST_PER_CHECK - len(found))
        yield from found


def _changed_days(touched: Iterable[KeyRange], checkpoint: Checkpoint, rebuilt: Connection) -> dict[str, set[Day]]:
    """Return, for each area, the days on which the replay has changed its points' values or its series."""
    days: defaultdict[str, set[Day]] = defaultdict(set)
    with_new_blocks = select(point_areas.c.area, blocks.c.day).where(
        point_areas.c.point == blocks.c.point, ~checkpoint.positions.hold(blocks.c.position)
    )
    for area, day in rebuilt.execute(with_new_blocks.distinct()):
        days[area].add(day)
    for keys in touched:
        if keys.table is series_days:
            sealed = set(rows_from(series_days, checkpoint.contents(keys)))
            for area, _, day, *_ in sealed.symmetric_difference(map(tuple, rebuilt.execute(rows_in(keys)))):
                days[area].add(day)
    return days


def _check_sums(stored: Connection, days: dict[str, set[Day]]) -> Iterator[str]:
    for area in counted(list(areas.load(stored, days).values()) if days else [], "Summing", "areas"):
        runs = (list(run) for run in consecutive_groups(sorted(days[area.id])))
        months = (part for run in runs for part in split_by_month(day_start(run[0]), day_start(run[-1] + 1)))
        found = (one for _, start, stop in months for one in check_period(stored, area, start, stop))
        yield from islice(found, MOST_PER_CHECK)

"""Running a verification, noting its outcome, and sealing it if it passes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from tempfile import TemporaryFile

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from kvart.domain.integers import Position
from kvart.operations.verification.block_digests import BlockDigests
from kvart.operations.verification.imports import imports_beyond
from kvart.operations.verification.nightly import queries
from kvart.operations.verification.nightly.checkpoint import VERSION, Checkpoint, NewSlices, NoCheckpointError
from kvart.operations.verification.nightly.runs import Run, add_run, latest_runs
from kvart.operations.verification.nightly.seal import Extent, record_verification
from kvart.operations.verification.nightly.since_last import verify_since
from kvart.operations.verification.slices import TURNS
from kvart.operations.verification.verify import MOST_PER_CHECK, verify
from kvart.settlement.ledger.hash_chain import ERASURE, ChainHead, link, link_if_possible
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.store import chain_links
from kvart.store.engine import bulk
from kvart.store.tables import locks

_WITHHELD = "an erasure was made meanwhile, so the differences are not kept, and `kvart verify` names them again"


@dataclass(slots=True)
class Outcome:
    """What a verification has done and found."""

    began: datetime
    extent: Extent
    # The number of the last run that had ended when it began.
    follows: int
    differences: list[str] = field(default_factory=list)
    is_whole: bool = True
    # Why it is whole, though it was to go on from the last.
    why_whole: str | None = None
    # What is to be sealed.
    turn: int = 0
    checkpoint: str = ""
    # Why it was not noted or sealed, though it was to be.
    why_unsealed: str | None = None


def run_verification(
    ledger: Ledger,
    noted_heads: Sequence[ChainHead] = (),
    *,
    since_last: bool = False,
    seal: bool = True,
    jobs: int | None = None,
    actor: str = OPERATOR,
) -> Outcome:
    """Verify everything, or go on from the last seal if there is one. Without `seal`, nothing is written."""
    if seal:
        # The fewer entries that are unlinked, the fewer the seal must list. A read-only database is told of below.
        with suppress(DBAPIError):
            link(ledger)
    with ledger.reading() as stored:
        run = Outcome(ledger.clock(), Extent.of(stored), _last_number(stored))
    with TemporaryFile(prefix="kvart-verify-") as file:
        new_slices = NewSlices(file)
        if since_last:
            try:
                _go_on(ledger, run, noted_heads, new_slices)
            except NoCheckpointError as error:
                run.why_whole = str(error)
        if run.is_whole:
            _start_over(ledger, run, noted_heads, new_slices if seal else None, jobs)
        # An empty database must stay so, for an import or a restore.
        if seal and (run.extent.through or run.differences):
            try:
                run.why_unsealed = ledger.write(lambda change: _note(change, run, new_slices), actor=actor)
            except DBAPIError:
                run.why_unsealed = "the database takes no writes"
            else:
                link_if_possible(ledger)
    return run


def _go_on(ledger: Ledger, run: Outcome, noted_heads: Sequence[ChainHead], new_slices: NewSlices) -> None:
    with ledger.reading() as stored:
        checkpoint = Checkpoint(stored)
        run.extent, run.follows = Extent.of(stored), _last_number(stored)
        run.differences = verify_since(ledger, stored, checkpoint, noted_heads, new_slices)
        run.checkpoint = new_slices.digest_with(queries.digests(stored))
    run.is_whole, run.turn = False, checkpoint.turn


def _start_over(
    ledger: Ledger, run: Outcome, noted_heads: Sequence[ChainHead], new_slices: NewSlices | None, jobs: int | None
) -> None:
    def slice_all(stored: Connection, rebuilt: Connection, digests: BlockDigests) -> None:
        run.extent = Extent.of(stored)
        if new_slices is not None:
            new_slices.add_all(stored, rebuilt, digests)
            run.checkpoint = new_slices.digest_with(())

    run.differences = verify(ledger, noted_heads, jobs=jobs, if_right=slice_all)


def _note(transaction: Transaction, run: Outcome, new_slices: NewSlices) -> str | None:
    """Note a run, and seal it if it has passed. Return what stands against that, if anything does."""
    connection, extent = transaction.connection, run.extent
    # An erasure removes the checkpoint under this lock, and what it has erased must come back neither in a new one
    # nor in the text of a difference.
    bulk.lock(connection, locks, ["erasure"])
    has_erased = bool(chain_links.of_kind(connection, extent.later_positions(connection), ERASURE))
    number = _last_number(connection) + 1
    sealed_at: Position | None = None
    if not run.differences:
        if has_erased:
            return "an erasure has rewritten the journal meanwhile"
        if imports_beyond(connection, extent.through):
            return "an import has not come to its end"
        if number != run.follows + 1:
            return "another verification has ended meanwhile"
        if run.is_whole:
            queries.remove_all(connection)
        queries.save(connection, new_slices)
        head = str(extent.head)
        record_verification(transaction, head, extent.through, extent.unlinked, run.checkpoint, VERSION, run.turn)
        sealed_at = transaction.position
    add_run(
        connection,
        Run(
            number=number,
            began=run.began,
            ended=transaction.now,
            is_whole=run.is_whole,
            through=extent.through,
            link=extent.head.number,
            difference_count=len(run.differences),
            differences=[_WITHHELD] if has_erased else run.differences[:MOST_PER_CHECK],
            sealed_at=sealed_at,
            all_checked_since=None if run.differences else _all_checked_since(connection, run),
        ),
    )
    return None


def _all_checked_since(connection: Connection, run: Outcome) -> datetime:
    """Return when the latest runs began that together have covered everything, counting one that has just passed."""
    began = run.began
    for earlier in [] if run.is_whole else latest_runs(connection, TURNS - 1, only_passed=True):
        began = earlier.began
        if earlier.is_whole:
            break
    return began


def _last_number(connection: Connection) -> int:
    return max((run.number for run in latest_runs(connection)), default=0)

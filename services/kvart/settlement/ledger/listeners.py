"""How the capabilities above settlement react to a change, without settlement importing them.

What changes a settled figure is called directly, and what only reacts is a listener. Listeners are made anew for each
transaction, and are called in the order that `kvart/wiring.py` lists them. An exception rolls everything back. A
listener that needs a figure changed takes in a message of its own, with `intake.own_messages.take_in_own`.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from kvart.domain.integers import Quarter
from kvart.domain.structure.statements import Statement
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.settlement.ledger.outcomes import Batch, ParsedMessage
from kvart.settlement.ledger.restatements import Restatement
from kvart.settlement.ledger.submission import DocumentSlice
from kvart.store.journal import DocumentKey

if TYPE_CHECKING:
    from kvart.settlement.ledger.transaction import Ledger


class ChangedPoints(NamedTuple):
    """What a change says about its points or, if it is divided, about those of one part."""

    slices: Sequence[DocumentSlice]
    # Posting adds the points that it reaches through links or an area's new terms.
    changes: dict[str, PointChange]
    new_statements: Mapping[str, Sequence[Statement]]
    # Of the points with new statements, and of those that their series may move: the stored ones, and then the new.
    all_statements: Mapping[str, Sequence[Statement]]


class Listener:
    """Does nothing. A capability overrides what it reacts to. The methods stand in the order of a message's way."""

    def own_documents(self, messages: Sequence[ParsedMessage]) -> dict[DocumentKey, bytes]:
        """Return the digests of the documents that kvart itself has sent, which then count as repeats."""
        return {}

    def judge(self, batch: Batch) -> None:
        """Give implausible messages their findings, and withhold those that must wait. Nothing is locked yet."""

    def restatements(self, batch: Batch) -> list[Restatement]:
        """Return the `points` entries that only repeat what has been overtaken. Their points are locked."""
        return []

    def before_posting(self, changed: ChangedPoints) -> None:
        """React to points whose statements and readings are stored, but not yet their values."""

    def values_replaced(self, changes: Sequence[PointChange], before: ValueMatrix, after: ValueMatrix) -> None:
        """React to new values or placements. The matrices have a row for each change, and lie within one month."""

    def members_changed(self, earliest: Mapping[str, Quarter]) -> None:
        """React to points that join or leave series: in each area, from some quarter on."""

    def sums_changed(self, area: str, start: Quarter, stop: Quarter) -> None:
        """React to a change of an area's current series within a period."""

    def after_posting(self, changed: ChangedPoints) -> None:
        """React to points whose values, series and records are stored."""

    def after_change(self, batch: Batch) -> None:
        """React to a batch's new documents, once all that they say is stored."""

    def before_commit(self, batch: Batch) -> None:
        """Answer a batch, also one of repeats or of messages that could not be read."""

    def after_commit(self, ledger: "Ledger") -> None:
        """Do, in transactions of its own, what would have held the locks too long. It may never be called."""

    def before_resending(self, message: str) -> None:
        """Raise ConflictError if an outbound message may no longer go to its recipient."""

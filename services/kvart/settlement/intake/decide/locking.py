"""Finding and locking all that new documents touch: their points, the points linked to those, and the areas."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from more_itertools import chunked, sliced
from sqlalchemy import Connection

from kvart.domain.facts import Attributes, MeteringFact
from kvart.domain.integers import Position
from kvart.domain.structure.point_state import PointState
from kvart.settlement.corrections.queries import records
from kvart.settlement.derived_values.linked_points import LinkedPoints
from kvart.settlement.intake.decide import screen
from kvart.settlement.intake.decide.split_large import ChangePart, ChangeParts, series_in_batches, weight_of
from kvart.settlement.ledger.submission import Submission, number_arrivals
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import links, market, points

# Stands for the change's own position until that is drawn. It only has to follow all others.
_NEXT_POSITION = Position(2**40)

_SURVEYED_AT_ONCE = 4000
_LOCKED_AT_ONCE = 50_000


@dataclass(frozen=True)
class LockedChange:
    """New documents whose points and areas are locked."""

    submissions: Sequence[Submission]
    parts: ChangeParts
    linked: LinkedPoints
    # The areas whose own terms the documents state.
    restated_areas: set[str]
    has_negatives: bool
    # The locked points' states, unless they are too many to keep.
    states: dict[str, PointState] | None

    def states_in(self, connection: Connection, part: ChangePart) -> dict[str, PointState]:
        """Return the states of a part's points, as they were before the change."""
        if self.states is not None and part is self.parts.whole:
            return self.states
        return points.load(connection, part.points)


@dataclass
class _Named:
    """What the documents' facts about points name."""

    fact_counts: Counter[str]
    areas: set[str] = field(default_factory=set)
    has_negatives: bool = False

    def add_series(self, series: Sequence[MeteringFact], *, weighed: bool) -> None:
        if weighed:
            for fact in series:
                self.fact_counts[fact.point] += weight_of(fact)
        else:
            self.fact_counts.update([fact.point for fact in series])
        # Most series share one object for what they imply.
        self.areas |= _areas_in({id(fact.implied): fact.implied for fact in series}.values())
        self.has_negatives = self.has_negatives or bool(screen.with_negatives(series))


def lock_change(transaction: Transaction, submissions: Sequence[Submission]) -> LockedChange:
    """Lock the documents' points, then their areas, and last the prices, and divide a large change into parts."""
    connection = transaction.connection
    number_arrivals(submissions, _NEXT_POSITION)
    named = _survey(submissions)
    restated_areas = {fact.area for submission in submissions for fact in submission.document.areas}
    linked = LinkedPoints(transaction, submissions, named.fact_counts)
    requests = (request for submission in submissions for request in submission.document.requests)
    asked_for = links.with_linked(connection, {request.point for request in requests if request.point})
    unnamed = {point for point in chain(linked.points, asked_for) if point not in named.fact_counts}

    locked = sorted(chain(named.fact_counts, unnamed))
    states, areas_of_points = _lock_points(transaction, locked)
    known_areas = restated_areas | named.areas | areas_of_points
    transaction.lock_areas(lambda: known_areas | _areas_of_corrected_points(connection, restated_areas))
    linked.confirm(lambda point: point in named.fact_counts or point in unnamed)
    if any(submission.document.market for submission in submissions):
        market.lock(connection)

    parts = ChangeParts(submissions, locked, named.fact_counts, linked.leaders)
    return LockedChange(submissions, parts, linked, restated_areas, named.has_negatives, states)


def _survey(submissions: Sequence[Submission]) -> _Named:
    """Count each point's facts, and note the areas that they name and whether any energy is negative."""
    documents = [submission.document for submission in submissions]
    named = _Named(Counter(fact.point for document in documents for fact in document.readings))
    all_structure = chain.from_iterable(submission.structure for submission in submissions)
    for structure in chunked(all_structure, _SURVEYED_AT_ONCE):
        named.fact_counts.update([fact.point for fact in structure])
        named.areas |= _areas_in(fact.attributes for fact in structure)
    # Long series count as several facts, unless they are all in memory already.
    is_packed = any(document.meterings.is_packed for document in documents)
    for series in series_in_batches(documents, _SURVEYED_AT_ONCE):
        named.add_series(series, weighed=is_packed)
    return named


def _lock_points(transaction: Transaction, ordered: Sequence[str]) -> tuple[dict[str, PointState] | None, set[str]]:
    """Lock points. Return their states, unless they are too many to keep, and all their areas."""
    states: dict[str, PointState] = {}
    their_areas: set[str] = set()
    for chunk in sliced(ordered, _LOCKED_AT_ONCE):
        states = transaction.lock_points_to_write(chunk)
        their_areas.update(*(state.areas for state in set(states.values())))
    return states if len(states) == len(ordered) else None, their_areas


def _areas_of_corrected_points(connection: Connection, restated_areas: set[str]) -> set[str]:
    return records.areas_sharing_late_points(connection, restated_areas) if restated_areas else set()


def _areas_in(all_attributes: Iterable[Attributes]) -> set[str]:
    named = (attributes.get(name) for attributes in all_attributes for name in ("area", "neighbour"))
    return {area for area in named if isinstance(area, str)}

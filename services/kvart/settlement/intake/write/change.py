"""One change: lock and screen what its documents name, then apply it, the areas first and the points part by part."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain

from kvart.domain.chunks import in_batches, in_chunks
from kvart.domain.facts import Attributes, Problem
from kvart.domain.facts.communities import StatedCommunity
from kvart.domain.stamps import ARRIVAL_BITS
from kvart.domain.structure.areas import finnish
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement, statement_of
from kvart.domain.timelines import Period
from kvart.market.switching.notices.after_structure import send_mended
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.reconcile import LOSSES, RecordBook
from kvart.settlement.derived_values.linked_points import LinkedPoints
from kvart.settlement.intake.decide import screen
from kvart.settlement.intake.decide.negatives import refuse_negatives
from kvart.settlement.intake.decide.split_large import ChangePart, ChangeParts, in_weighed_batches, weight_of
from kvart.settlement.intake.write.causes import AreaCauses, PointCauses, credit
from kvart.settlement.intake.write.points import PointIntake
from kvart.settlement.ledger.submission import Submission
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.posting.areas import restate_areas
from kvart.settlement.series.running_sums import RunningSums
from kvart.store import areas, links, market, points

# Stands for the change's own position until that is drawn. It only has to follow all others.
_NEXT_POSITION = 2**40

_SURVEYED_AT_ONCE = 4000
_LOCKED_AT_ONCE = 50_000


class Intake:
    """Locks and screens when it is made. Once the change has its position in the journal, `apply` makes it."""

    def __init__(self, transaction: Transaction, submissions: Sequence[Submission]) -> None:
        self._transaction, self._connection = transaction, transaction.connection
        _number(submissions, _NEXT_POSITION)
        self._restated_areas = {fact.area for each in submissions for fact in each.document.areas}
        self._named_areas = set(self._restated_areas)
        self._has_negatives = False
        fact_counts = self._survey(submissions)
        self._reach = LinkedPoints(transaction, submissions, fact_counts, partial(_area_statements, submissions))
        asked_for = {request.point for each in submissions for request in each.document.requests if request.point}
        unnamed = {
            point
            for point in chain(self._reach.points, links.with_linked(self._connection, asked_for))
            if point not in fact_counts
        }
        locked = sorted(chain(fact_counts, unnamed))
        self._states = self._lock_points(locked)
        transaction.lock_areas(lambda: self._named_areas | self._areas_of_late_points())
        self._reach.confirm(lambda point: point in fact_counts or point in unnamed)
        if any(each.document.market for each in submissions):
            market.lock(self._connection)
        self._parts = ChangeParts(submissions, locked, fact_counts, self._reach.leaders)
        if self._has_negatives:
            self._parts.sift(lambda part: refuse_negatives(self._connection, part.slices, self._states_in(part)))
        self._submissions = [each for each in submissions if each.is_accepted]

    def apply(self) -> None:
        transaction, submissions = self._transaction, self._submissions
        _number(submissions, transaction.position)
        self._add_quotes_and_links()
        running_sums, of_areas = RunningSums(transaction), AreaCauses(submissions)
        were_finnish = finnish(transaction.areas.values())
        rechecks = self._restate_areas(of_areas, running_sums)
        intake = PointIntake(transaction, self._reach, were_finnish, running_sums, has_negatives=self._has_negatives)
        for number, part in enumerate(self._parts):
            causes = PointCauses(part.slices, of_areas, rechecks[number])
            intake.apply(part, self._states_in(part), rechecks[number], causes)
        used = self._restated_areas | intake.areas
        areas.save(self._connection, (transaction.areas[area] for area in transaction.new_areas & used))
        areas.forget(self._connection, transaction.new_areas - used)
        for submission in submissions:
            outdated = intake.outdated[submission.arrival]
            # These come first, since a receipt lists only so many.
            submission.warnings[:0] = [
                *screen.stamps_ahead(submission, intake.ahead.get(submission), transaction.now),
                *([screen.outdated(outdated)] if outdated else []),
            ]
        for area, early in running_sums.early.items():
            submission = intake.early_causes.get(area) or of_areas.naming((LOSSES, area))[0]
            submission.warnings.append(Problem(f"area {area}", early.warning()))
        send_mended(transaction, submissions, intake.notices)

    def _survey(self, submissions: Sequence[Submission]) -> Counter[str]:
        """Count each point's facts, and note the areas that they name and whether any energy is negative."""
        counts = Counter(fact.point for each in submissions for fact in each.document.readings)
        for structure in in_batches(chain.from_iterable(each.structure for each in submissions), _SURVEYED_AT_ONCE):
            counts.update([fact.point for fact in structure])
            self._named_areas |= _areas_named(fact.attributes for fact in structure)
        series = chain.from_iterable(each.document.meterings for each in submissions)
        # Long series count as several facts, unless they are all in memory already.
        is_packed = any(each.document.meterings.is_packed for each in submissions)
        for meterings in (in_weighed_batches if is_packed else in_batches)(series, _SURVEYED_AT_ONCE):
            if is_packed:
                for fact in meterings:
                    counts[fact.point] += weight_of(fact)
            else:
                counts.update([fact.point for fact in meterings])
            self._named_areas |= _areas_named({id(fact.implied): fact.implied for fact in meterings}.values())
            self._has_negatives = self._has_negatives or bool(screen.with_negatives(meterings))
        return counts

    def _lock_points(self, ordered: Sequence[str]) -> dict[str, PointState] | None:
        """Return their states, unless they are too many to keep."""
        states: dict[str, PointState] = {}
        for chunk in in_chunks(ordered, _LOCKED_AT_ONCE):
            states = points.lock(self._connection, chunk)
            self._named_areas.update(*(state.areas for state in set(states.values())))
        return states if len(states) == len(ordered) else None

    def _states_in(self, part: ChangePart) -> dict[str, PointState]:
        if self._states is not None and part is self._parts.whole:
            return self._states
        return points.load(self._connection, part.points)

    def _areas_of_late_points(self) -> set[str]:
        restated = self._restated_areas
        return records.areas_sharing_late_points(self._connection, restated) if restated else set()

    def _add_quotes_and_links(self) -> None:
        for submission in (each for each in self._submissions if each.document.market):
            quotes = (quote for fact in submission.document.market for quote in fact.quotes())
            market.add(self._connection, submission.stamp, quotes)
        links.add(self._connection, self._reach.new)
        links.add_communities(
            self._connection,
            (
                (fact.start, fact.stop, StatedCommunity((*submission.stamp, place), fact.community))
                for submission in self._submissions
                for place, fact in enumerate(submission.document.communities)
            ),
        )

    def _restate_areas(
        self, causes: AreaCauses, running_sums: RunningSums
    ) -> defaultdict[int, dict[str, list[Period]]]:
        """Return, by part, the points and periods whose records are to be reckoned anew."""
        rechecks: defaultdict[int, dict[str, list[Period]]] = defaultdict(dict)
        if self._restated_areas:
            book = RecordBook(self._transaction, causes.messages)
            said = _area_statements(self._submissions)
            for point, periods in restate_areas(self._transaction, said, book, running_sums).items():
                rechecks[self._parts.number_of(point)][point] = periods
            credit(causes, book)
        return rechecks


def _number(submissions: Sequence[Submission], position: int) -> None:
    for number, submission in enumerate(submissions):
        submission.arrival = (position << ARRIVAL_BITS) + number


def _area_statements(submissions: Sequence[Submission]) -> defaultdict[str, list[Statement]]:
    found: defaultdict[str, list[Statement]] = defaultdict(list)
    for submission in submissions:
        for place, fact in enumerate(submission.document.areas):
            found[fact.area].append(statement_of(fact, (*submission.stamp, place)))
    return found


def _areas_named(attributes: Iterable[Attributes]) -> set[str]:
    return {area for each in attributes for name in ("area", "neighbour") if isinstance(area := each.get(name), str)}

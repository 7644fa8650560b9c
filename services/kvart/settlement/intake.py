"""From documents to a change of the ledger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property

from kvart.domain.calendar import microseconds_of
from kvart.domain.channels import Hint, channel_of, hint_of
from kvart.domain.facts import Attributes, MeteringFact, Problem
from kvart.domain.grid import Metering
from kvart.domain.placement import Placement
from kvart.domain.points import PointState
from kvart.domain.spans import Timeline
from kvart.domain.statements import Statement, statement_of
from kvart.settlement import screening
from kvart.settlement.area_changes import restate_areas
from kvart.settlement.hinting import rehint
from kvart.settlement.ledger import Transaction
from kvart.settlement.posting import ARRIVAL_BITS, PointChange, post
from kvart.settlement.reading_intake import stated_readings, take_readings
from kvart.settlement.record_book import LOSSES, RecordBook, Subject
from kvart.settlement.reporting.changes import note_structure
from kvart.settlement.submission import Submission
from kvart.settlement.tally import Tally
from kvart.store import areas, market, points, records, statements
from kvart.store.tables import point_statements

# Stands for the change's own position until that is drawn. It only has to follow all others.
_NEXT_POSITION = 2**40

_NO_STRUCTURE = points.shared(PointState())

Statements = defaultdict[str, list[Statement]]


class Intake:
    """Locks and screens when it is made. Once the change has its position in the journal, `apply` makes it."""

    def __init__(self, transaction: Transaction, submissions: Sequence[Submission]) -> None:
        self._transaction, self._connection, self._submissions = transaction, transaction.connection, submissions
        structure = [fact for each in submissions for fact in each.structure]
        meterings = [fact for each in submissions for fact in each.meterings]
        readings = [fact for each in submissions for fact in each.document.readings]
        self._states = points.lock(self._connection, {fact.point for fact in (*structure, *meterings, *readings)})
        self._restated_areas = {fact.area for each in submissions for fact in each.document.areas}
        self._rechecked: set[str] = set()
        named = self._restated_areas.union(
            _areas_named(fact.attributes for fact in structure),
            _areas_named({id(fact.implied): fact.implied for fact in meterings}.values()),
            *(state.areas for state in set(self._states.values())),
        )
        transaction.lock_areas(lambda: named | self._areas_of_late_points())
        if any(each.document.market for each in submissions):
            market.lock(self._connection)
        if negatives := screening.with_negatives(meterings):
            self._screen(negatives)
        self._submissions = [each for each in submissions if each.is_accepted]

    def apply(self) -> None:
        transaction = self._transaction
        tally, book = Tally(transaction), RecordBook(transaction, self._causes)
        for submission, stamp in self._stamped(transaction.position):
            market.add(
                self._connection, stamp, (quote for fact in submission.document.market for quote in fact.quotes())
            )
        changes = self._point_changes()
        points.forget(self._connection, self._states.keys() - changes.keys())
        used = self._restated_areas.union(*(state.areas for state in {each.after for each in changes.values()}))
        areas.save(self._connection, (transaction.areas[area] for area in transaction.new_areas & used))
        areas.forget(self._connection, transaction.new_areas - used)
        if self._restated_areas:
            recheck = restate_areas(transaction, self._area_statements(), book, tally)
            self._rechecked = set(recheck)
            for point, state in points.load(self._connection, recheck.keys() - changes.keys()).items():
                changes[point] = PointChange(point, state, state)
            for point, periods in recheck.items():
                changes[point].recheck = tuple(periods)
        outdated = post(transaction, [changes[point] for point in sorted(changes)], book, tally)

        for submission, (_, arrival) in self._stamped(transaction.position):
            # These come first, since a receipt lists only so many.
            submission.warnings[:0] = [
                *screening.stamps_ahead(submission, transaction.now),
                *([screening.outdated(outdated[arrival])] if outdated[arrival] else []),
            ]
        for subject, ids in book.touched.items():
            for submission in self._naming(subject):
                submission.corrections += ids
        for area, early in tally.early.items():
            in_area = (
                each for point in changes if area in changes[point].after.areas for each in self._by_point[point]
            )
            submission = next(in_area, None) or self._naming((LOSSES, area))[0]
            submission.warnings.append(Problem(f"area {area}", early.warning()))

    def _areas_of_late_points(self) -> set[str]:
        restated = self._restated_areas
        return records.areas_sharing_late_points(self._connection, restated) if restated else set()

    def _screen(self, negatives: Sequence[MeteringFact]) -> None:
        """Refuse negative energy where the point is known to be no border point, also by the series' own word."""
        known = statements.load(self._connection, point_statements, {fact.point for fact in negatives})
        declared = self._declared(_NEXT_POSITION)
        identities = set(map(id, negatives))

        @cache
        def placements(point: str, hint: Hint) -> Timeline[Placement]:
            hints = self._states[point].hints.overruled_by(hint)
            return PointState().restated([*known[point], *declared[point]], hints).placements

        for submission in self._submissions:
            for fact in (fact for fact in submission.document.meterings if id(fact) in identities):
                hint = hint_of(channel_of(fact, signed=True))
                if reason := screening.refusal_of_negative(fact, placements(fact.point, hint)):
                    submission.refused.add(id(fact))
                    submission.problems.append(Problem(fact.where, reason))
                else:
                    submission.signed.add(id(fact))

    def _point_changes(self) -> dict[str, PointChange]:
        position = self._transaction.position
        new = self._declared(position)
        changes = {point: PointChange(point, self._states[point], self._states[point]) for point in new}
        for submission, (created, arrival) in self._stamped(position):
            registered = {fact.registered for fact in submission.meterings}
            stamps = {at: (microseconds_of(at) if at else created, created, arrival) for at in registered}
            for fact in submission.meterings:
                if fact.point not in changes:
                    state = self._states[fact.point]
                    changes[fact.point] = PointChange(fact.point, state, state)
                channel = channel_of(fact, signed=id(fact) in submission.signed)
                changes[fact.point].meterings.append(Metering(stamps[fact.registered], channel, fact))
        read = stated_readings(self._stamped(position))
        for point in read.keys() - changes.keys():
            changes[point] = PointChange(point, self._states[point], self._states[point])
        rehinted = rehint(self._connection, changes.values())
        said = statements.load(self._connection, point_statements, new.keys() | rehinted.keys())
        statements.add(self._connection, point_statements, position, new)
        for point, change in changes.items():
            if point in new or point in rehinted:
                said[point] += new.get(point, ())
                hints, named, _ = rehinted.get(point) or (change.before.hints, (), False)
                change.after = points.shared(change.before.restated(said[point], hints, named))
            elif change.before is points.UNHEARD_OF:
                change.after = _NO_STRUCTURE
        note_structure(self._transaction, said, new, lambda point: changes[point].after)
        doubts = screening.Doubts(changes, said, {point for point, each in rehinted.items() if each.is_contested})
        for submission, stamp in self._stamped(position):
            submission.warnings += doubts.about(submission, stamp)
        for point, warning in take_readings(self._transaction, changes, read, new.keys() | rehinted.keys()):
            self._by_point[point][-1].warnings.append(warning)
        return changes

    def _stamped(self, position: int) -> Iterator[tuple[Submission, tuple[int, int]]]:
        for number, submission in enumerate(self._submissions):
            yield submission, (submission.created, (position << ARRIVAL_BITS) + number)

    def _declared(self, position: int) -> Statements:
        found: Statements = defaultdict(list)
        for submission, stamp in self._stamped(position):
            for place, fact in enumerate(submission.structure):
                found[fact.point].append(statement_of(fact, (*stamp, place)))
        return found

    def _area_statements(self) -> Statements:
        found: Statements = defaultdict(list)
        for submission, stamp in self._stamped(self._transaction.position):
            for place, fact in enumerate(submission.document.areas):
                found[fact.area].append(statement_of(fact, (*stamp, place)))
        return found

    @cached_property
    def _by_point(self) -> defaultdict[str, list[Submission]]:
        found: defaultdict[str, list[Submission]] = defaultdict(list)
        for submission in self._submissions:
            facts = *submission.structure, *submission.meterings, *submission.document.readings
            for point in {fact.point for fact in facts}:
                found[point].append(submission)
        return found

    def _naming(self, subject: Subject) -> list[Submission]:
        """Return the documents that a change to a subject's records is due to."""
        kind, name = subject
        if kind == LOSSES:
            return [each for each in self._submissions if any(fact.area == name for fact in each.document.areas)]
        of_areas = [each for each in self._submissions if each.document.areas] if name in self._rechecked else []
        return list(dict.fromkeys([*self._by_point[name], *of_areas]))

    def _causes(self, subject: Subject) -> list[tuple[str, str]]:
        return [(each.document.sender, each.document.id) for each in self._naming(subject)]


def _areas_named(attributes: Iterable[Attributes]) -> set[str]:
    return {area for each in attributes for name in ("area", "neighbour") if isinstance(area := each.get(name), str)}

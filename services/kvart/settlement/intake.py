"""From documents to a change of the ledger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property

from kvart.domain.calendar import BEGINNING, microseconds_of, quarter_text
from kvart.domain.channels import Hint, channel_of, hint_of
from kvart.domain.communities import Stated
from kvart.domain.facts import Attributes, MeteringFact, Problem
from kvart.domain.grid import Metering
from kvart.domain.placement import Placement
from kvart.domain.points import PointState
from kvart.domain.spans import Timeline
from kvart.domain.statements import Statement, statement_of
from kvart.settlement import screening
from kvart.settlement.area_changes import restate_areas
from kvart.settlement.curves import note_energy_periods
from kvart.settlement.datahub.flagging import flag_starts
from kvart.settlement.derivation import Derivation, Job
from kvart.settlement.hinting import rehint
from kvart.settlement.ledger import Transaction
from kvart.settlement.linking import Reach, finnish
from kvart.settlement.posting import ARRIVAL_BITS, PointChange, post
from kvart.settlement.reading_intake import stated_readings, take_readings
from kvart.settlement.record_book import LOSSES, RecordBook, Subject
from kvart.settlement.reporting.changes import note_structure
from kvart.settlement.submission import Submission
from kvart.settlement.switching.unasked import follow_structure
from kvart.settlement.tally import Tally
from kvart.settlement.treated_values import hidden_by_treated
from kvart.store import areas, links, market, points, records, statements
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
        named_points = {fact.point for fact in (*structure, *meterings, *readings)}
        self._reach = Reach(transaction, submissions, named_points, lambda: self._area_statements(_NEXT_POSITION))
        asked_for = {request.point for each in submissions for request in each.document.requests if request.point}
        asked_for = links.with_linked(self._connection, asked_for)
        self._states = points.lock(self._connection, named_points | self._reach.points | asked_for)
        self._restated_areas = {fact.area for each in submissions for fact in each.document.areas}
        self._rechecked: set[str] = set()
        named = self._restated_areas.union(
            _areas_named(fact.attributes for fact in structure),
            _areas_named({id(fact.implied): fact.implied for fact in meterings}.values()),
            *(state.areas for state in set(self._states.values())),
        )
        transaction.lock_areas(lambda: named | self._areas_of_late_points())
        self._reach.confirm(self._states)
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
        changes, said = self._point_changes()
        points.forget(self._connection, self._states.keys() - changes.keys())
        used = self._restated_areas.union(*(state.areas for state in {each.after for each in changes.values()}))
        areas.save(self._connection, (transaction.areas[area] for area in transaction.new_areas & used))
        areas.forget(self._connection, transaction.new_areas - used)
        were_finnish = finnish(transaction.areas.values())
        if self._restated_areas:
            recheck = restate_areas(transaction, self._area_statements(transaction.position), book, tally)
            self._rechecked = set(recheck)
            for point, state in points.load(self._connection, recheck.keys() - changes.keys()).items():
                changes[point] = PointChange(point, state, state)
            for point, periods in recheck.items():
                changes[point].recheck = tuple(periods)
        flag_starts(transaction, self._stamped(transaction.position), said, changes)
        note_energy_periods(transaction, changes.values())
        unlinked = sorted(changes.keys() - self._reach.points)
        outdated = post(transaction, [changes[point] for point in unlinked], book, tally)
        for linked in self._linked_changes(changes, were_finnish):
            outdated += post(transaction, linked, book, tally)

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
        follow_structure(transaction, self._submissions, said)

    def _linked_changes(self, changes: dict[str, PointChange], were_finnish: set[str]) -> Iterator[list[PointChange]]:
        """Yield the changes to linked points, a part at a time, with the values that Finland's rules derive."""
        links.add(self._connection, self._reach.new)
        links.add_communities(
            self._connection,
            (
                (fact.start, fact.stop, Stated((*stamp, place), fact.community))
                for submission, stamp in self._stamped(self._transaction.position)
                for place, fact in enumerate(submission.document.communities)
            ),
        )
        for point in self._reach.points - changes.keys():
            if (state := self._states[point]) is not points.UNHEARD_OF:
                changes[point] = PointChange(point, state, state)
        derivation = Derivation(self._transaction, were_finnish)
        for jobs in derivation.batches(self._reach.clusters(), changes):
            for job in jobs:
                self._attribute(job)
            yield derivation.derive(jobs)

    def _attribute(self, job: Job) -> None:
        """Put a cluster's changes down to every document that touches it, and warn the last that restates it."""
        areas_of = {area for change in job.changes.values() for area in change.after.areas}
        subjects = [("community", name) for name in job.cluster.communities]
        subjects += [("area", name) for name in areas_of & self._reach.moved_areas]
        touching = {each for point in job.changes for each in self._by_point[point]}
        touching.update(each for subject in subjects for each in self._by_subject[subject])
        causes = sorted(touching, key=self._numbers.__getitem__)
        self._by_point.update(dict.fromkeys(job.changes, causes))
        restating = [each for each in causes if each.structure or each.document.communities] if job.restated else []
        for submission in restating[-1:]:
            submission.warnings += [
                Problem("message", doubt if start == BEGINNING else f"from {quarter_text(start)}, {doubt}")
                for doubt, start in job.doubts().items()
            ]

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

    def _point_changes(self) -> tuple[dict[str, PointChange], Statements]:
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
        contested = {point for point, each in rehinted.items() if each.is_contested}
        doubts = screening.Doubts(changes, said, contested, self._reach.on_curve)
        for submission, stamp in self._stamped(position):
            submission.warnings += doubts.about(submission, stamp)
        for point, warning in hidden_by_treated(self._transaction, changes.values()):
            self._by_point[point][-1].warnings.append(warning)
        for point, warning in take_readings(self._transaction, changes, read, new.keys() | rehinted.keys()):
            self._by_point[point][-1].warnings.append(warning)
        return changes, said

    def _stamped(self, position: int) -> Iterator[tuple[Submission, tuple[int, int]]]:
        for number, submission in enumerate(self._submissions):
            yield submission, (submission.created, (position << ARRIVAL_BITS) + number)

    def _declared(self, position: int) -> Statements:
        found: Statements = defaultdict(list)
        for submission, stamp in self._stamped(position):
            for place, fact in enumerate(submission.structure):
                found[fact.point].append(statement_of(fact, (*stamp, place)))
        return found

    def _area_statements(self, position: int) -> Statements:
        found: Statements = defaultdict(list)
        for submission, stamp in self._stamped(position):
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

    @cached_property
    def _by_subject(self) -> defaultdict[tuple[str, str], list[Submission]]:
        found: defaultdict[tuple[str, str], list[Submission]] = defaultdict(list)
        for submission in self._submissions:
            for area in submission.document.areas:
                found["area", area.area].append(submission)
            for stated in submission.document.communities:
                found["community", stated.community.id].append(submission)
        return found

    @cached_property
    def _numbers(self) -> dict[Submission, int]:
        return {submission: number for number, submission in enumerate(self._submissions)}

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

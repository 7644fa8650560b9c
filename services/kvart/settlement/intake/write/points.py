"""Applying what a change says about points, one part of them at a time."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from kvart.domain.calendar import BEGINNING, microseconds_of, quarter_text
from kvart.domain.facts import Problem
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period
from kvart.domain.values.channels import channel_of
from kvart.domain.values.matrix import StampedSeries
from kvart.domain.values.point_change import PointChange
from kvart.market.finland.datahub.flagging import flag_starts
from kvart.market.reporting.mark_due import note_structure
from kvart.market.switching.notices.after_structure import follow_structure
from kvart.settlement.corrections.reconcile import LOSSES, RecordBook
from kvart.settlement.derived_values.datahub_overrides import hidden_by_treated
from kvart.settlement.derived_values.derive import Derivation, Job
from kvart.settlement.derived_values.linked_points import Cluster, LinkedPoints
from kvart.settlement.derived_values.type_curve import note_energy_periods
from kvart.settlement.intake.decide import screen
from kvart.settlement.intake.decide.split_large import ChangePart
from kvart.settlement.intake.write.causes import COMMUNITY, PointCauses, credit
from kvart.settlement.intake.write.implied_structure import update_implied
from kvart.settlement.ledger.submission import DocumentSlice, Submission, statements_in
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering.store_readings import stated_readings, take_readings
from kvart.settlement.posting.points import post
from kvart.settlement.series.running_sums import RunningSums
from kvart.store import points, statements
from kvart.store.tables import point_statements

_NO_STRUCTURE = points.shared(PointState())

_States = Mapping[str, PointState]
_Changes = dict[str, PointChange]


class PointIntake:
    """Its public attributes add up over the parts."""

    def __init__(
        self,
        transaction: Transaction,
        reach: LinkedPoints,
        were_finnish: set[str],
        running_sums: RunningSums,
        *,
        has_negatives: bool,
    ) -> None:
        self._transaction, self._connection = transaction, transaction.connection
        self._reach, self._tally, self._has_negatives = reach, running_sums, has_negatives
        self._derivation = Derivation(transaction, were_finnish)
        # The areas that the points have named.
        self.areas: set[str] = set()
        # By order of arrival, how many new values lost to newer ones.
        self.outdated: Counter[int] = Counter()
        self.ahead: dict[Submission, screen.Ahead] = {}
        # By area, the document that is told of a change before the first closed day.
        self.early_causes: dict[str, Submission] = {}
        # The numbers of the notices that are to be sent after the last part.
        self.notices: list[int] = []

    def apply(
        self, part: ChangePart, states: _States, rechecks: Mapping[str, list[Period]], causes: PointCauses
    ) -> None:
        transaction, slices = self._transaction, part.slices
        clusters = self._reach.clusters(states)
        changes, said = self._point_changes(slices, states, clusters, causes)
        points.forget(self._connection, states.keys() - changes.keys())
        self.areas.update(*(state.areas for state in {each.after for each in changes.values()}))
        if rechecks:
            for point, state in points.load(self._connection, rechecks.keys() - changes.keys()).items():
                changes[point] = PointChange(point, state, state)
            for point, periods in rechecks.items():
                changes[point].recheck = tuple(periods)
        flag_starts(transaction, slices, said, changes)
        note_energy_periods(transaction, changes.values())
        book = RecordBook(transaction, causes.messages)
        linked = {point for cluster in clusters for point in cluster.points}
        unlinked = sorted(changes.keys() - linked if linked else changes)
        self.outdated += post(transaction, [changes[point] for point in unlinked], book, self._tally)
        for point in linked - changes.keys():
            if (state := states[point]) is not points.UNHEARD_OF:
                changes[point] = PointChange(point, state, state)
        for derived in self._linked_changes(clusters, changes, causes):
            self.outdated += post(transaction, derived, book, self._tally)
        credit(causes, book)
        for area in self._tally.early.keys() - self.early_causes.keys():
            in_area = (
                each for point in changes if area in changes[point].after.areas for each in causes.by_point[point]
            )
            if submission := next(in_area, None):
                self.early_causes[area] = submission
        self.notices = follow_structure(transaction, slices, said, self.notices)
        for document_slice in slices:
            document_slice.submission.shorten_warnings()

    def _point_changes(
        self, slices: Sequence[DocumentSlice], states: _States, clusters: Sequence[Cluster], causes: PointCauses
    ) -> tuple[_Changes, Mapping[str, Sequence[Statement]]]:
        """Also return all the statements of the points that have new ones, or new hints."""
        transaction = self._transaction
        new = statements_in(slices)
        changes = {point: PointChange(point, states[point], states[point]) for point in new}
        series = [fact for each in slices for fact in each.meterings] if self._has_negatives else []
        signed = set(map(id, screen.with_negatives(series)))
        for document_slice in slices:
            if document_slice.meterings:
                self._add_meterings(document_slice, states, changes, signed)
        read = stated_readings(slices)
        for point in read.keys() - changes.keys():
            changes[point] = PointChange(point, states[point], states[point])
        newly_implied = update_implied(self._connection, changes.values())
        restated = new.keys() | newly_implied.keys()
        said = statements.load(self._connection, point_statements, restated)
        statements.add(self._connection, point_statements, transaction.position, new)
        for point, change in changes.items():
            if point in restated:
                said[point] += new.get(point, ())
                implied, named, _ = newly_implied.get(point) or (change.before.implied, (), False)
                change.after = points.shared(change.before.restated(said[point], implied, named))
            elif change.before is points.UNHEARD_OF:
                change.after = _NO_STRUCTURE
        note_structure(transaction, said, new, lambda point: changes[point].after)
        contested = {point for point, each in newly_implied.items() if each.is_contested}
        on_curve = {point for cluster in clusters for point in cluster.on_curve}
        doubts = screen.Doubts(changes, said, contested, on_curve, signed)
        for document_slice in slices:
            document_slice.submission.warnings += doubts.about(document_slice)
        for point, warning in hidden_by_treated(transaction, changes.values()):
            causes.by_point[point][-1].warnings.append(warning)
        for point, warning in take_readings(transaction, changes, read, restated):
            causes.by_point[point][-1].warnings.append(warning)
        return changes, said

    def _add_meterings(
        self, document_slice: DocumentSlice, states: _States, changes: _Changes, signed: Collection[int]
    ) -> None:
        submission = document_slice.submission
        created, arrival = submission.stamp
        registered = {fact.registered for fact in document_slice.meterings}
        stamps = {at: (microseconds_of(at) if at else created, created, arrival) for at in registered}
        if ahead := screen.registered_ahead(document_slice.meterings, registered, self._transaction.now):
            earlier = self.ahead.get(submission)
            self.ahead[submission] = earlier._replace(series=earlier.series + ahead.series) if earlier else ahead
        for fact in document_slice.meterings:
            point = fact.point
            metering = StampedSeries(stamps[fact.registered], channel_of(fact, signed=id(fact) in signed), fact)
            if point in changes:
                changes[point].meterings.append(metering)
            else:
                changes[point] = PointChange(point, states[point], states[point], [metering])

    def _linked_changes(
        self, clusters: Sequence[Cluster], changes: _Changes, causes: PointCauses
    ) -> Iterator[list[PointChange]]:
        """Yield the changes to linked points, some at a time, with the values that Finland's rules derive."""
        for jobs in self._derivation.batches(clusters, changes):
            for job in jobs:
                self._attribute(job, causes)
            yield self._derivation.derive(jobs)

    def _attribute(self, job: Job, causes: PointCauses) -> None:
        """Share a cluster's causes among its points, and warn the last document that restates it."""
        areas_of = {area for change in job.changes.values() for area in change.after.areas}
        subjects = [(COMMUNITY, name) for name in job.cluster.communities]
        subjects += [(LOSSES, name) for name in areas_of & self._reach.moved_areas]
        touching = causes.share(job.changes, subjects)
        restating = (
            [each for each in touching if each.has_structure or each.document.communities] if job.restated else []
        )
        for submission in restating[-1:]:
            submission.warnings += [
                Problem("message", doubt if start == BEGINNING else f"from {quarter_text(start)}, {doubt}")
                for doubt, start in job.doubts().items()
            ]

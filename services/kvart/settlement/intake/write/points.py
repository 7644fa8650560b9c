"""Writing what a change says about points: structure, readings and derived values, and then the posting."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache

from kvart.domain.calendar import BEGINNING, microseconds_of, quarter_text
from kvart.domain.facts import Problem
from kvart.domain.integers import Arrival
from kvart.domain.stamps import ValueStamp
from kvart.domain.structure.implied import ImpliedHistory
from kvart.domain.structure.point_state import PointState
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period
from kvart.domain.values.matrix import StampedSeries
from kvart.domain.values.point_change import PointChange
from kvart.settlement.corrections.cancelled_supplies import recheck_exemptions
from kvart.settlement.corrections.reconcile import LOSSES, RecordBook
from kvart.settlement.derived_values.datahub_overrides import warn_of_outranked
from kvart.settlement.derived_values.derive import Derivation, Job
from kvart.settlement.derived_values.linked_points import Cluster
from kvart.settlement.derived_values.type_curve import note_energy_periods
from kvart.settlement.intake.decide import screen
from kvart.settlement.intake.decide.locking import LockedChange
from kvart.settlement.intake.decide.series_runs import Run, runs_of
from kvart.settlement.intake.decide.split_large import ChangePart
from kvart.settlement.intake.write.causes import COMMUNITY, PointCauses, credit
from kvart.settlement.intake.write.implied_structure import NewlyImplied, update_implied
from kvart.settlement.ledger.listeners import ChangedPoints
from kvart.settlement.ledger.submission import DocumentSlice, Submission, statements_in
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering.store_readings import stated_readings, take_readings
from kvart.settlement.posting.points import post
from kvart.settlement.series.running_sums import RunningSums
from kvart.store import point_texts, points, statements
from kvart.store.tables import point_statements

_NO_STRUCTURE = points.shared(PointState())

_States = Mapping[str, PointState]
_Changes = dict[str, PointChange]


class PointWriter:
    """Writes a change's points, a part at a time. Its public attributes add up over the parts."""

    def __init__(
        self, transaction: Transaction, change: LockedChange, deriving_before: set[str], running_sums: RunningSums
    ) -> None:
        self._transaction, self._connection = transaction, transaction.connection
        self._change, self._running_sums = change, running_sums
        self._derivation = Derivation(transaction, deriving_before)
        # The areas that the points have named.
        self.areas: set[str] = set()
        # By order of arrival, how many new values lost to newer ones.
        self.outdated: Counter[Arrival] = Counter()
        self.ahead: dict[Submission, screen.Ahead] = {}
        # By area, the document that is told of a change before the first closed day.
        self.early_causes: dict[str, Submission] = {}

    def write(self, part: ChangePart, rechecks: Mapping[str, list[Period]], causes: PointCauses) -> None:
        """Write one part. `rechecks` has the periods whose records an area's new terms may change."""
        transaction = self._transaction
        states = self._change.states_in(self._connection, part)
        clusters = self._change.linked.clusters(states)
        changed = self.write_structure_and_readings(part.slices, states, clusters, causes)
        changes = changed.changes
        points.forget(self._connection, [point for point in states if point not in changes])
        self.areas.update(*(state.areas for state in {change.after for change in changes.values()}))
        self._add_rechecks(changes, rechecks)
        recheck_exemptions(transaction, changed)
        for listener in transaction.listeners:
            listener.before_posting(changed)
        note_energy_periods(transaction, changes.values())
        self._post(states, clusters, changes, causes)
        self._note_early_causes(changes, causes)
        for listener in transaction.listeners:
            listener.after_posting(changed)
        for document_slice in part.slices:
            document_slice.submission.shorten_warnings()

    def write_structure_and_readings(
        self,
        slices: Sequence[DocumentSlice],
        states: _States,
        clusters: Sequence[Cluster],
        causes: PointCauses,
    ) -> ChangedPoints:
        """Return a change for each point that the slices name, and warn of what is doubtful."""
        new_statements = statements_in(slices, first_rules=self._transaction.follows_first_rules)
        readings = stated_readings(slices)
        changes = {point: PointChange(point, states[point], states[point]) for point in new_statements}
        signed = self._series_with_negatives(slices)
        runs = [runs_of(document_slice.meterings, signed) for document_slice in slices]
        for document_slice, its_runs in zip(slices, runs, strict=True):
            if its_runs:
                self._add_meterings(document_slice, its_runs, states, changes)
        for point in readings.keys() - changes.keys():
            changes[point] = PointChange(point, states[point], states[point])

        newly_implied = update_implied(self._connection, changes.values())
        confirmed = _confirm(changes, newly_implied, but=new_statements.keys() | readings.keys())
        restated = new_statements.keys() | (newly_implied.keys() - confirmed)
        all_statements = self._restate(changes, restated, new_statements, newly_implied)

        contested = {point for point, found in newly_implied.items() if found.is_contested}
        on_curve = {point for cluster in clusters for point in cluster.on_curve}
        doubts = screen.Doubts(changes, all_statements, contested, on_curve, self._transaction.areas)
        for document_slice, its_runs in zip(slices, runs, strict=True):
            document_slice.submission.warnings += doubts.about(document_slice, its_runs)
        for point, warning in take_readings(self._transaction, changes, readings, restated):
            causes.by_point[point][-1].warnings.append(warning)
        return ChangedPoints(slices, changes, new_statements, all_statements)

    def _series_with_negatives(self, slices: Sequence[DocumentSlice]) -> set[int]:
        """Return the identities of the series that hold a negative value."""
        if not self._change.has_negatives:
            return set()
        series = [fact for document_slice in slices for fact in document_slice.meterings]
        return {id(fact) for fact in screen.with_negatives(series)}

    def _add_meterings(
        self, document_slice: DocumentSlice, runs: Sequence[Run], states: _States, changes: _Changes
    ) -> None:
        submission, facts = document_slice.submission, document_slice.meterings
        created, arrival = submission.stamp
        registered = {fact.registered for fact in facts}
        stamps = {at: ValueStamp(microseconds_of(at) if at else created, created, arrival) for at in registered}
        if ahead := screen.registered_ahead(facts, registered, self._transaction.now):
            earlier = self.ahead.get(submission)
            self.ahead[submission] = earlier._replace(series=earlier.series + ahead.series) if earlier else ahead
        for channel, _, alike in runs:
            for fact in alike:
                point, series = fact.point, StampedSeries(stamps[fact.registered], channel, fact)
                if point in changes:
                    changes[point].meterings.append(series)
                else:
                    state = states[point]
                    changes[point] = PointChange(point, state, state, [series])

    def _restate(
        self,
        changes: _Changes,
        restated: Collection[str],
        new_statements: Mapping[str, Sequence[Statement]],
        newly_implied: Mapping[str, NewlyImplied],
    ) -> Mapping[str, Sequence[Statement]]:
        """Store the new statements and give each change its new state. Return all the restated points' statements."""
        all_statements = statements.load(self._connection, point_statements, restated)
        statements.add(self._connection, point_statements, self._transaction.position, new_statements)
        for point, change in changes.items():
            if point in restated:
                all_statements[point] += new_statements.get(point, ())
                implied, implied_areas, _ = newly_implied.get(point) or (change.before.implied, (), False)
                change.after = points.shared(change.before.restated(all_statements[point], implied, implied_areas))
            elif change.before is points.UNHEARD_OF:
                change.after = _NO_STRUCTURE
        point_texts.save(self._connection, point_texts.affected_by(new_statements), all_statements)
        return all_statements

    def _add_rechecks(self, changes: _Changes, rechecks: Mapping[str, list[Period]]) -> None:
        if not rechecks:
            return
        for point, state in points.load(self._connection, rechecks.keys() - changes.keys()).items():
            changes[point] = PointChange(point, state, state)
        for point, periods in rechecks.items():
            changes[point].recheck = tuple(periods)

    def _post(self, states: _States, clusters: Sequence[Cluster], changes: _Changes, causes: PointCauses) -> None:
        """Write values, series and records: first for the points that stand alone, then for the linked ones."""
        transaction, running_sums = self._transaction, self._running_sums
        book = RecordBook(transaction, causes.messages)
        linked = {point for cluster in clusters for point in cluster.points}
        unlinked = sorted(changes.keys() - linked if linked else changes)
        self.outdated += post(transaction, [changes[point] for point in unlinked], book, running_sums)
        for point in linked - changes.keys():
            if (state := states[point]) is not points.UNHEARD_OF:
                changes[point] = PointChange(point, state, state)
        for derived in self._linked_changes(clusters, changes, causes):
            self.outdated += post(transaction, derived, book, running_sums)
        credit(causes, book)

    def _note_early_causes(self, changes: _Changes, causes: PointCauses) -> None:
        for area in self._running_sums.early.keys() - self.early_causes.keys():
            in_area = (point for point, change in changes.items() if area in change.after.areas)
            naming = (submission for point in in_area for submission in causes.by_point[point])
            if first := next(naming, None):
                self.early_causes[area] = first

    def _linked_changes(
        self, clusters: Sequence[Cluster], changes: _Changes, causes: PointCauses
    ) -> Iterator[list[PointChange]]:
        """Yield the changes to linked points, some at a time, with the values that Finland's rules derive."""
        for jobs in self._derivation.batches(clusters, changes):
            for job in jobs:
                self._attribute(job, causes)
            yield self._derivation.derive(jobs)
            warn_of_outranked(causes.slices, (one for job in jobs for one in job.outranked))

    def _attribute(self, job: Job, causes: PointCauses) -> None:
        """Share a cluster's causes among its points, and warn the last document that restates it."""
        areas_of = {area for change in job.changes.values() for area in change.after.areas}
        subjects = [(COMMUNITY, name) for name in job.cluster.communities]
        subjects += [(LOSSES, name) for name in areas_of & self._change.linked.moved_areas]
        touching = causes.share(job.changes, subjects)
        restating = [
            submission for submission in touching if submission.has_structure or submission.document.communities
        ]
        if job.restated and restating:
            restating[-1].warnings += [
                Problem("message", doubt if start == BEGINNING else f"from {quarter_text(start)}, {doubt}")
                for doubt, start in job.doubts().items()
            ]


def _confirm(changes: _Changes, newly_implied: Mapping[str, NewlyImplied], *, but: Collection[str]) -> set[str]:
    """Give their new states to the points whose series only confirm their placements, and return those points."""

    @cache
    def state_after(before: PointState, implied: ImpliedHistory) -> PointState | None:
        after = before.confirmed_by(implied)
        return after and points.shared(after)

    confirmed = set()
    for point, (implied, _, is_contested) in newly_implied.items():
        if not is_contested and point not in but and (after := state_after(changes[point].before, implied)):
            changes[point].after = after
            confirmed.add(point)
    return confirmed

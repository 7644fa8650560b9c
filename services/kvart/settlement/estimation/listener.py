"""What estimation does when a message comes in: earlier estimates follow new readings (EIFS 2025:1, 7 kap. 9 §)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from more_itertools import sliced
from sqlalchemy import Connection

from kvart.domain.calendar import days_of, period_text, whole_days
from kvart.domain.errors import ConflictError
from kvart.domain.facts import Problem
from kvart.domain.timelines import Period, clip, joined, runs
from kvart.domain.values.channels import OWN_ESTIMATES
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.domain.values.readings import ReadEnergy
from kvart.settlement.estimation import queries
from kvart.settlement.estimation.fill_gaps import Revision, revise_estimates
from kvart.settlement.estimation.values_between_readings import intervals_around, new_values_between_readings
from kvart.settlement.ledger.listeners import ChangedPoints, Listener
from kvart.settlement.ledger.outcomes import Batch
from kvart.settlement.ledger.submission import DocumentSlice, Submission
from kvart.settlement.ledger.transaction import Mode, Transaction
from kvart.store import blocks


class _Cause(NamedTuple):
    """The last document that names a point, and its place that does."""

    submission: Submission
    where: str

    @property
    def message(self) -> tuple[str, str]:
        return self.submission.document.sender, self.submission.document.id


class EstimationListener(Listener):
    """Revises the estimates that readings bear on, closed ones too, since a sender's figure beats kvart's own."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        # By area and period, the points whose estimates are to be revised.
        self._due: defaultdict[tuple[str, Period], dict[str, _Cause]] = defaultdict(dict)
        # The intervals between readings in which the change has given a point new values.
        self._revalued: list[tuple[PointChange, ReadEnergy]] = []

    def before_posting(self, changed: ChangedPoints) -> None:
        restated = [
            (point, area)
            for point, change in changed.changes.items()
            if point in changed.new_statements or (change.after is not change.before and _has_moved(change))
            for area in change.after.areas
        ]
        queries.note_restated(self._transaction.connection, restated, self._transaction.position)

    def values_replaced(self, changes: Sequence[PointChange], before: ValueMatrix, after: ValueMatrix) -> None:
        # The checks take no account of kvart's own estimates.
        if after is not before and not all(map(_is_only_estimated, changes)):
            areas = {area for state in {change.after for change in changes} for area in state.areas}
            days = days_of(after.start, after.stop)
            queries.note_change(self._transaction.connection, areas, days, self._transaction.position)
        # An estimate has what the other values leave of its interval, so it follows those too.
        if self._transaction.mode is not Mode.REPLAY and (found := new_values_between_readings(changes, before)):
            self._revalued += intervals_around(self._transaction.connection, found, before.start, before.stop)

    def after_posting(self, changed: ChangedPoints) -> None:
        # The revised estimates are a message of their own, which a replay finds in the journal.
        if self._transaction.mode is Mode.REPLAY:
            return
        # Only readings, and structure such as a constant, change what readings give.
        named = {fact.point for one in changed.slices for fact in one.readings} | changed.new_statements.keys()
        changes = [changed.changes[point] for point in named]
        new = [(one, series.fact) for one in changes for series in one.meterings]
        reread = [(one, fact) for one, fact in new if isinstance(fact, ReadEnergy)]
        revalued, self._revalued = self._revalued, []
        if found := list(_estimated_intervals(self._transaction.connection, [*reread, *revalued])):
            causes = _causes(changed.slices)
            for point, area, period in found:
                self._due[area, period][point] = causes[point]

    def after_change(self, batch: Batch) -> None:
        # A message of kvart's own is taken in halfway through other work, which must end first.
        if batch.is_own:
            return
        due, self._due = self._due, defaultdict(dict)
        for (area, period), causes in sorted(due.items()):
            due_to = {point: cause.message for point, cause in causes.items()}
            try:
                for revision in revise_estimates(self._transaction, area, due_to, *period):
                    _tell(causes[revision.point], revision)
            except ConflictError as error:
                for submission in {cause.submission for cause in causes.values()}:
                    reason = f"kvart's estimates within {period_text(*period)} do not follow the readings: {error}"
                    submission.warnings.append(Problem("message", reason))


def _has_moved(change: PointChange) -> bool:
    return change.after.placements != change.before.placements or change.after.areas != change.before.areas


def _is_only_estimated(change: PointChange) -> bool:
    channels = {series.channel for series in change.meterings}
    return bool(channels) and channels.issubset(OWN_ESTIMATES) and not (change.retracted or change.rivals)


def _estimated_intervals(
    connection: Connection, changed: Iterable[tuple[PointChange, ReadEnergy]]
) -> Iterator[tuple[str, str, Period]]:
    """Yield point, area and period of those changed intervals between readings that have been estimated."""
    for days, reread in _by_days(changed).items():
        estimated = sorted(blocks.points_with_channel(connection, reread, days_of(*days), *OWN_ESTIMATES))
        for chunk in sliced(estimated, max(1, blocks.VALUES_AT_ONCE // (days[1] - days[0]))):
            matrix = blocks.StoredValues(connection, chunk, *days).current
            for point, rows in _estimate_rows(matrix).items():
                # Those that were taken back count too, since they return if the readings go.
                was_estimated = matrix.rank[rows].max(axis=0) > 0
                spans = tuple((days[0] + first, days[0] + last, True) for first, last in runs(was_estimated))
                for area, read in reread[point]:
                    periods = [span[:2] for span in clip(spans, read.start, read.stop)]
                    periods += [one.period for period in periods for one in read.advances.touching(*period)]
                    for start, stop in joined(periods):
                        if (start := max(start, read.start)) < (stop := min(stop, read.stop)):
                            yield point, area, (start, stop)


def _estimate_rows(matrix: ValueMatrix) -> Mapping[str, list[int]]:
    found: defaultdict[str, list[int]] = defaultdict(list)
    for row, (point, channel) in enumerate(matrix.row_names()):
        if channel in OWN_ESTIMATES:
            found[point].append(row)
    return found


def _by_days(
    changed: Iterable[tuple[PointChange, ReadEnergy]],
) -> Mapping[Period, Mapping[str, list[tuple[str, ReadEnergy]]]]:
    """Return the energy from readings of daily and monthly points, with each area it counts in, by days and point."""
    found: defaultdict[Period, defaultdict[str, list[tuple[str, ReadEnergy]]]] = defaultdict(lambda: defaultdict(list))
    for change, read in changed:
        placements = clip(change.after.placements, read.start, read.stop)
        for area in {placement.area for _, _, placement in placements if placement.settlement in ("daily", "monthly")}:
            found[whole_days(read.start, read.stop)][change.point].append((area, read))
    return found


def _causes(slices: Sequence[DocumentSlice]) -> dict[str, _Cause]:
    return {
        fact.point: _Cause(one.submission, fact.where)
        for one in slices
        for fact in (*(fact for _, fact in one.structure), *one.meterings, *one.readings)
    }


def _tell(cause: _Cause, revision: Revision) -> None:
    cause.submission.corrections += revision.corrections
    if revision.unscaled:
        reason = (
            f"point {revision.point}: kvart's estimates within {period_text(*revision.unscaled)} stand and do not "
            "follow the readings, which are too far apart or of a flow that turns. Send values to replace them"
        )
        cause.submission.warnings.append(Problem(cause.where, reason))

"""Working a change to points through the values, the series and the records, a bounded piece at a time."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from more_itertools import sliced

from kvart.domain.calendar import day_of, day_start, month_period, whole_days
from kvart.domain.integers import Arrival, Month, Quarter
from kvart.domain.stamps import arrived_at
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Period, differences
from kvart.domain.values.matrix import StampedSeries, ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.settlement.corrections.detect import detect_for_points
from kvart.settlement.corrections.reconcile import RecordBook
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.posting.windows import load_window, outranked_in, span_per_month, values_after
from kvart.settlement.series.running_sums import RunningSums, move_members
from kvart.store import blocks, points, retractions

_POINTS_AT_ONCE = 4000


def post(
    transaction: Transaction, changes: Sequence[PointChange], book: RecordBook, running_sums: RunningSums
) -> Counter[Arrival]:
    """Write changes to the points' values, their areas' series and the records, and store the points' new states.

    Return, per order of arrival, how many of the new values lost to newer ones that came before them.
    """
    outdated: Counter[Arrival] = Counter()
    for chunk in sliced(changes, _POINTS_AT_ONCE):
        for (start, stop), alike in sorted(_windows(transaction, chunk).items()):
            for part in sliced(alike, blocks.VALUES_AT_ONCE // (stop - start)):
                outdated.update(_post_window(transaction, part, start, stop, book, running_sums))
                running_sums.flush_if_large()
        _save_states(transaction, chunk)
        running_sums.flush()
        book.flush()
    return outdated


def recheck(transaction: Transaction, periods: dict[str, list[Period]], book: RecordBook) -> None:
    """Work out anew what is owed for some points, all of whose areas are locked."""
    states = points.load(transaction.connection, periods)
    changes = [
        PointChange(point, state, state, recheck=tuple(periods[point])) for point, state in sorted(states.items())
    ]
    post(transaction, changes, book, RunningSums(transaction))


def _post_window(
    transaction: Transaction,
    changes: Sequence[PointChange],
    start: Quarter,
    stop: Quarter,
    book: RecordBook,
    running_sums: RunningSums,
) -> Counter[Arrival]:
    """Take the old values out of the series and put the new ones in, detect what is owed, and store the values."""
    stored, meterings = load_window(transaction.connection, changes, start, stop)
    if not meterings and not stored.points_with_values:
        return Counter()
    after = values_after(stored, changes, meterings, transaction.retracted)
    if stored.points_with_values:
        running_sums.add(stored.current, [change.before.placements for change in changes], -1)
    timelines = [change.after.placements for change in changes]
    running_sums.add(after, timelines, 1)
    for listener in transaction.listeners:
        listener.values_replaced(changes, stored.current, after)
    detect_for_points(transaction, book, stored, after, [change.after for change in changes])
    if meterings or transaction.retracted:
        _store_values(transaction, stored, after, meterings)
    return after.outdated(meterings, timelines)


def _store_values(
    transaction: Transaction,
    stored: blocks.StoredValues,
    after: ValueMatrix,
    meterings: Sequence[tuple[int, StampedSeries]],
) -> None:
    """Store the days that have changed, and note the new values that lost, which a retraction may bring back."""
    changed = after.stamped(arrived_at(after.stamps, transaction.position))
    if transaction.retracted:
        changed |= stored.stated_by(transaction.retracted)
    # On an ordinary day each point gets one series, which has nothing to lose to.
    elif stored.points_with_values or len(meterings) > len(dict(meterings)):
        lost = ((*place, transaction.position) for place in outranked_in(after, meterings, changed))
        retractions.note_outranked(transaction.connection, lost)
    stored.replace(after, changed, transaction.position)


def _save_states(transaction: Transaction, changes: Sequence[PointChange]) -> None:
    """Store the states that are new, and move those points between series whose placements differ."""
    restated = {change.point: (change.before, change.after) for change in changes if change.before is not change.after}
    moved = {point: (old, new) for point, (old, new) in restated.items() if old.placements != new.placements}
    move_members(transaction, moved)
    points.save(transaction.connection, transaction.position, restated)


def _windows(transaction: Transaction, changes: Sequence[PointChange]) -> dict[Period, list[PointChange]]:
    """Group the points by the days that need work, with at most one window per point and month."""
    restated = {(change.before, change.after) for change in changes if change.before is not change.after}
    # A point that nobody has heard of has no stored values for its structure to move.
    moved = {
        (old, new): differences(old.placements, new.placements) for old, new in restated if old is not points.UNHEARD_OF
    }
    edges = [edge for periods in moved.values() for period in periods for edge in period]
    days = blocks.stored_days(transaction.connection, min(edges), max(edges)) if edges else []

    grouped: defaultdict[Period, list[PointChange]] = defaultdict(list)

    @cache
    def groups_of(before: PointState, after: PointState, *periods: Period) -> list[list[PointChange]]:
        needed = list(periods)
        for start, stop in moved.get((before, after), ()):
            with_values = days[bisect_left(days, day_of(start)) : bisect_left(days, day_of(stop - 1) + 1)]
            needed += [(day_start(day), day_start(day + 1)) for day in with_values]
        return [grouped[window] for window in _by_month(transaction, after, needed)]

    for change in changes:
        periods = list(change.recheck)
        for series in (*change.meterings, *change.retracted) if change.retracted else change.meterings:
            periods.append((series.fact.start, series.fact.stop))
        for group in groups_of(change.before, change.after, *periods):
            group.append(change)
    return grouped


def _by_month(transaction: Transaction, state: PointState, periods: Sequence[Period]) -> list[Period]:
    windows = []
    for month, span in span_per_month(periods).items():
        if state.ever_monthly and _has_closed_month(transaction, state, month):
            # A closed month of a monthly point is owed as a whole.
            span = month_period(month)
        windows.append(whole_days(*span))
    return windows


def _has_closed_month(transaction: Transaction, state: PointState, month: Month) -> bool:
    return any(
        closing.settlement == "monthly"
        for area in state.areas
        for closing in transaction.closings(transaction.areas[area], *month_period(month))
    )

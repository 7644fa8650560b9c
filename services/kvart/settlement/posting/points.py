"""Working a change to points through the values, the series and the records, a bounded piece at a time."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from more_itertools import sliced

from kvart.domain.calendar import day_of, day_start, month_period, split_by_month, whole_days
from kvart.domain.integers import Arrival, Month, Quarter
from kvart.domain.stamps import arrived_at
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Period, differences
from kvart.domain.values.point_change import PointChange
from kvart.settlement.corrections.detect import detect_for_points
from kvart.settlement.corrections.reconcile import RecordBook
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.running_sums import RunningSums, move_members
from kvart.store import blocks, points

_POINTS_AT_ONCE = 4000


def post(
    transaction: Transaction, changes: Sequence[PointChange], book: RecordBook, running_sums: RunningSums
) -> Counter[Arrival]:
    """Return, per order of arrival, how many of the new values lost to newer ones that came before them."""
    outdated: Counter[Arrival] = Counter()
    for chunk in sliced(changes, _POINTS_AT_ONCE):
        for (start, stop), alike in sorted(_windows(transaction, chunk).items()):
            for part in sliced(alike, blocks.VALUES_AT_ONCE // (stop - start)):
                outdated.update(_post_window(transaction, part, start, stop, book, running_sums))
                running_sums.flush_if_large()
        restated = {each.point: (each.before, each.after) for each in chunk if each.before is not each.after}
        move_members(
            transaction, {p: (old, new) for p, (old, new) in restated.items() if old.placements != new.placements}
        )
        points.save(transaction.connection, transaction.position, restated)
        running_sums.flush()
        book.flush()
    return outdated


def recheck(transaction: Transaction, periods: dict[str, list[Period]], book: RecordBook) -> None:
    """Reckon anew what is owed for some points, all of whose areas are locked."""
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
    meterings = [
        (index, metering)
        for index, change in enumerate(changes)
        for metering in change.meterings
        if metering.fact.start < stop and start < metering.fact.stop
    ]
    channels = [(index, metering.channel) for index, metering in meterings]
    stored = blocks.StoredValues(transaction.connection, [change.point for change in changes], start, stop, channels)
    if not meterings and not stored.points_with_values:
        return Counter()
    after = stored.current.merged(meterings)
    if stored.points_with_values:
        running_sums.add(stored.current, [change.before.placements for change in changes], -1)
    timelines = [change.after.placements for change in changes]
    running_sums.add(after, timelines, 1)
    for listener in transaction.listeners:
        listener.values_replaced(changes, stored.current, after)
    detect_for_points(transaction, book, stored, after, [change.after for change in changes])
    if meterings:
        stored.replace(after, arrived_at(after.stamps, transaction.position), transaction.position)
    return after.outdated(meterings, timelines)


def _windows(transaction: Transaction, changes: Sequence[PointChange]) -> dict[Period, list[PointChange]]:
    """Group the points by the days that need work, with at most one window per point and month."""
    restated = {(each.before, each.after) for each in changes if each.before is not each.after}
    # A point that nobody has heard of has no stored values for its structure to move.
    moved = {
        (old, new): differences(old.placements, new.placements) for old, new in restated if old is not points.UNHEARD_OF
    }
    edges = [edge for periods in moved.values() for period in periods for edge in period]
    days = blocks.stored_days(transaction.connection, min(edges), max(edges)) if edges else []

    @cache
    def windows_of(before: PointState, after: PointState, periods: tuple[Period, ...]) -> list[Period]:
        needed = list(periods)
        for start, stop in moved.get((before, after), ()):
            with_values = days[bisect_left(days, day_of(start)) : bisect_left(days, day_of(stop - 1) + 1)]
            needed += [(day_start(day), day_start(day + 1)) for day in with_values]
        return _by_month(transaction, after, needed)

    grouped: defaultdict[Period, list[PointChange]] = defaultdict(list)
    for each in changes:
        periods = (*each.recheck, *[(fact.start, fact.stop) for _, _, fact in each.meterings])
        for window in windows_of(each.before, each.after, periods):
            grouped[window].append(each)
    return grouped


def _by_month(transaction: Transaction, state: PointState, periods: Sequence[Period]) -> list[Period]:
    months: dict[Month, Period] = {}
    for month, start, stop in (part for period in periods for part in split_by_month(*period)):
        first, last = months.get(month, (start, stop))
        months[month] = min(first, start), max(last, stop)
    windows = []
    for month, (start, stop) in months.items():
        whole = month_period(month)
        # A closed month of a monthly point is owed as a whole.
        if state.ever_monthly and any(
            closing.settlement == "monthly"
            for area in state.areas
            for closing in transaction.closings(transaction.areas[area], *whole)
        ):
            start, stop = whole
        windows.append(whole_days(start, stop))
    return windows

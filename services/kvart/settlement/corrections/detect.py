"""Comparing what was closed with what is known now."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from kvart.domain.calendar import day_of, month_of_day, month_period
from kvart.domain.energy import MISSING, Energies, Mask
from kvart.domain.integers import Month, Position, Quarter
from kvart.domain.structure.areas import Area, closing_positions
from kvart.domain.structure.placement import MONTHLY, Placement, Settlement, as_known
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Timeline, clip, join
from kvart.domain.values.channels import FINAL
from kvart.domain.values.matrix import ValueMatrix
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.reconcile import LOSSES, POINT, RecordBook
from kvart.settlement.corrections.rules.owed import Knowledge, Results, Settled, enter_losses, point_results
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.queries.closings import closed_shares
from kvart.settlement.series.rules.sums import ENERGY, residual_of
from kvart.store import areas, points
from kvart.store.blocks import StoredValues


def detect_for_points(
    transaction: Transaction, book: RecordBook, stored: StoredValues, now: ValueMatrix, states: Sequence[PointState]
) -> None:
    """Bring the records up to date for the points of `now`. `stored` must not yet have been replaced by it."""
    start, stop = now.start, now.stop
    named = {area for state in set(states) for area in state.areas}
    closed = {area for area in named if transaction.areas[area].closed_part(start, stop)}
    if not closed:
        return
    stated = now.rank.max(axis=1)
    late = [
        (index, point, state)
        for index, (point, state) in enumerate(zip(now.points, states, strict=True))
        if not closed.isdisjoint(state.areas) and (stated[index] or index in now.channels)
    ]
    if not late:
        return
    histories = points.histories(transaction.connection, [point for _, point, _ in late])

    @cache
    def positions(area: str, settlement: Settlement) -> Timeline[Position]:
        return closing_positions(transaction.closings(transaction.areas[area], start, stop), settlement, start, stop)

    @cache
    def grid_then(area: str, settlement: Settlement) -> ValueMatrix:
        return stored.as_known(positions(area, settlement))

    placements_then = cache(as_known)
    results = {}
    for index, point, state in late:
        settled = []
        books: list[Settlement] = ["daily", "monthly"] if state.ever_monthly else ["daily"]
        for area, settlement in ((area, book) for area in state.areas if area in closed for book in books):
            if at := positions(area, settlement):
                then = Knowledge(
                    placements_then(tuple(histories[point]), at), _values(grid_then(area, settlement), index)
                )
                first, last = at[0][0], at[-1][1]
                equalised = _equalised(grid_then(area, settlement), now, index, first, last)
                settled.append(Settled(transaction.areas[area], settlement, first, last, then, equalised))
        known_now = Knowledge(clip(state.placements, start, stop), _values(now, index))
        results[POINT, point] = point_results(point, start, stop, known_now, settled)
    book.reconcile(start, results)
    month = month_of_day(day_of(start))
    for area in sorted(named):
        if in_it := [point for _, point, state in late if area in state.areas]:
            records.mark_late(transaction.connection, area, month, in_it)


def _equalised(then: ValueMatrix, now: ValueMatrix, index: int, start: Quarter, stop: Quarter) -> Mask | None:
    """Return where final values stand for which nothing had been measured at the closing (767/2021, 5 kap. 4 §)."""
    if FINAL not in now.channels.get(index, ()) and now.first_channels[index] != FINAL:
        return None
    equalised: Mask = (now.stored(index, FINAL)[1] != MISSING) & ~then.is_stated(index)
    return equalised[start - now.start : stop - now.start]


def _values(matrix: ValueMatrix, index: int) -> Callable[[Placement, Quarter, Quarter], Energies]:
    return partial(_energy, matrix, index)


def _energy(matrix: ValueMatrix, index: int, placement: Placement, start: Quarter, stop: Quarter) -> Energies:
    return matrix.for_settlement(index, placement, start, stop)[0]


def detect_for_losses(transaction: Transaction, book: RecordBook, area: Area, month: Month) -> None:
    """Bring the records up to date for a change of loss supplier in one month."""
    start, stop = month_period(month)
    closings = areas.closings_of(transaction.connection, area.id, start, stop)
    of_month = next((closing for closing in closings if closing.settlement == "monthly"), None)
    sums = series.load_sums(transaction.connection, area.id, "settled", start, stop)
    losses = residual_of(sums, stop - start)[ENERGY]
    results = Results(start, stop)
    if of_month and month in of_month.profiled_months:
        losses -= sum(each[ENERGY] for key, each in sums.items() if key.kind == MONTHLY and key.supplier)
        share = closed_shares(transaction.connection, area.id, of_month).loss_kwh
        enter_losses(results, area, "monthly", of_month.loss_holders, losses, share)
    else:
        # A profile is nobody's until its month closes, so a change of loss supplier moves nothing before then.
        days = [
            each for each in closings if each.settlement == "daily" and (of_month or month not in each.profiled_months)
        ]
        holders = join(span for closing in days for span in clip(closing.loss_holders, start, stop))
        enter_losses(results, area, "daily", holders, losses)
    book.reconcile(start, {(LOSSES, area.id): results})

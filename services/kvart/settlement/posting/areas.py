"""What follows when an area's terms change in time that it has closed, or before that."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kvart.domain.calendar import day_start, month_period, split_by_month
from kvart.domain.energy import Mask
from kvart.domain.integers import Day, Month, Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import Holder
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period, Timeline, differences, joined, mask_of, overlay
from kvart.settlement.corrections.detect import detect_for_losses, detect_for_undivided_losses
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.reconcile import RecordBook
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY, residual_of
from kvart.settlement.series.rules.unsupplied import unsupplied_energy
from kvart.settlement.series.running_sums import RunningSums
from kvart.store import areas, statements
from kvart.store.tables import area_statements


def restate_areas(
    transaction: Transaction, new: Mapping[str, Sequence[Statement]], book: RecordBook, running_sums: RunningSums
) -> dict[str, list[Period]]:
    """Store statements about areas and move their losses. Return the points, and months, to be rechecked."""
    connection = transaction.connection
    stored = statements.load(connection, area_statements, new)
    statements.add(connection, area_statements, transaction.position, new)
    recheck: defaultdict[str, list[Period]] = defaultdict(list)
    for name in sorted(new):
        before = transaction.areas[name]
        after = transaction.areas[name] = replace(before, attributes=resolve([*stored[name], *new[name]]))
        areas.save(connection, [after])
        if months := _closed_months(after, differences(before.terms, after.terms)):
            for point, month in records.late(connection, name, months[0], months[-1]):
                recheck[point].append(month_period(month))
        moved_losses = differences(before.loss_holders, after.loss_holders)
        moved_unsupplied = differences(_holders_of_unsupplied(before), _holders_of_unsupplied(after))
        for month in _closed_months(after, [*moved_losses, *moved_unsupplied]):
            detect_for_losses(transaction, book, after, month)
        detect_for_undivided_losses(transaction, book, after)
        _note_early_losses(transaction, after, moved_losses, moved_unsupplied, running_sums)
    book.flush()
    return recheck


def _holders_of_unsupplied(area: Area) -> Timeline[Holder]:
    return overlay(area.unsupplied_holders, area.loss_holders)


def _closed_months(area: Area, periods: Sequence[Period]) -> list[Month]:
    closed = [part for period in periods if (part := area.closed_part(*period))]
    return sorted({month for period in closed for month, _, _ in split_by_month(*period)})


def _note_early_losses(
    transaction: Transaction,
    area: Area,
    moved_losses: Sequence[Period],
    moved_unsupplied: Sequence[Period],
    running_sums: RunningSums,
) -> None:
    """Note the losses that change holder before the first closed day, for the receipt's warning."""
    periods = joined([*moved_losses, *moved_unsupplied])
    if area.closed is None or not periods:
        return
    days = series.days_with_values(transaction.connection, area.id)
    if not days:
        return
    for first, last in periods:
        first, last = max(first, day_start(Day(days.start))), min(last, area.closed[0])
        if first >= last:
            continue
        for _, start, stop in split_by_month(first, last):
            sums = series.load_sums(transaction.connection, area.id, "current", start, stop)
            unsupplied = unsupplied_energy(sums, stop - start)
            losses = (residual_of(sums, stop - start)[ENERGY] - unsupplied) * _mask(moved_losses, start, stop)
            losses += unsupplied * _mask(moved_unsupplied, start, stop)
            if losses.any():
                running_sums.early[area.id].add("losses now", start, losses)
                running_sums.early[area.id].add("losses then", start, -losses)


def _mask(periods: Sequence[Period], start: Quarter, stop: Quarter) -> Mask:
    return mask_of(tuple((first, last, True) for first, last in periods), start, stop)

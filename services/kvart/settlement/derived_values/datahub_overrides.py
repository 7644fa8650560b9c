"""Telling when late metered values give no correction, because values that Datahub has treated stand in their place."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from kvart.domain.calendar import days_of, period_text, whole_days
from kvart.domain.energy import MISSING
from kvart.domain.facts import Problem
from kvart.domain.structure.areas import deriving_values
from kvart.domain.timelines import Period, clip
from kvart.domain.values.channels import NETTED, SHARED
from kvart.domain.values.point_change import PointChange
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import blocks

_TREATED = (NETTED, SHARED)


def hidden_by_treated(transaction: Transaction, changes: Iterable[PointChange]) -> Iterator[tuple[str, Problem]]:
    """Yield a warning, with its point, where new metered values lie under ones that Datahub has netted or shared.

    Only closed quarters are looked at, which keeps the cost away from each day's values.
    """
    for (start, stop), points in _metered_late(transaction, changes).items():
        for point in sorted(blocks.points_with_prefix(transaction.connection, points, days_of(start, stop), _TREATED)):
            matrix = blocks.StoredValues(transaction.connection, [point], *whole_days(start, stop)).current
            rows = [row for row, (_, channel) in enumerate(matrix.row_names()) if channel.startswith(_TREATED)]
            stated = (matrix.quality[rows, start - matrix.start : stop - matrix.start] != MISSING).any(axis=0)
            if found := np.flatnonzero(stated).tolist():
                period = period_text(start + found[0], start + found[-1] + 1)
                reason = (
                    f"values that Datahub has treated stand within {period}, so these do not correct the point "
                    "there until the treated ones are sent anew or cleared with null"
                )
                yield point, Problem("message", f"point {point}: {reason}")


def _metered_late(transaction: Transaction, changes: Iterable[PointChange]) -> dict[Period, set[str]]:
    """Return, by closed period, the points that get metered values there and no treated ones with them."""
    deriving = deriving_values(transaction.areas.values())
    if not deriving:
        return {}
    alike: defaultdict[Period, set[str]] = defaultdict(set)
    for change in changes:
        if any(channel.startswith(_TREATED) for _, channel, _ in change.meterings):
            continue
        for _, _, fact in change.meterings:
            for first, last, placement in clip(change.after.placements, fact.start, fact.stop):
                if placement.area in deriving and (part := transaction.areas[placement.area].closed_part(first, last)):
                    alike[part].add(change.point)
    return alike

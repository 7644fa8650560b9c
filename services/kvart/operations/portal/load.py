"""Reading points' stretches and figures from the store."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import whole_days
from kvart.domain.energy import ESTIMATED
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import Period, clip, mask_of
from kvart.domain.values import finality
from kvart.operations.portal.rules.figures import Figures
from kvart.operations.portal.rules.stretches import Stretch, stretches
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.preliminary_marks import lead_of
from kvart.store import areas, blocks, points, statements
from kvart.store.tables import point_statements


class StoredPoints:
    """Some points' structure, and a way to their values. Points that do not exist are left out."""

    def __init__(self, ledger: Ledger, connection: Connection, names: Collection[str]) -> None:
        self._ledger, self._connection = ledger, connection
        self._states = points.load(connection, names)
        self._statements = statements.load(connection, point_statements, self._states)
        self._areas = areas.load(connection, {area for state in self._states.values() for area in state.areas})
        self.stretches: Mapping[str, list[Stretch]] = {
            point: list(stretches(resolve(self._statements[point], state.implied), self._areas))
            for point, state in sorted(self._states.items())
        }

    def figures(self, names: Sequence[str], period: Period) -> Iterator[Figures]:
        """Yield each point's figures over the days of a period. In Finland they are after netting and sharing."""
        start, stop = whole_days(*period)
        matrix = blocks.StoredValues(self._connection, names, start, stop).current
        now, lead = self._ledger.clock(), lead_of(self._ledger.settings)
        swedish = {name for name, area in self._areas.items() if area.market.reports_by_ediel}
        for index, point in enumerate(names):
            placements = clip(self._states[point].placements, start, stop)
            energy, quality = matrix.counted_over(index, placements, for_settlement=True)
            expected, preliminary = np.zeros((2, stop - start), np.bool_)
            for first, last, placement in placements:
                expected[first - start : last - start] = placement.connected
            if (quality == ESTIMATED).any():
                placed = tuple(span for span in placements if span[2].area in swedish)
                periods = finality.preliminary(matrix, index, placed, self._statements[point], now, lead)
                preliminary = mask_of(periods, start, stop)
            yield Figures(start, energy, quality, preliminary, expected)

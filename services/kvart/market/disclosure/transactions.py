"""A point's days and months as transactions of a UTILTS E66 to an entitled party."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kvart.domain.calendar import day_of, microseconds_of, month_of_day, whole_days
from kvart.domain.energy import ESTIMATED, Energies, Qualities, is_complete
from kvart.domain.facts.reports import INCOMPLETE, PRELIMINARY, in_whole_wh
from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Timeline, clip, mask_of
from kvart.domain.values import finality
from kvart.domain.values.matrix import ValueMatrix
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.disclosure.rules import Part
from kvart.market.reporting.registration import registered_at
from kvart.market.reporting.whole_kwh import nearest_kwh
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.preliminary_marks import lead_of
from kvart.store import blocks, statements
from kvart.store.tables import point_statements


class Written(NamedTuple):
    part: Part
    form: utilts.UtiltsForm
    heading: list[str]
    values: utilts.Values
    has_values: bool
    # The periods that are marked as preliminary, each with the time at which it turns final.
    preliminary: list[tuple[Quarter, Quarter, int]]


class PointWriter:
    """Writes one point's current values."""

    def __init__(self, transaction: Transaction, point: str, placements: Timeline[Placement]) -> None:
        self._transaction, self._point, self._placements = transaction, point, placements
        self._lead = lead_of(transaction.settings)

    def written(self, parts: Sequence[Part], new_from: Quarter) -> Iterator[Written]:
        """Yield some parts, which are in order. Those before `new_from` may be corrections."""
        now = self._transaction.now
        for _, group in groupby(parts, lambda part: month_of_day(day_of(part.start))):
            of_month = list(group)
            days = whole_days(of_month[0].start, of_month[-1].stop)
            matrix = blocks.StoredValues(self._transaction.connection, [self._point], *days).current
            energy, quality = matrix.counted_over(0, self._placements)
            preliminary = self._preliminary(matrix) if (quality == ESTIMATED).any() else ()
            for part in of_month:
                own = slice(part.start - matrix.start, part.stop - matrix.start)
                # A recipient keeps the version that was registered last, so a correction is registered now.
                registered = registered_at(matrix, 0, part.start, part.stop, now) if part.start >= new_from else now
                its_preliminary = clip(preliminary, part.start, part.stop)
                yield self._written(part, energy[own], quality[own], its_preliminary, registered)

    def _preliminary(self, matrix: ValueMatrix) -> Timeline[finality.Limit]:
        stated = statements.load(self._transaction.connection, point_statements, [self._point])[self._point]
        placements = clip(self._placements, matrix.start, matrix.stop)
        return finality.preliminary(matrix, 0, placements, stated, self._transaction.now, self._lead)

    def _written(
        self,
        part: Part,
        energy: Energies,
        quality: Qualities,
        preliminary: Timeline[finality.Limit],
        registered: datetime,
    ) -> Written:
        start, stop, scope = part
        has_values = bool(quality.any())
        if scope.is_monthly:
            energy, quality = np.array([nearest_kwh(int(energy.sum()))]), self._overall(part, quality)
            if preliminary and quality[0] != INCOMPLETE:
                quality[0] = PRELIMINARY
        elif preliminary:
            quality = np.where(mask_of(preliminary, start, stop), np.uint8(PRELIMINARY), quality)
        form = utilts.UtiltsForm("E66", utilts.AGENT, utilts.METERING, scope.is_monthly)
        heading = utilts.point_heading(form, self._point, scope.area, scope.kind, start, stop, registered)
        limits = [(first, last, microseconds_of(limit.final_from(self._lead))) for first, last, limit in preliminary]
        return Written(part, form, heading, utilts.Values(in_whole_wh(energy), quality), has_values, limits)

    def _overall(self, part: Part, quality: Qualities) -> Qualities:
        """Return a month's quality. No value is expected while the point is disconnected."""
        has_gaps = any(
            placement.connected and not is_complete(quality[start - part.start : stop - part.start]).all()
            for start, stop, placement in clip(self._placements, part.start, part.stop)
        )
        return np.array([INCOMPLETE if has_gaps and quality.any() else quality.max()], np.uint8)

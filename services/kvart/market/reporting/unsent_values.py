"""What each recipient should have of some points' values, less what it has been sent (EIFS 2025:1, 7 kap. 2–8 §§)."""

from collections.abc import Sequence

from more_itertools import sliced

from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline
from kvart.domain.values import finality
from kvart.domain.values.matrix import ValueMatrix
from kvart.market.ediel.recipients import Directory, in_register, unwritable
from kvart.market.ediel.send import Mailing
from kvart.market.reporting.addressing import Addresser
from kvart.market.reporting.holdings import Past, holdings_of
from kvart.market.reporting.ordinary_days import OrdinaryDays, not_as_stored, ordinary_points
from kvart.market.reporting.part_mailer import OneRecipient, PartMailer
from kvart.market.reporting.point_parts import PartMaker, Readings, Rounding, as_registered
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.queries import preliminary as reported_preliminary
from kvart.market.reporting.queries.digests import VOID
from kvart.market.reporting.queries.points import DueRow
from kvart.market.reporting.queries.roundings import RoundingBook
from kvart.market.reporting.rules import period_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering import reading_views
from kvart.settlement.series.preliminary_marks import lead_of
from kvart.store import blocks, points, statements
from kvart.store.engine import bulk
from kvart.store.tables import point_statements


class PointReport:
    """Adds to a mailing those of some points' values in one period that their recipients do not have."""

    def __init__(
        self,
        transaction: Transaction,
        sweep: reported_points.Sweep,
        names: Sequence[str],
        directory: Directory,
        mailing: Mailing,
        only: OneRecipient | None = None,
    ) -> None:
        connection, in_shadow = transaction.connection, transaction.settings.shadow
        area, what, period = self._sweep = sweep
        names = points.as_keys(connection, names)
        self._transaction, self._names, self._mailing, self._only = transaction, names, mailing, only
        monthly = what == "monthly values"
        self._period = period_of(what, period)
        self._addresser = Addresser(transaction, area, what, directory)
        self._maker = PartMaker(area, directory, self._addresser, monthly=monthly)
        self._mailer = PartMailer(mailing, area, self._addresser, transaction.now, monthly, only)
        self._states = points.load(connection, names)
        self._old_digests = reported_points.load(connection, *sweep, names, in_shadow=in_shadow)
        # What has been sent to nobody needs no taking back.
        self._pasts = {
            point: past if self._old_digests.get(point) or past.position is not None else Past(())
            for point, past in reported_points.pasts(connection, *sweep, names).items()
        }
        self._addressings = self._addresser.addressings(names, self._states, self._pasts, *self._period)
        book = RoundingBook(connection, area, in_shadow=in_shadow)
        self._rounding = Rounding(book, period, names) if monthly else None
        self._new_digests = dict(self._old_digests) if only else dict.fromkeys(self._old_digests, b"")
        self._waiting: list[DueRow] = []
        self._limits: list[tuple[str, finality.Limit]] = []

    def add(self) -> None:
        """Mail what is new, and note the points that wait for a recipient."""
        start, stop = self._period
        for chunk in sliced(list(self._addressings), max(1, blocks.VALUES_AT_ONCE // (stop - start))):
            stored = blocks.StoredValues(self._transaction.connection, bulk.part_of(self._names, chunk), start, stop)
            self._add_values(stored.current)
        self._save()

    def _add_values(self, matrix: ValueMatrix) -> None:
        connection, now = self._transaction.connection, self._transaction.now
        around = reading_views.around(connection, matrix.points, *self._period)
        readings = {point: of_point.listed() for point, of_point in around}
        indices: list[int] = []
        if not self._rounding and not self._only:
            unusual = {*self._old_digests, *self._pasts, *readings}
            indices = ordinary_points(matrix, self._addressings, self._addresser, unusual)
        others = sorted(set(range(len(matrix.points))).difference(indices))
        mixed = not_as_stored(matrix, indices, self._addressings)
        statements_of = statements.load(connection, point_statements, [matrix.points[i] for i in (*others, *mixed)])
        preliminary = {index: self._preliminary(matrix, index, statements_of[matrix.points[index]]) for index in mixed}
        ordinary = OrdinaryDays(self._mailing, self._sweep[0], now, matrix, indices, self._addressings, preliminary)
        for index in others:
            point = matrix.points[index]
            self._add_point(matrix, index, statements_of[point], readings.get(point, ()), ordinary)
        ordinary.mail_rest()
        self._new_digests |= (digests := ordinary.digests())
        for index, periods in preliminary.items():
            point = matrix.points[index]
            self._limits += [(point, limit) for _, _, limit in periods if point in digests]

    def _preliminary(self, matrix: ValueMatrix, index: int, structure: Sequence[Statement]) -> Timeline[finality.Limit]:
        placements, lead = self._addressings[matrix.points[index]].placements, lead_of(self._transaction.settings)
        return finality.preliminary(matrix, index, placements, structure, self._transaction.now, lead)

    def _add_point(
        self,
        matrix: ValueMatrix,
        index: int,
        structure: Sequence[Statement],
        readings: Readings,
        ordinary: OrdinaryDays,
    ) -> None:
        area, what, period = self._sweep
        point, pasts, now = matrix.points[index], self._pasts, self._transaction.now
        addressing = self._addressings[point]
        faults = unwritable(point)
        self._waiting += [(area, what, need, period, point) for need in (*addressing.needs, *faults)]
        if faults:
            return
        sent = self._old_digests.get(point, b"")
        held = pasts[point].holdings if point in pasts else ()
        preliminary = self._preliminary(matrix, index, structure)
        parts = self._maker.parts(matrix, index, addressing, readings, preliminary, was_sent=bool(sent or held))
        # A recipient keeps the version that was registered last, so a correction is registered when it is made.
        is_correction = point in self._old_digests or point in pasts
        parts = parts if is_correction else [as_registered(part, matrix, index, now) for part in parts]
        if self._rounding:
            parts = self._rounding.in_whole_kwh(point, parts)
        if point in pasts:
            parts = [*self._maker.taken_back(held, self._states[point]), *parts]
        if self._only and all(part.copy.recipient != self._only.id for part in parts):
            pasts.pop(point, None)
            return
        if point in pasts:
            pasts[point] = Past(tuple(dict.fromkeys((*held, *holdings_of(addressing.placements)))))
        ordinary.mail_before(index, (part.copy for part in parts))
        digests, withheld = self._mailer.mail(point, parts, sent, structure)
        self._limits += [(point, limit) for _, _, limit in preliminary if digests]
        self._waiting += [(area, what, in_register(party), period, point) for party in withheld]
        self._new_digests[point] = digests or (VOID if held or (sent and withheld) else b"")

    def _save(self) -> None:
        connection, in_shadow = self._transaction.connection, self._transaction.settings.shadow
        if self._rounding:
            self._rounding.save(self._addressings)
        reported_points.save(connection, *self._sweep, self._old_digests, self._new_digests, in_shadow=in_shadow)
        if not in_shadow:
            reported_points.save_pasts(connection, {self._sweep: self._pasts}, "replace")
        # A report to one recipient leaves what is due as it was.
        if not self._only:
            reported_preliminary.clear(connection, *self._sweep, self._names)
            reported_points.add_due(connection, self._waiting)
        reported_preliminary.add(connection, *self._sweep, self._limits)

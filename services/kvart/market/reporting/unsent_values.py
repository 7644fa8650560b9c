"""What each recipient should have of some points' values, less what it has been sent (EIFS 2023:1, 7 kap. 2–7 §§)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from kvart.domain.energy import Energies, Qualities, is_complete
from kvart.domain.facts import Flow, Reading
from kvart.domain.facts.reports import INCOMPLETE, in_whole_wh
from kvart.domain.integers import Quarter
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Timeline, clip, cuts, join, mapped, value_at
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.readings import SECONDS_PER_QUARTER
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.ediel.recipients import REGISTRY, SETTLEMENT_BODY, Directory, operator_of, unwritable
from kvart.market.ediel.send import Mailing
from kvart.market.reporting.mark_due import Audience, audiences, period_of, what_of
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.queries.points import What
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering import reading_views
from kvart.store import blocks, points, statements
from kvart.store.tables import point_statements

_DIGEST_BYTES = 8


class _Copy(NamedTuple):
    """A recipient's part of a point's day or month."""

    recipient: str
    role: str
    start: Quarter
    stop: Quarter
    kind: str
    neighbour: str | None


class _Plan(NamedTuple):
    placements: Timeline[Placement]
    copies: list[_Copy]
    needs: set[str]


class _Series(NamedTuple):
    place: str | Flow
    micro_kwh: Energies
    quality: Qualities


class PointReport:
    def __init__(self, transaction: Transaction, area: str, what: What, directory: Directory, mailing: Mailing) -> None:
        self._transaction, self._area, self._directory, self._mailing = transaction, area, directory, mailing
        self._what: What = what
        self._monthly = what == "monthly values"

    def add(self, period: int, names: Sequence[str]) -> None:
        """Mail what is new of some points in one period, and note those that wait for a recipient."""
        connection, area, what = self._transaction.connection, self._area, self._what
        start, stop = period_of(what, period)
        plans = self._plans(names, start, stop)
        had = reported_points.load(connection, area, what, period, names)
        has = dict.fromkeys(had, b"")
        waiting = []
        reported, size = list(plans), blocks.VALUES_AT_ONCE // (stop - start)
        for first in range(0, len(reported), size):
            matrix = blocks.StoredValues(connection, reported[first : first + size], start, stop).current
            read = {
                point: each.listed() for point, each in reading_views.around(connection, matrix.points, start, stop)
            }
            for index, point in enumerate(matrix.points):
                waiting += [(area, what, need, period, point) for need in (*plans[point].needs, *unwritable(point))]
                if not unwritable(point):
                    has[point] = b"".join(
                        self._mail(matrix, index, plans[point], read.get(point, ()), had.get(point, b""))
                    )
        changed = {point: digests for point, digests in has.items() if digests != had.get(point, b"")}
        reported_points.save(connection, area, what, period, changed)
        reported_points.add_due(connection, waiting)

    def _plans(self, names: Sequence[str], start: Quarter, stop: Quarter) -> dict[str, _Plan]:
        connection = self._transaction.connection
        states = points.load(connection, names)
        own = {
            state: mapped(clip(state.placements, start, stop), lambda each: each if self._is_own(each) else None)
            for state in set(states.values())
        }
        reported = [point for point in names if own[states[point]]]
        said = statements.load(connection, point_statements, reported)
        shared: dict[object, _Plan] = {}
        plans = {}
        for point in reported:
            alike = states[point], clip(audiences(said[point]), start, stop)
            if alike not in shared:
                shared[alike] = self._plan(own[alike[0]], alike[1])
            plans[point] = shared[alike]
        return plans

    def _is_own(self, placement: Placement) -> bool:
        return placement.area == self._area and what_of(placement) == self._what

    def _plan(self, placements: Timeline[Placement], audience: Timeline[Audience]) -> _Plan:
        needs: set[str] = set()
        spans: defaultdict[tuple[str, str], list[tuple[int, int, tuple[str, str | None]]]] = defaultdict(list)
        for first, last, placement in placements:
            for start, stop in cuts(first, last, audience):
                for recipient, role in self._recipients(placement, value_at(audience, start) or Audience(), needs):
                    if faults := unwritable(recipient, placement.neighbour):
                        needs.update(faults)
                    else:
                        spans[recipient, role].append((start, stop, (placement.kind, placement.neighbour)))
        copies = [_Copy(*to, start, stop, *about) for to, own in spans.items() for start, stop, about in join(own)]
        return _Plan(placements, copies, needs)

    def _recipients(self, placement: Placement, audience: Audience, needs: set[str]) -> set[tuple[str, str]]:
        def find(phrase: str) -> str | None:
            if not (found := self._directory.find(phrase)):
                needs.add(phrase)
            return found

        found = [
            (placement.supplier, utilts.SUPPLIER),
            (audience.customer, utilts.CUSTOMER),
            (audience.agent, utilts.AGENT),
        ]
        if placement.reported_singly:
            found.append((find(SETTLEMENT_BODY), utilts.AGGREGATOR))
        if placement.kind == "production" and audience.certificates:
            found.append((find(REGISTRY), utilts.REGISTRY))
        if placement.kind == "exchange" and not placement.neighbour:
            needs.add("the `neighbour` of a border point")
        # Between two of its own areas, the company has nobody to tell.
        elif placement.neighbour and (other := find(operator_of(placement.neighbour))) != find(operator_of(self._area)):
            found.append((other, utilts.AGGREGATOR))
        return {(recipient, role) for recipient, role in found if recipient}

    def _mail(
        self, matrix: ValueMatrix, index: int, plan: _Plan, read: Sequence[tuple[Reading, bool]], had: bytes
    ) -> Iterator[bytes]:
        """Yield a digest of each transaction that the recipients should have, and mail those that they lack."""
        point, now = matrix.points[index], self._transaction.now
        sent = {had[offset : offset + _DIGEST_BYTES] for offset in range(0, len(had), _DIGEST_BYTES)}
        for copy in plan.copies:
            placements = clip(plan.placements, copy.start, copy.stop)
            reason = utilts.BILLING if copy.role == utilts.SUPPLIER else utilts.METERING
            form = utilts.UtiltsForm("E66", copy.role, reason, self._monthly)
            # The readings at both ends go with the energy (1 §), and so do any between, as at a change of meter.
            own = [
                each
                for each in read
                if copy.start * SECONDS_PER_QUARTER <= each[0].second <= copy.stop * SECONDS_PER_QUARTER
            ]
            dials = utilts.reading_observations(own) if own and not copy.neighbour else []
            for place, micro_kwh, quality in self._series(matrix, index, copy, placements):
                # Nothing is expected of a disconnected point, unless it takes back what was sent.
                if not sent and not quality.any() and not any(each.connected for _, _, each in placements):
                    continue
                content = ascii((*copy, place, dials)).encode() + micro_kwh.astype("<i8").tobytes() + quality.tobytes()
                digest = blake2b(content, digest_size=_DIGEST_BYTES).digest()
                if digest not in sent:
                    segments = utilts.point_heading(form, point, place, copy.kind, copy.start, copy.stop, now)
                    segments += dials + utilts.observations(
                        micro_kwh.tolist(), quality.tolist(), len(own) + 1 if dials else 1
                    )
                    self._mailing.add(copy.recipient, form, segments, copy.start, copy.stop)
                yield digest

    def _series(self, matrix: ValueMatrix, index: int, copy: _Copy, placements: Timeline[Placement]) -> list[_Series]:
        parts = [matrix.counted(index, placement, start, stop) for start, stop, placement in placements]
        energy, quality = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        if copy.neighbour:
            inflow, outflow = np.hstack([_flows(matrix, index, *span) for span in placements])
            flows = (Flow(copy.neighbour, self._area), inflow), (Flow(self._area, copy.neighbour), outflow)
            return [_Series(flow, in_whole_wh(each), quality) for flow, each in flows]
        if self._monthly:
            lacks = any(
                each.connected and not is_complete(part).all()
                for (_, part), (_, _, each) in zip(parts, placements, strict=True)
            )
            overall = INCOMPLETE if lacks and quality.any() else quality.max()
            energy, quality = energy.sum(keepdims=True), np.array([overall], np.uint8)
        return [_Series(self._area, in_whole_wh(energy), quality)]


def _flows(matrix: ValueMatrix, index: int, start: Quarter, stop: Quarter, placement: Placement) -> Energies:
    """Return a border point's inflow and outflow. Neither is negative, and they differ by what is settled."""
    against, _ = matrix.metered(index, placement, -1, start, stop)
    along = matrix.counted(index, placement, start, stop)[0] + against
    flows = np.stack((along.clip(0) - against.clip(None, 0), against.clip(0) - along.clip(None, 0)))
    return flows if placement.direction == "in" else flows[::-1]

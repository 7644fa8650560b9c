"""What each recipient should have of some points' values, less what it has been sent (EIFS 2023:1, 7 kap. 2–7 §§)."""

from collections import defaultdict
from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from more_itertools import sliced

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
from kvart.market.reporting.queries import points as reported_points
from kvart.market.reporting.queries.points import DueRow
from kvart.market.reporting.rules import Audience, ValuesReport, audiences, period_of, report_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.metering import reading_views
from kvart.store import blocks, points, statements
from kvart.store.tables import point_statements

_DIGEST_BYTES = 8


class _Copy(NamedTuple):
    """A recipient's part of a point's day or month. Its fields, in this order, are part of the stored digests."""

    recipient: str
    role: str
    start: Quarter
    stop: Quarter
    kind: str
    neighbour: str | None


class _Addressing(NamedTuple):
    """Who is to get which part of a point's period, and which recipients are not known."""

    placements: Timeline[Placement]
    copies: list[_Copy]
    needs: set[str]


class _Series(NamedTuple):
    place: str | Flow
    micro_kwh: Energies
    quality: Qualities


class PointReport:
    """Adds to a mailing those of some points' values that their recipients do not have."""

    def __init__(
        self, transaction: Transaction, area: str, what: ValuesReport, directory: Directory, mailing: Mailing
    ) -> None:
        self._transaction = transaction
        self._area = area
        self._directory = directory
        self._mailing = mailing
        self._what: ValuesReport = what
        self._monthly = what == "monthly values"

    def add(self, period: Quarter, names: Sequence[str]) -> None:
        """Mail what is new of some points in one period, and note those that wait for a recipient."""
        connection, area, what = self._transaction.connection, self._area, self._what
        start, stop = period_of(what, period)
        addressings = self._addressings(names, start, stop)
        old_digests = reported_points.load(connection, area, what, period, names)
        new_digests = dict.fromkeys(old_digests, b"")
        waiting: list[DueRow] = []
        for chunk in sliced(list(addressings), max(1, blocks.VALUES_AT_ONCE // (stop - start))):
            matrix = blocks.StoredValues(connection, chunk, start, stop).current
            around = reading_views.around(connection, matrix.points, start, stop)
            readings = {point: of_point.listed() for point, of_point in around}
            for index, point in enumerate(matrix.points):
                addressing = addressings[point]
                faults = unwritable(point)
                waiting += [(area, what, need, period, point) for need in (*addressing.needs, *faults)]
                if not faults:
                    sent = old_digests.get(point, b"")
                    new_digests[point] = self._mail(matrix, index, addressing, readings.get(point, ()), sent)
        changed = {point: digests for point, digests in new_digests.items() if digests != old_digests.get(point, b"")}
        reported_points.save(connection, area, what, period, changed)
        reported_points.add_due(connection, waiting)

    def _addressings(self, names: Sequence[str], start: Quarter, stop: Quarter) -> dict[str, _Addressing]:
        connection = self._transaction.connection
        states = points.load(connection, names)
        own_placements = {
            state: mapped(clip(state.placements, start, stop), self._own) for state in set(states.values())
        }
        reported = [point for point in names if own_placements[states[point]]]
        statements_of = statements.load(connection, point_statements, reported)
        # Most points are alike, and are addressed once.
        shared: dict[object, _Addressing] = {}
        addressings = {}
        for point in reported:
            state = states[point]
            audience = clip(audiences(statements_of[point]), start, stop)
            alike = state, audience
            if alike not in shared:
                shared[alike] = self._addressing(own_placements[state], audience)
            addressings[point] = shared[alike]
        return addressings

    def _own(self, placement: Placement) -> Placement | None:
        """Return the placement if it belongs in this report."""
        return placement if placement.area == self._area and report_of(placement) == self._what else None

    def _addressing(self, placements: Timeline[Placement], audience: Timeline[Audience]) -> _Addressing:
        needs: set[str] = set()
        spans: defaultdict[tuple[str, str], list[tuple[Quarter, Quarter, tuple[str, str | None]]]] = defaultdict(list)
        for first, last, placement in placements:
            for start, stop in cuts(first, last, audience):
                for recipient, role in self._recipients(placement, value_at(audience, start) or Audience(), needs):
                    if faults := unwritable(recipient, placement.neighbour):
                        needs.update(faults)
                    else:
                        spans[recipient, role].append((start, stop, (placement.kind, placement.neighbour)))
        copies = [
            _Copy(recipient, role, start, stop, kind, neighbour)
            for (recipient, role), own in spans.items()
            for start, stop, (kind, neighbour) in join(own)
        ]
        return _Addressing(placements, copies, needs)

    def _recipients(self, placement: Placement, audience: Audience, needs: set[str]) -> set[tuple[str, str]]:
        """Return each recipient with its role, and add those that are not known to `needs`."""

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
        self,
        matrix: ValueMatrix,
        index: int,
        addressing: _Addressing,
        readings: Sequence[tuple[Reading, bool]],
        old_digests: bytes,
    ) -> bytes:
        """Mail the transactions that a point's recipients lack, and return the digests of all that they should have."""
        point = matrix.points[index]
        now = self._transaction.now
        sent = {old_digests[offset : offset + _DIGEST_BYTES] for offset in range(0, len(old_digests), _DIGEST_BYTES)}
        digests = []
        for copy in addressing.copies:
            placements = clip(addressing.placements, copy.start, copy.stop)
            reason = utilts.BILLING if copy.role == utilts.SUPPLIER else utilts.METERING
            form = utilts.UtiltsForm("E66", copy.role, reason, self._monthly)
            own_readings = _readings_of(copy, readings) if readings else []
            dials = utilts.reading_observations(own_readings) if own_readings else []
            first_number = len(own_readings) + 1 if dials else 1
            for place, micro_kwh, quality in self._series(matrix, index, copy, placements):
                # Nothing is expected of a disconnected point, unless it takes back what was sent.
                if not sent and not quality.any() and not _is_ever_connected(placements):
                    continue
                content = ascii((*copy, place, dials)).encode() + micro_kwh.astype("<i8").tobytes() + quality.tobytes()
                digest = blake2b(content, digest_size=_DIGEST_BYTES).digest()
                if digest not in sent:
                    segments = utilts.point_heading(form, point, place, copy.kind, copy.start, copy.stop, now)
                    segments += dials + utilts.observations(micro_kwh.tolist(), quality.tolist(), first_number)
                    self._mailing.add(copy.recipient, form, segments, copy.start, copy.stop)
                digests.append(digest)
        return b"".join(digests)

    def _series(self, matrix: ValueMatrix, index: int, copy: _Copy, placements: Timeline[Placement]) -> list[_Series]:
        parts = [matrix.counted(index, placement, start, stop) for start, stop, placement in placements]
        energy, quality = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        if copy.neighbour:
            inflow, outflow = np.hstack([_flows(matrix, index, *span) for span in placements])
            flows = (Flow(copy.neighbour, self._area), inflow), (Flow(self._area, copy.neighbour), outflow)
            return [_Series(flow, in_whole_wh(micro_kwh), quality) for flow, micro_kwh in flows]
        if self._monthly:
            has_gaps = any(
                placement.connected and not is_complete(part_quality).all()
                for (_, part_quality), (_, _, placement) in zip(parts, placements, strict=True)
            )
            overall = INCOMPLETE if has_gaps and quality.any() else quality.max()
            energy, quality = energy.sum(keepdims=True), np.array([overall], np.uint8)
        return [_Series(self._area, in_whole_wh(energy), quality)]


def _readings_of(copy: _Copy, readings: Sequence[tuple[Reading, bool]]) -> list[tuple[Reading, bool]]:
    """Return the readings that go with the energy: those at both ends (1 §), and any between, as at a new meter."""
    if copy.neighbour:
        return []
    first, last = copy.start * SECONDS_PER_QUARTER, copy.stop * SECONDS_PER_QUARTER
    return [listed for listed in readings if first <= listed[0].second <= last]


def _is_ever_connected(placements: Timeline[Placement]) -> bool:
    return any(placement.connected for _, _, placement in placements)


def _flows(matrix: ValueMatrix, index: int, start: Quarter, stop: Quarter, placement: Placement) -> Energies:
    """Return a border point's inflow and outflow. Neither is negative, and they differ by what is settled."""
    against, _ = matrix.metered(index, placement, -1, start, stop)
    along = matrix.counted(index, placement, start, stop)[0] + against
    flows = np.stack((along.clip(0) - against.clip(None, 0), against.clip(0) - along.clip(None, 0)))
    return flows if placement.direction == "in" else flows[::-1]

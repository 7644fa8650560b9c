"""Mailing those parts of a point's values that their recipients lack, which is told by digests of what they have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvart.domain.energy import Energies, Qualities
from kvart.domain.facts import Flow
from kvart.domain.structure.statements import Statement
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.ediel.send import Mailing
from kvart.market.reporting.addressing import Addresser, Copy
from kvart.market.reporting.meter_events import MeterEvents
from kvart.market.reporting.point_parts import Part, Series
from kvart.market.reporting.queries.digests import DIGEST_BYTES


class OneRecipient(NamedTuple):
    """The only party that a report goes to."""

    id: str
    # Whether it also gets what it already has.
    again: bool


def digest_of(description: bytes, figures: bytes) -> bytes:
    """Return a part's digest. It is stored, so a change to what goes into it would have everything sent again."""
    return blake2b(description + figures, digest_size=DIGEST_BYTES).digest()


def described(copy: Copy, place: str | Flow, readings: Sequence[utilts.ReportedReading] = ()) -> bytes:
    return ascii((*copy, place, [tuple(reading) for reading in readings])).encode()


def figures_of(micro_kwh: Energies, quality: Qualities) -> NDArray[np.uint8]:
    """Return the bytes of a series, or a row of them for each of several."""
    energy = np.ascontiguousarray(micro_kwh, "<i8").view(np.uint8)
    return np.concatenate((energy, np.ascontiguousarray(quality).view(np.uint8)), axis=-1)


@dataclass(frozen=True)
class PartMailer:
    """Adds an area's points to a mailing, one at a time."""

    mailing: Mailing
    area: str
    addresser: Addresser
    now: datetime
    monthly: bool
    only: OneRecipient | None

    def mail(
        self, point: str, parts: Sequence[Part], old_digests: bytes, structure: Sequence[Statement]
    ) -> tuple[bytes, set[str]]:
        """Mail the parts that their recipients lack. Return the digests of all that they have, and who must wait."""
        sent = {old_digests[offset : offset + DIGEST_BYTES] for offset in range(0, len(old_digests), DIGEST_BYTES)}
        events = MeterEvents(structure)
        digests = []
        withheld = set()
        for copy, series, listed, registered in parts:
            place, micro_kwh, quality = series
            readings = [events.as_reported(reading, is_calculated=calculated) for reading, calculated in listed]
            digest = digest_of(described(copy, place, readings), figures_of(micro_kwh, quality).tobytes())
            is_left_out = self.only is not None and copy.recipient != self.only.id
            if is_left_out and digest not in sent:
                continue
            if not is_left_out and (digest not in sent or (self.only and self.only.again)):
                if not self.addresser.may_have(copy):
                    withheld.add(copy.recipient)
                    continue
                for form, segments, values in self._transactions(point, copy, series, readings, events, registered):
                    self.mailing.add(copy.recipient, form, segments, copy.start, copy.stop, values)
            digests.append(digest)
        return b"".join(digests), withheld

    def _transactions(
        self,
        point: str,
        copy: Copy,
        series: Series,
        readings: Sequence[utilts.ReportedReading],
        events: MeterEvents,
        registered: datetime | None,
    ) -> Iterator[tuple[utilts.UtiltsForm, list[str], utilts.Values | None]]:
        """Write a part's energy with its readings, and then by itself each reading that a supplier waits for."""
        area, now, is_supplier = self.area, self.now, copy.role == utilts.SUPPLIER
        form = copy.form(monthly=self.monthly)
        case = events.case(copy.recipient, copy.start, copy.stop) if self.monthly and is_supplier else None
        # Readings without their meter or register code would have the energy refused along with them.
        beside = readings if all(reading.meter and reading.register_code for reading in readings) else ()
        segments = utilts.point_heading(
            form, point, series.place, copy.kind, copy.start, copy.stop, registered or now, case
        )
        if beside:
            segments += utilts.reading_observations(form, beside)
        yield form, segments, utilts.Values(series.micro_kwh, series.quality, len(beside) + 1)
        if readings and not beside:
            yield form, utilts.readings_transaction(form, point, area, copy.kind, readings, now, case), None
        if beside and self.monthly and is_supplier:
            for reason, reading, its_case in events.readings(copy.recipient, copy.start, copy.stop, beside):
                own = form._replace(reason=reason)
                yield own, utilts.readings_transaction(own, point, area, copy.kind, [reading], now, its_case), None

"""The first report of a day for many points at once.

An ordinary point is connected all day, has no readings, and its recipients are the same all day. Each gets one row of
values. `point_parts.py` and `part_mailer.py` say what any point is sent, and a test holds the two ways equal.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache

import numpy as np

from kvart.domain.facts.reports import PRELIMINARY, in_whole_wh
from kvart.domain.timelines import Timeline, mask_of
from kvart.domain.values import finality
from kvart.domain.values.channels import role_of
from kvart.domain.values.matrix import ValueMatrix
from kvart.formats.edifact import utilts_writing as utilts
from kvart.formats.edifact.writing import can_write
from kvart.market.ediel.send import Mailing
from kvart.market.reporting.addressing import Addresser, Addressing, Copy
from kvart.market.reporting.part_mailer import described, digest_of, figures_of
from kvart.market.reporting.registration import each_registered_at, registered_at


def ordinary_points(
    matrix: ValueMatrix, addressings: Mapping[str, Addressing], addresser: Addresser, unusual: Container[str]
) -> list[int]:
    """Return the places of the ordinary points in a day's matrix, but for those known to be `unusual`."""
    day = matrix.start, matrix.stop

    @cache
    def is_ordinary(addressing: Addressing) -> bool:
        if [span[:2] for span in addressing.placements] != [day] or addressing.needs:
            return False
        [(_, _, placement)] = addressing.placements
        return (
            placement.connected
            and not placement.neighbour
            and all((copy.start, copy.stop) == day and addresser.may_have(copy) for copy in addressing.copies)
        )

    all_can_be_written = can_write("".join(matrix.points))
    return [
        index
        for index, point in enumerate(matrix.points)
        if is_ordinary(addressings[point]) and point not in unusual and (all_can_be_written or can_write(point))
    ]


def not_as_stored(matrix: ValueMatrix, indices: Iterable[int], addressings: Mapping[str, Addressing]) -> list[int]:
    """Return those of some ordinary points that have anything but one channel of a sender's, which counts as it is."""

    @cache
    def counts(addressing: Addressing, channel: str) -> bool:
        return role_of(channel, addressing.placements[0][2]).sign == 1

    points, channels = matrix.points, matrix.first_channels
    return [
        index
        for index in indices
        if index in matrix.channels or not counts(addressings[points[index]], channels[index])
    ]


class OrdinaryDays:
    """Mails the ordinary points of a day's matrix. Each recipient gets them in their places among the other points.

    `preliminary` has each point that is `not_as_stored`, with the periods in which its values are preliminary.
    """

    def __init__(
        self,
        mailing: Mailing,
        area: str,
        now: datetime,
        matrix: ValueMatrix,
        indices: Iterable[int],
        addressings: Mapping[str, Addressing],
        preliminary: Mapping[int, Timeline[finality.Limit]],
    ) -> None:
        self._mailing, self._area, self._matrix = mailing, area, matrix
        self._alike: defaultdict[Addressing, list[int]] = defaultdict(list)
        for index in indices:
            self._alike[addressings[matrix.points[index]]].append(index)
        # By recipient and role. Its copies differ only in the kind of point.
        self._unmailed: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        self._headings: defaultdict[tuple[str, str], dict[int, tuple[str, ...]]] = defaultdict(dict)
        if not self._alike:
            return
        energy, self._quality, registered = matrix.energy.copy(), matrix.quality.copy(), each_registered_at(matrix, now)
        for index, periods in preliminary.items():
            [(start, stop, placement)] = addressings[matrix.points[index]].placements
            energy[index], quality = matrix.counted(index, placement, start, stop)
            self._quality[index] = np.where(mask_of(periods, start, stop), PRELIMINARY, quality)
            registered[index] = registered_at(matrix, index, start, stop, now)
        self._micro_kwh = in_whole_wh(energy)
        self._address(registered)

    def digests(self) -> dict[str, bytes]:
        """Return the digests of what each point's recipients get, one after the other."""
        found: dict[str, bytes] = {}
        for addressing, indices in self._alike.items():
            figures = figures_of(self._micro_kwh[indices], self._quality[indices])
            rows = figures.view(f"V{figures.shape[1]}").ravel().tolist()
            descriptions = [described(copy, self._area) for copy in addressing.copies]
            by_copy = [[digest_of(description, row) for row in rows] for description in descriptions]
            names = [self._matrix.points[index] for index in indices]
            found.update(zip(names, map(b"".join, zip(*by_copy, strict=True)), strict=False))
        return found

    def mail_before(self, index: int, copies: Iterable[Copy]) -> None:
        """Mail what the recipients of another point's copies get ahead of it."""
        for copy in copies:
            self._mail(copy, index)

    def mail_rest(self) -> None:
        for addressing in self._alike:
            self.mail_before(len(self._matrix.points), addressing.copies)

    def _address(self, registered: Sequence[datetime]) -> None:
        matrix = self._matrix
        for addressing, indices in self._alike.items():
            times = [registered[index] for index in indices]
            for copy in addressing.copies:
                form = copy.form(monthly=False)
                headings = {
                    at: utilts.heading_after_the_point(form, self._area, copy.kind, matrix.start, matrix.stop, at)
                    for at in set(times)
                }
                self._headings[copy.recipient, copy.role].update(
                    zip(indices, map(headings.__getitem__, times), strict=True)
                )
        self._unmailed.update((address, sorted(headings)) for address, headings in self._headings.items())

    def _mail(self, copy: Copy, before: int) -> None:
        matrix, address = self._matrix, (copy.recipient, copy.role)
        unmailed = self._unmailed[address]
        if indices := unmailed[: bisect_left(unmailed, before)]:
            del unmailed[: len(indices)]
            names, headings = [matrix.points[index] for index in indices], self._headings[address]
            rows = utilts.PointRows(
                names, [headings[index] for index in indices], self._micro_kwh[indices], self._quality[indices]
            )
            self._mailing.add_points(copy.recipient, copy.form(monthly=False), rows, matrix.start, matrix.stop)

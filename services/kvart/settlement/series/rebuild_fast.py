"""The quick way to sum stored values, for points whose blocks count just as they are stored. Most do."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from kvart.domain.calendar import day_of, day_start
from kvart.domain.integers import Day, Position
from kvart.domain.structure.placement import Placement
from kvart.domain.timelines import Timeline, clip
from kvart.domain.values.channels import DERIVED, role_of
from kvart.settlement.series.queries.block_sums import BlockScan, Numbers, PointRun
from kvart.settlement.series.rules.sums import Sums
from kvart.store.journal import NOW

# A point's placements in each of several views.
Timelines = tuple[Timeline[Placement], ...]

_LEFT_OUT = -1


class BlockSummer:
    """Sums the packed blocks of points that are placed alike. Each such group of points is a kind."""

    def __init__(
        self, connection: Connection, alike: Mapping[Timelines, Sequence[str]], views: Sequence[Timeline[Position]]
    ) -> None:
        self._connection, self._views = connection, views
        self._kinds = [timelines for timelines in alike if _is_summed_with_others(timelines)]
        self._apart = {
            name for timelines, names in alike.items() if not _is_summed_with_others(timelines) for name in names
        }
        kind_of = {name: kind for kind, timelines in enumerate(self._kinds) for name in alike[timelines]}
        self._run = PointRun(connection, sorted(kind_of)) if kind_of else None
        self._kind_of_point = np.array([kind_of[name] for name in sorted(kind_of)], np.intp)
        self._counting: dict[str, list[bool]] = {}

    def of(self, days: Sequence[Day]) -> tuple[Iterable[tuple[Timelines, Sums]], set[str]]:
        """Return the sums of the points that are placed alike, and the points that these leave out."""
        if self._run is None:
            return (), self._apart
        scan = BlockScan(self._connection, self._run, days)
        if not scan.channels:
            return (), self._apart
        unusual = self._unusual(scan, days)
        groups = self._kind_of_point.copy()
        groups[unusual] = _LEFT_OUT
        sums = scan.sums(groups, len(self._kinds)).swapaxes(0, 1)
        return zip(self._kinds, sums, strict=True), self._apart | {self._run.names[place] for place in unusual.tolist()}

    def _unusual(self, scan: BlockScan, days: Sequence[Day]) -> Numbers:
        """Return the points with several channels, one that does not simply count, or a block too new for a view."""
        one_channel = np.zeros_like(self._kind_of_point)
        one_channel[scan.point] = scan.channel
        counts = np.array([self._counts_as_stored(channel) for channel in scan.channels])
        usual = (scan.channel == one_channel[scan.point]) & counts[scan.channel, self._kind_of_point[scan.point]]
        return np.unique(scan.point[~usual | (scan.position >= self._earliest_positions(days)[scan.day])])

    def _earliest_positions(self, days: Sequence[Day]) -> NDArray[np.int64]:
        earliest = np.full(len(days), NOW)
        for view in self._views:
            for start, stop, position in clip(view, day_start(days[0]), day_start(days[-1] + 1)):
                own = slice(day_of(start) - days[0], day_of(stop - 1) + 1 - days[0])
                earliest[own] = np.minimum(earliest[own], position)
        return earliest

    def _counts_as_stored(self, channel: str) -> list[bool]:
        if channel not in self._counting:
            self._counting[channel] = [
                not channel.startswith(DERIVED)
                and all(role_of(channel, placement).sign == 1 for placement in _placed(kind))
                for kind in self._kinds
            ]
        return self._counting[channel]


def _is_summed_with_others(timelines: Timelines) -> bool:
    # A share counts its points one by one, and a large plant has a series of its own.
    return not any(placement.settlement == "monthly" or placement.reported_singly for placement in _placed(timelines))


def _placed(timelines: Timelines) -> Iterable[Placement]:
    return (placement for timeline in timelines for _, _, placement in timeline)

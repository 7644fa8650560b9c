"""Timelines: what holds when, as sorted `(start, stop, value)` spans that do not overlap. Gaps are allowed."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from operator import itemgetter
from typing import TypeVar

import numpy as np

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.energy import Mask
from kvart.domain.integers import Quarter

T = TypeVar("T")
U = TypeVar("U")

Period = tuple[Quarter, Quarter]
Timeline = tuple[tuple[Quarter, Quarter, T], ...]


def join(spans: Iterable[tuple[Quarter, Quarter, T | None]]) -> Timeline[T]:
    """Make a timeline of spans in order: None is a gap, and equal neighbours become one."""
    joined: list[tuple[Quarter, Quarter, T]] = []
    for start, stop, value in spans:
        if value is None or start >= stop:
            continue
        if joined and joined[-1][1] == start and joined[-1][2] == value:
            start = joined.pop()[0]
        joined.append((start, stop, value))
    return tuple(joined)


def mapped(timeline: Timeline[T], convert: Callable[[T], U | None]) -> Timeline[U]:
    return join((start, stop, convert(value)) for start, stop, value in timeline)


def clip(timeline: Timeline[T], start: Quarter, stop: Quarter) -> Timeline[T]:
    touched = _touching(timeline, start, stop)
    return tuple((max(a, start), min(b, stop), value) for a, b, value in touched if max(a, start) < min(b, stop))


def _touching(timeline: Timeline[T], start: Quarter, stop: Quarter) -> Timeline[T]:
    return timeline[bisect_right(timeline, start, key=itemgetter(1)) : bisect_left(timeline, stop, key=itemgetter(0))]


def value_at(timeline: Timeline[T], quarter: Quarter) -> T | None:
    index = bisect_right(timeline, quarter, key=itemgetter(0)) - 1
    return timeline[index][2] if index >= 0 and quarter < timeline[index][1] else None


def cuts(start: Quarter, stop: Quarter, *timelines: Timeline[object]) -> Iterator[Period]:
    """Cut a period wherever one of the timelines changes."""
    spans = (span for timeline in timelines for span in _touching(timeline, start, stop))
    edges = {edge for span in spans for edge in span[:2] if start < edge < stop}
    return pairwise([start, *sorted(edges), stop]) if start < stop else iter(())


def overlay(top: Timeline[T], below: Timeline[T]) -> Timeline[T]:
    """Fill the gaps of `top` from `below`."""
    return join(
        (start, stop, value_at(below, start) if (value := value_at(top, start)) is None else value)
        for start, stop in cuts(BEGINNING, FOREVER, top, below)
    )


def differences(before: Timeline[T], after: Timeline[T]) -> list[Period]:
    """Return the periods in which two timelines disagree."""
    changed = join(
        (start, stop, value_at(before, start) != value_at(after, start) or None)
        for start, stop in cuts(BEGINNING, FOREVER, before, after)
    )
    return [(start, stop) for start, stop, _ in changed]


def joined(periods: Iterable[Period]) -> list[Period]:
    """Return periods in order, with those that overlap or touch made one."""
    found: list[Period] = []
    for start, stop in sorted(periods):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(stop, found[-1][1])
        else:
            found.append((start, stop))
    return found


def without(periods: Iterable[Period], others: Iterable[Period]) -> list[Period]:
    """Return the parts of some periods that lie in none of the others."""
    kept, taken = (tuple((start, stop, True) for start, stop in joined(each)) for each in (periods, others))
    parts = (part for start, stop, _ in kept for part in cuts(start, stop, taken))
    return [part for part in parts if not value_at(taken, part[0])]


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Return the first index of each run of true cells, and the index after it."""
    padded = np.zeros(len(mask) + 2, np.bool_)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def mask_of(spans: Timeline[object], start: Quarter, stop: Quarter) -> Mask:
    """Tell of each quarter in a period whether one of the spans holds it."""
    mask = np.zeros(stop - start, np.bool_)
    for first, last, _ in clip(spans, start, stop):
        mask[first - start : last - start] = True
    return mask

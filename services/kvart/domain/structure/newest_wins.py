"""The newest of many overlapping claims, found in logarithmic time as an instant moves forward."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

from kvart.domain.calendar import BEGINNING
from kvart.domain.integers import Quarter

T = TypeVar("T")

_NONE = -1


class Claim(NamedTuple, Generic[T]):
    """A value that is said to hold for a period."""

    # The greater is the newer.
    stamp: tuple[Any, ...]
    start: Quarter
    stop: Quarter
    value: T


class Claims(Generic[T]):
    """A segment tree whose leaves are the claims in order of start, and whose nodes hold the newest one below."""

    def __init__(self, claims: Iterable[Claim[T]]) -> None:
        self._by_age = by_age = sorted(claims, key=itemgetter(0))
        starts = [claim.start for claim in by_age]
        ages = sorted(range(len(by_age)), key=starts.__getitem__)
        self._starts = sorted(starts)
        self._leaves = {age: leaf for leaf, age in enumerate(ages, len(ages))}
        self._tree = tree = [_NONE] * len(ages) + ages
        for node in range(len(ages) - 1, 0, -1):
            tree[node] = max(tree[2 * node], tree[2 * node + 1])

    def newest(self, at: Quarter, since: Quarter = BEGINNING) -> Claim[T] | None:
        """Return the newest claim that holds at a quarter and began no earlier than `since`. `at` never goes back."""
        first, last = bisect_left(self._starts, since), bisect_right(self._starts, at)
        while (age := self._newest_among(first, last)) != _NONE:
            if self._by_age[age].stop > at:
                return self._by_age[age]
            self._remove(age)
        return None

    def _newest_among(self, first: int, last: int) -> int:
        tree, newest = self._tree, _NONE
        first, last = first + len(self._starts), last + len(self._starts)
        while first < last:
            if first % 2:
                newest = max(newest, tree[first])
            if last % 2:
                newest = max(newest, tree[last - 1])
            first, last = (first + 1) // 2, last // 2
        return newest

    def _remove(self, age: int) -> None:
        tree, node = self._tree, self._leaves[age]
        tree[node] = _NONE
        while node := node // 2:
            tree[node] = max(tree[2 * node], tree[2 * node + 1])

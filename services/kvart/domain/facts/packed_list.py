"""A list that packs its facts once they are very many. As objects they take twenty times a terse message's bytes."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import chain
from operator import eq
from typing import Any, NamedTuple, Self, TypeVar, overload

import numpy as np
from more_itertools import sliced

from kvart.domain.facts.packed_pages import as_columns, from_columns, packed, unpacked

T = TypeVar("T")

# More than the largest message of whole days holds, so only a crowded one pays for packing.
LOOSE_FACTS = 50_000
PAGE_FACTS = 1000
# A quarter takes nine bytes in a series' arrays, and two bytes of a message can state four quarters.
LOOSE_QUARTERS = 16_000_000
PAGE_QUARTERS = 500_000

# A figure in a list is an object, and takes the room of so many quarters in an array.
_QUARTERS_PER_OBJECT = 7
# Most lists stay empty, and share this one. Nothing is ever added to it.
_NONE: list[Any] = []


class _Page(NamedTuple):
    size: int
    content: bytes


class FactList(Sequence[T]):
    """A list of facts. A packed one comes back as an equal copy, so nothing may depend on a fact's identity."""

    __slots__ = ("_loose", "_most_loose", "_pages", "_quarters")

    def __init__(self, facts: Iterable[T] = (), *, most_loose: int | None = None) -> None:
        self._pages: tuple[_Page, ...] = ()
        self._loose: list[T] = _NONE
        self._most_loose = LOOSE_FACTS if most_loose is None else most_loose
        self._quarters = 0
        for fact in facts:
            self.append(fact)

    def append(self, fact: T) -> None:
        if self._loose:
            self._loose.append(fact)
        else:
            self._loose = [fact]
        self._quarters += _quarters_in(fact)
        if len(self._loose) > self._most_loose or self._quarters > (PAGE_QUARTERS if self._pages else LOOSE_QUARTERS):
            self.pack()

    def pack(self) -> None:
        """Pack now, as one must where many short lists are crowded together."""
        if self._loose:
            pages = tuple(_Page(len(facts), packed(facts)) for facts in _paged(self._loose, self._quarters))
            self._pages, self._loose, self._quarters, self._most_loose = self._pages + pages, _NONE, 0, PAGE_FACTS - 1

    @property
    def is_packed(self) -> bool:
        return bool(self._pages)

    @property
    def fullness(self) -> float:
        """What is loose, as a share of what one list may keep loose."""
        return max(len(self._loose) / max(LOOSE_FACTS, 1), self._quarters / LOOSE_QUARTERS)

    def __iadd__(self, facts: Iterable[T]) -> Self:
        if facts is self:
            facts = list(facts)
        for fact in facts:
            self.append(fact)
        return self

    def __len__(self) -> int:
        return len(self._loose) + sum(page.size for page in self._pages) if self._pages else len(self._loose)

    def __bool__(self) -> bool:
        return bool(self._loose or self._pages)

    def __iter__(self) -> Iterator[T]:
        if not self._pages:
            return iter(self._loose)
        return chain(chain.from_iterable(unpacked(page.content) for page in self._pages), self._loose)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        if not self._pages:
            return self._loose[index]
        places = range(len(self))[index]
        if isinstance(places, int):
            return next(self._at(range(places, places + 1)))
        return list(self._at(places)) if places.step > 0 else list(self._at(places[::-1]))[::-1]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FactList | list) or len(self) != len(other):
            return False
        # In lists of one, so that a fact is equal to itself as it is in any list.
        return all(map(eq, zip(self), zip(other)))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._pages, as_columns(self._loose), self._most_loose, self._quarters

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._pages, columns, self._most_loose, self._quarters = state
        self._loose = from_columns(columns)

    def __repr__(self) -> str:
        return f"FactList({list(self)})"

    def _at(self, places: range) -> Iterator[T]:
        """Unpack only the pages that hold these places, which rise."""
        first = 0
        for size, content in self._pages:
            if own := range(places.start, min(places.stop, first + size), places.step):
                facts = unpacked(content)
                yield from (facts[place - first] for place in own)
                places = places[len(own) :]
            first += size
        yield from (self._loose[place - first] for place in places)


def in_shares(facts: Iterable[T], count: int, key: Callable[[T], Hashable]) -> Sequence[Iterable[T]]:
    """Split so many facts into shares of a size to work on. Those with one key stay together, and in their order."""
    if count <= LOOSE_FACTS:
        return [facts]
    shares = [FactList[T](most_loose=PAGE_FACTS) for _ in range(count // max(LOOSE_FACTS, 1) + 1)]
    for fact in facts:
        shares[hash(key(fact)) % len(shares)].append(fact)
    return shares


def _quarters_in(fact: object) -> int:
    energies = getattr(fact, "micro_kwh", None)
    if type(energies) is np.ndarray:
        return energies.size
    # Spot prices and fixed deliveries.
    figures = getattr(fact, "per_mwh", None) or getattr(fact, "quarters", None)
    return _QUARTERS_PER_OBJECT * len(figures) if type(figures) is list else 0


def _paged(facts: list[T], quarters: int) -> Iterator[Sequence[T]]:
    if quarters <= PAGE_QUARTERS:
        yield from sliced(facts, PAGE_FACTS)
        return
    first = quarters = 0
    for stop, fact in enumerate(facts, 1):
        quarters += _quarters_in(fact)
        if quarters >= PAGE_QUARTERS or stop in (first + PAGE_FACTS, len(facts)):
            yield facts[first:stop]
            first, quarters = stop, 0

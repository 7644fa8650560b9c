"""A list that packs its facts once they are very many. As objects they take twenty times a terse message's bytes."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Self, TypeVar, overload

T = TypeVar("T")

# More than the largest message of whole days holds, so only a crowded one pays for packing.
LOOSE_FACTS = 50_000
PAGE_FACTS = 1000


class FactList(Sequence[T]):
    """A packed fact comes back as an equal copy, so nothing may depend on a fact's identity."""

    __slots__ = ("_loose", "_most_loose", "_pages")

    def __init__(self, facts: Iterable[T] = (), *, most_loose: int | None = None) -> None:
        self._pages: list[bytes] = []
        self._loose: list[T] = []
        self._most_loose = LOOSE_FACTS if most_loose is None else most_loose
        for fact in facts:
            self.append(fact)

    def append(self, fact: T) -> None:
        self._loose.append(fact)
        if len(self._loose) > self._most_loose:
            self._pack()

    def __iadd__(self, facts: Iterable[T]) -> Self:
        for fact in facts:
            self.append(fact)
        return self

    def __len__(self) -> int:
        return len(self._pages) * PAGE_FACTS + len(self._loose)

    def __iter__(self) -> Iterator[T]:
        if not self._pages:
            return iter(self._loose)
        return chain(chain.from_iterable(map(self._unpacked, self._pages)), self._loose)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        if isinstance(index, slice):
            return list(self)[index]
        return next(islice(self, range(len(self))[index], None))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FactList | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"FactList({list(self)})"

    def _pack(self) -> None:
        whole = len(self._loose) - len(self._loose) % PAGE_FACTS
        for first in range(0, whole, PAGE_FACTS):
            self._pages.append(zlib.compress(pickle.dumps(self._loose[first : first + PAGE_FACTS]), 1))
        self._loose, self._most_loose = self._loose[whole:], PAGE_FACTS

    @staticmethod
    def _unpacked(page: bytes) -> list[T]:
        facts: list[T] = pickle.loads(zlib.decompress(page))
        return facts

"""Paging a list that is worked out point by point, in the order of their ids."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from kvart.domain.errors import InvalidError

T = TypeVar("T")


class PagePosition(NamedTuple):
    """The next page starts with the first point after this one, less the items of it that were shown."""

    after: str = ""
    shown: int = 0

    @classmethod
    def parse(cls, cursor: str | None) -> "PagePosition":
        if cursor is None:
            return cls()
        if found := re.fullmatch(r"([0-9]{1,9})-((?:[0-9a-f]{2}){0,256})", cursor):
            after = bytes.fromhex(found[2]).decode(errors="replace")
            if after.isprintable():
                return cls(after, int(found[1]))
        raise InvalidError("cursor: give the `next` of the page before, unchanged")

    def __str__(self) -> str:
        return f"{self.shown}-{self.after.encode().hex()}"


def page(found: Iterable[tuple[str, Iterable[T]]], place: PagePosition, limit: int) -> tuple[list[T], str | None]:
    """Return a page and the next one's cursor, given each point from `place` on with its items."""
    items: list[T] = []
    for item, its_place in _placed(found, place):
        if len(items) == limit:
            return items, str(its_place)
        items.append(item)
    return items, None


def _placed(found: Iterable[tuple[str, Iterable[T]]], place: PagePosition) -> Iterator[tuple[T, PagePosition]]:
    after, shown = place
    for point, items in found:
        yield from ((item, PagePosition(after, number)) for number, item in enumerate(items) if number >= shown)
        after, shown = point, 0

"""The kinds of integer that count time and order. mypy keeps them apart; at run time each is a plain `int`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NewType, Self, TypeVar, cast, overload

Kind = TypeVar("Kind", bound=int)

if TYPE_CHECKING:
    # A bare NewType would lose its kind in `quarter + 1`.
    class _Counted(int):
        def __add__(self, steps: int, /) -> Self: ...

        @overload
        def __sub__(self, earlier: Self, /) -> int: ...  # type: ignore[overload-overlap]
        @overload
        def __sub__(self, steps: int, /) -> Self: ...
        def __sub__(self, other: int, /) -> int: ...

    class Quarter(_Counted):
        """An instant: quarters of an hour since 1970 in UTC."""

    class Day(_Counted):
        """A stored day: days since 1970 in normal time."""

    class DateOrdinal(_Counted):
        """A date in any time zone, as `date.toordinal` numbers it. The clock's daily duties count in these."""

    class Month(_Counted):
        """A month: twelve times the year, plus the months since January."""

    class HalfYear(_Counted):
        """A half-year: twice the year, plus one for July to December."""

    class Position(_Counted):
        """A place in the journal."""

    class Arrival(_Counted):
        """A document's order of arrival: its position, and its number among the documents that share it."""

else:
    Quarter = NewType("Quarter", int)
    Day = NewType("Day", int)
    DateOrdinal = NewType("DateOrdinal", int)
    Month = NewType("Month", int)
    HalfYear = NewType("HalfYear", int)
    Position = NewType("Position", int)
    Arrival = NewType("Arrival", int)


def counting(first: Kind, stop: Kind, step: int = 1) -> Sequence[Kind]:
    """Return `range(first, stop, step)`, with its numbers of the same kind as `first`."""
    return cast("Sequence[Kind]", range(first, stop, step))

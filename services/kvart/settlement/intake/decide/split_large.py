"""Dividing a change by its points, so that a message of millions of facts is never all in memory as objects."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from more_itertools import chunked

from kvart.domain.facts import Document, MeteringFact, PointFact, ReadingFact, SupplyFact, ValuesFact
from kvart.domain.facts.packed_list import FactList
from kvart.settlement.ledger.submission import DocumentSlice, Submission

# Each takes up to 3 kB while it is worked on. The facts of one point, or of linked points, can pass it.
FACTS_AT_ONCE = 50_000
# So many quarters of a series take about the room of one more fact.
QUARTERS_PER_FACT = 200

_Fact = PointFact | SupplyFact | MeteringFact | ReadingFact


class ChangePart(NamedTuple):
    """Some locked points, and all that the change says about them."""

    points: list[str]
    slices: list[DocumentSlice]


class _Shelf:
    """A part's facts, packed, each with its document and its place in that."""

    def __init__(self, points: list[str]) -> None:
        self.points = points
        self._facts: FactList[_Fact] = FactList(most_loose=0)
        self._places = array("i")
        self._starts: list[tuple[int, Submission]] = []

    def add(self, submission: Submission, place: int, fact: _Fact) -> None:
        if not self._starts or self._starts[-1][1] is not submission:
            self._starts.append((len(self._places), submission))
        self._places.append(place)
        self._facts.append(fact)

    def part(self) -> ChangePart:
        slices: list[DocumentSlice] = []
        starts = dict(self._starts)
        for number, (place, fact) in enumerate(zip(self._places, self._facts, strict=True)):
            if number in starts:
                slices.append(DocumentSlice(starts[number], [], [], []))
            if isinstance(fact, PointFact | SupplyFact):
                slices[-1].structure.append((place, fact))
            elif isinstance(fact, ReadingFact):
                slices[-1].readings.append(fact)
            else:
                slices[-1].meterings.append(fact)
        return ChangePart(self.points, slices)


class ChangeParts:
    """A change's parts. There is at least one; most changes have no more, and then nothing is packed."""

    def __init__(
        self,
        submissions: Sequence[Submission],
        points: list[str],
        fact_counts: Mapping[str, int],
        leaders: Callable[[], Mapping[str, str]],
    ) -> None:
        """`points` are in order. `leaders` gives each linked point the first of those that it must stay with."""
        self._leaders: Mapping[str, str] = {}
        self._firsts: list[str] = []
        self._shelves: list[_Shelf] = []
        self.whole: ChangePart | None = None
        if len(points) > FACTS_AT_ONCE or sum(fact_counts.values()) > FACTS_AT_ONCE:
            self._leaders = leaders()
            self._firsts = list(self._cuts(points, fact_counts))
        if not self._firsts:
            self.whole = ChangePart(points, [DocumentSlice.whole(submission) for submission in submissions])
            return
        self._shelves = [_Shelf([]) for _ in range(len(self._firsts) + 1)]
        for point in points:
            self._shelves[self.number_of(point)].points.append(point)
        for submission in submissions:
            document = submission.document
            for place, fact in _placed(enumerate(submission.structure), document.meterings, document.readings):
                self._shelves[self.number_of(fact.point)].add(submission, place, fact)

    def __iter__(self) -> Iterator[ChangePart]:
        return iter([self.whole]) if self.whole else map(_Shelf.part, self._shelves)

    def number_of(self, point: str) -> int:
        """Return the part that any point belongs to, also one that the change does not name."""
        return bisect_right(self._firsts, self._leaders.get(point, point))

    def sift(self, remove_from: Callable[[ChangePart], None]) -> None:
        """Let a function take facts out of each part for good."""
        for number, part in enumerate(self):
            remove_from(part)
            if not self.whole:
                self._shelves[number] = shelf = _Shelf(part.points)
                for document_slice in part.slices:
                    for place, fact in _placed(
                        document_slice.structure, document_slice.meterings, document_slice.readings
                    ):
                        shelf.add(document_slice.submission, place, fact)

    def _cuts(self, points: Sequence[str], fact_counts: Mapping[str, int]) -> Iterator[str]:
        led: dict[str, int] = {}
        for point, leader in self._leaders.items():
            led[leader] = led.get(leader, 0) + fact_counts.get(point, 1)
        held = 0
        for point in points:
            if self._leaders.get(point, point) == point:
                weight = led.get(point) or fact_counts.get(point, 1)
                if held and held + weight > FACTS_AT_ONCE:
                    yield point
                    held = 0
                held += weight


def weight_of(fact: MeteringFact) -> int:
    """Return how many facts it counts as."""
    return 1 + (fact.stop - fact.start) // QUARTERS_PER_FACT if isinstance(fact, ValuesFact) else 1


def series_in_batches(documents: Sequence[Document], count: int) -> Iterator[list[MeteringFact]]:
    """Yield documents' series, so many at a time. Long ones count as several, unless all are in memory already."""
    meterings = chain.from_iterable(document.meterings for document in documents)
    is_packed = any(document.meterings.is_packed for document in documents)
    return _in_weighed_batches(meterings, count) if is_packed else chunked(meterings, count)


def _in_weighed_batches(meterings: Iterable[MeteringFact], weight: int) -> Iterator[list[MeteringFact]]:
    """Gather series into batches, each of which ends with the fact that brings it to this weight."""
    batch, held = [], 0
    for fact in meterings:
        batch.append(fact)
        if (held := held + weight_of(fact)) >= weight:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def _placed(structure: Iterable[tuple[int, _Fact]], *others: Iterable[_Fact]) -> Iterator[tuple[int, _Fact]]:
    """Yield facts with their places in the document. Only structure needs one, for its stamp."""
    yield from structure
    for facts in others:
        for fact in facts:
            yield 0, fact

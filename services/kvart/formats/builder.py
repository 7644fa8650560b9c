"""What every reader does with its findings: bound them, check the ids and take the digest."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby, islice
from operator import attrgetter, itemgetter

import numpy as np
from more_itertools import chunked
from stdnum import ean

from kvart.domain import limits
from kvart.domain.calendar import microseconds_of
from kvart.domain.facts import (
    Attributes,
    Document,
    EnergyFact,
    Flow,
    Message,
    MeteringFact,
    Problem,
    UnreadableMessageError,
    ValuesFact,
)
from kvart.domain.facts.packed_list import FactList, in_shares
from kvart.domain.values.readings import SECONDS_PER_QUARTER
from kvart.formats import fields, message_limits

MOST_PROBLEMS = 10_000
MOST_WARNINGS = 1_000

ROUNDED = "energy with more than six decimals of a kWh was rounded half up"

_COMMON = attrgetter("start", "stop", "registered", "direction", "implied")
_ROWS_AT_ONCE = 100
_LITTLE_ENDIAN = np.dtype("<i8")


class Crowd:
    """Packs documents that are too many together, though none is so large that it packs itself."""

    def __init__(self) -> None:
        self._fullness = 0.0

    def add(self, documents: Iterable[Document]) -> None:
        for facts in (facts for document in documents for facts in document.fact_lists if facts):
            self._fullness += facts.fullness
            if self._fullness > 1:
                facts.pack()


class MessageBuilder:
    """Collects the documents of one delivery."""

    def __init__(self, format: str) -> None:
        self.message = Message(format=format, documents=[])
        # What a rejection is filed under, once a reader has got that far.
        self.sender: str | None = None
        self.id: str | None = None
        self._problems: list[Problem] = []
        self._warning_count = 0
        self._wrong_points: set[str] = set()
        self._crowd = Crowd()

    def open(self, sender: str, id: str, created: datetime) -> Document:
        if problem := message_limits.too_many_documents(len(self.message.documents) + 1):
            raise self.unreadable(problem)
        if self.message.documents:
            self._crowd.add(self.message.documents[-1:])
        document = Document(sender=sender, id=id, created=created, digest=b"")
        self.message.documents.append(document)
        return document

    def refuse(self, owner: Document | Message, where: str, reason: str) -> None:
        self.add_problem(owner, Problem(where, reason))

    def add_problem(self, owner: Document | Message, problem: Problem) -> None:
        """Note that a part is refused. Raises UnreadableMessageError once too many are."""
        owner.problems.append(problem)
        self._problems.append(problem)
        if len(self._problems) > MOST_PROBLEMS:
            too_many = Problem("message", f"more than {MOST_PROBLEMS} parts are faulty; the first ones follow")
            raise self.unreadable(too_many, *self._problems[:100])

    def warn(self, owner: Document | Message, where: str, reason: str) -> None:
        self._warning_count += 1
        if self._warning_count <= MOST_WARNINGS:
            owner.warnings.append(Problem(where, reason))

    def count_warnings(self, count: int) -> None:
        """Count warnings that are known to come after the last that is listed."""
        self._warning_count += count

    def check_point(self, document: Document, where: str, point: str) -> None:
        """Warn, once, of an id that is nearly a GS1 number: it has other characters too, or a wrong check digit."""
        digits = point.encode()
        if len(digits) < fields.POINT_DIGITS or point in self._wrong_points:
            return
        if len(digits) > fields.POINT_DIGITS or not digits.isdigit():
            if meant := fields.digits_of_point(point):
                self._wrong_points.add(point)
                self.warn(document, where, f"{fields.quoted(point)} becomes a point of its own: is {meant} meant?")
        # Sound ids pass on the weighted sum alone, at a tenth of the library's cost.
        elif (3 * sum(digits[::2]) + sum(digits[1::2]) - 36 * ord("0")) % 10:
            self._wrong_points.add(point)
            digit = ean.calc_check_digit(point[:-1])
            self.warn(document, where, f"point {point} has a wrong GS1 check digit: it should end in {digit}")

    def unreadable(self, *problems: Problem) -> UnreadableMessageError:
        error = UnreadableMessageError(*problems, format=self.message.format, sender=self.sender, id=self.id)
        error.envelope = self.message.envelope
        return error

    def finish(self) -> Message:
        """Check the message's size, take each document's digest, and return the message."""
        message = self.message
        if not message.documents:
            raise self.unreadable(*message.problems)
        quarters = covered_quarters(message.documents)
        if quarters > limits.QUARTERS_PER_MESSAGE:
            reason = f"its series cover {quarters} quarters, and the limit is {limits.QUARTERS_PER_MESSAGE}: split it"
            raise self.unreadable(Problem("message", reason))
        if problem := message_limits.excess_in(message.documents):
            raise self.unreadable(problem)
        if self._warning_count > MOST_WARNINGS:
            message.warnings.append(Problem("message", f"{self._warning_count - MOST_WARNINGS} more warnings"))
        for document in message.documents:
            # The order of the JSON lists, so that overlapping series rank alike in every format.
            document.meterings = _values_first(document.meterings)
            document.digest = digest_of(document)
        return message


def _values_first(facts: FactList[MeteringFact]) -> FactList[MeteringFact]:
    if [kind for kind, _ in islice(groupby(facts, type), 3)][1:] in ([], [EnergyFact]):
        return facts
    ordered = FactList[MeteringFact](fact for fact in facts if isinstance(fact, ValuesFact))
    ordered += (fact for fact in facts if isinstance(fact, EnergyFact))
    if facts.is_packed:
        ordered.pack()
    return ordered


def covered_quarters(documents: list[Document]) -> int:
    """Count the quarters that the documents' series, and the time between their readings, cover."""
    quarters = sum(fact.stop - fact.start for document in documents for fact in document.meterings)
    return quarters + sum(map(_quarters_between_readings, documents))


def _quarters_between_readings(document: Document) -> int:
    if not document.readings:
        return 0
    times = ((fact.point, fact.reading.second) for fact in document.readings)
    between = 0
    for share in in_shares(times, len(document.readings), itemgetter(0)):
        seconds: defaultdict[str, list[int]] = defaultdict(list)
        for point, second in share:
            seconds[point].append(second)
        between += sum(max(of_point) - min(of_point) for of_point in seconds.values())
    return between // SECONDS_PER_QUARTER


def digest_of(document: Document) -> bytes:
    """Hash the facts, not the bytes, so that layout, spelling and format make no difference.

    Digests are stored. Whatever is added here must leave that of a document without it as it is.
    """
    # The text of one list of all the rows, which may be too many to hold.
    digest = hashlib.sha256(b"[('refused', %d)" % len(document.problems))
    for some in chunked(_rows(document), _ROWS_AT_ONCE):
        digest.update(b", " + ascii(some)[1:-1].encode())
    digest.update(b"]")
    # Series in a row mostly differ only in their point and their figures.
    for (start, stop, registered, direction, implied), facts in groupby(document.meterings, _COMMON):
        way = (direction.source, direction.sink) if isinstance(direction, Flow) else direction
        digest.update(ascii((start, stop, registered and microseconds_of(registered), way, _sorted(implied))).encode())
        for fact in facts:
            if fact.treated:
                digest.update(fact.treated.encode())
            if isinstance(fact, ValuesFact):
                figures = fact.micro_kwh.astype(_LITTLE_ENDIAN, copy=False).tobytes() + fact.quality.tobytes()
                name = b"remainders" if fact.remainder else b"estimates" if fact.own_estimate else b"values"
                digest.update(b"\0".join((b"", name, fact.point.encode(), figures)))
            else:
                digest.update(b"\0energy\0%b\0%d,%d" % (fact.point.encode(), fact.micro_kwh, fact.quality))
                if fact.by_day is not None:
                    digest.update(b",%d" % fact.by_day)
    return digest.digest()


def _rows(document: Document) -> Iterator[tuple[object, ...]]:
    for area in document.areas:
        yield "area", area.area, area.start, area.stop, _sorted(area.attributes)
    for point in document.points:
        yield "point", point.point, point.start, point.stop, point.addressee, _sorted(point.attributes)
    for supply in document.supplies:
        yield (
            supply.event,
            supply.point,
            supply.at,
            supply.supplier,
            supply.brp,
            supply.case,
            supply.cancelled,
            _sorted(supply.attributes),
        )
    for read in document.readings:
        yield read.point, *read.reading, read.registered and microseconds_of(read.registered)
    for stated in document.communities:
        yield "community", stated.start, stated.stop, *stated.community[:3], *map(tuple, stated.community.members)
    for fact in document.market:
        yield from fact.quotes()
    for answer in document.answers:
        yield "answer", answer.of, answer.on_syntax, answer.accepted, answer.refused
    for sums in document.aggregates:
        yield "sum", sums.product, microseconds_of(sums.updated), *sums.aggregate.content()
    yield from _request_rows(document)


def _request_rows(document: Document) -> Iterator[tuple[object, ...]]:
    for request in document.requests:
        yield "request", *request.said.items(), *(flaw.field for flaw in request.unreadable)
    for asked in document.permission_requests:
        yield "permission", *asked.said.items()


def _sorted(attributes: Attributes) -> list[tuple[str, str | bool | None]]:
    return sorted(attributes.items())

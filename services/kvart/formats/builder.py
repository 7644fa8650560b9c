"""What every reader does with its findings: bound them, check the ids and take the digest."""

import hashlib
from datetime import datetime

from stdnum import ean

from kvart.domain import limits
from kvart.domain.calendar import microseconds_of
from kvart.domain.facts import (
    Attributes,
    Document,
    EnergyFact,
    Flow,
    Message,
    Problem,
    UnreadableMessageError,
    ValuesFact,
)

MOST_PROBLEMS = 10_000
MOST_WARNINGS = 1_000

ROUNDED = "energy with more than six decimals of a kWh was rounded half up"


class MessageBuilder:
    """Collects the documents of one delivery."""

    def __init__(self, format: str) -> None:
        self.message = Message(format=format, documents=[])
        # What a rejection is filed under, once a reader has got that far.
        self.sender: str | None = None
        self.id: str | None = None
        self._problems: list[Problem] = []
        self._warning_count = 0
        self._checked_points: set[str] = set()

    def open(self, sender: str, id: str, created: datetime) -> Document:
        document = Document(sender=sender, id=id, created=created, digest=b"")
        self.message.documents.append(document)
        return document

    def refuse(self, owner: Document | Message, where: str, reason: str) -> None:
        problem = Problem(where, reason)
        owner.problems.append(problem)
        self._problems.append(problem)
        if len(self._problems) > MOST_PROBLEMS:
            too_many = Problem("message", f"more than {MOST_PROBLEMS} parts are faulty; the first ones follow")
            raise self.unreadable(too_many, *self._problems[:100])

    def warn(self, owner: Document | Message, where: str, reason: str) -> None:
        self._warning_count += 1
        if self._warning_count <= MOST_WARNINGS:
            owner.warnings.append(Problem(where, reason))

    def check_point(self, document: Document, where: str, point: str) -> None:
        """Warn, once, of an id that has the form of a GS1 number but not its check digit."""
        if len(point) == 18 and point.isascii() and point.isdigit() and point not in self._checked_points:
            self._checked_points.add(point)
            if (digit := ean.calc_check_digit(point[:-1])) != point[-1]:
                self.warn(document, where, f"point {point} has a wrong GS1 check digit: it should end in {digit}")

    def unreadable(self, *problems: Problem) -> UnreadableMessageError:
        return UnreadableMessageError(*problems, format=self.message.format, sender=self.sender, id=self.id)

    def finish(self) -> Message:
        message = self.message
        if not message.documents:
            raise self.unreadable(*message.problems)
        quarters = sum(fact.stop - fact.start for document in message.documents for fact in document.meterings)
        if quarters > limits.QUARTERS_PER_MESSAGE:
            reason = f"its series cover {quarters} quarters, and the limit is {limits.QUARTERS_PER_MESSAGE}: split it"
            raise self.unreadable(Problem("message", reason))
        if self._warning_count > MOST_WARNINGS:
            message.warnings.append(Problem("message", f"{self._warning_count - MOST_WARNINGS} more warnings"))
        for document in message.documents:
            # The order of the JSON lists, so that overlapping series rank alike in every format.
            document.meterings.sort(key=lambda fact: isinstance(fact, EnergyFact))
            document.digest = _digest(document)
        return message


def _digest(document: Document) -> bytes:
    """Hash the facts, not the bytes, so that layout, spelling and format make no difference.

    Digests are stored. Whatever is added here must leave that of a document without it as it is.
    """
    rows: list[tuple[object, ...]] = [("refused", len(document.problems))]
    rows += [("area", f.area, f.start, f.stop, _sorted(f.attributes)) for f in document.areas]
    rows += [("point", f.point, f.start, f.stop, f.addressee, _sorted(f.attributes)) for f in document.points]
    rows += [
        (f.event, f.point, f.at, f.supplier, f.brp, f.case, f.cancelled, _sorted(f.attributes))
        for f in document.supplies
    ]
    digest = hashlib.sha256()
    for fact in document.meterings:
        registered = fact.registered and microseconds_of(fact.registered)
        direction = (fact.direction.source, fact.direction.sink) if isinstance(fact.direction, Flow) else fact.direction
        row = (fact.point, fact.start, fact.stop, registered, direction, _sorted(fact.implied))
        if isinstance(fact, ValuesFact):
            rows.append(("values", *row))
            digest.update(fact.micro_kwh.astype("<i8", copy=False).tobytes())
            digest.update(fact.quality.tobytes())
        else:
            rows.append(("energy", *row, fact.micro_kwh, fact.quality))
    return hashlib.sha256(digest.digest() + ascii(rows).encode()).digest()


def _sorted(attributes: Attributes) -> list[tuple[str, str | bool | None]]:
    return sorted(attributes.items())

"""Reading the files of a comparison."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from kvart.domain.calendar import microseconds_of
from kvart.domain.facts import Document, Message, MeteringFact, Problem, UnreadableMessageError
from kvart.domain.facts.reports import AggregateFact
from kvart.domain.integers import Arrival
from kvart.domain.stamps import ValueStamp
from kvart.formats import message_limits
from kvart.formats.archives import is_packed, read_packed
from kvart.formats.reading import read_message
from kvart.formats.tables.sums import read_sums
from kvart.market.comparing.faults import in_file, problems_of, warnings_of


@dataclass
class OtherFigures:
    """What the other system's files say. Each fact comes with the name of its file."""

    values: list[tuple[str, ValueStamp, MeteringFact]] = field(default_factory=list)
    sums: list[tuple[str, AggregateFact]] = field(default_factory=list)
    # What could not be read or compared.
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, file: str, where: str, reason: str) -> None:
        self.problems.append(in_file(file, Problem(where, reason)))


def read_files(files: Iterable[tuple[str, bytes]], options: Mapping[str, str]) -> OtherFigures:
    """Read files, given by name and content. A fault becomes a problem."""

    def read(body: bytes) -> Message:
        return read_sums(body, options) or read_message(body, options)

    found = OtherFigures()
    for name, body in files:
        try:
            with message_limits.enforced():
                message = read_packed(body, read) if is_packed(body) else read(body)
        except UnreadableMessageError as error:
            found.problems += (in_file(name, problem) for problem in error.problems)
        else:
            _add(found, name, message)
    return found


def _add(found: OtherFigures, name: str, message: Message) -> None:
    documents, problems = message.documents, problems_of(message)
    if not problems and not any(document.meterings or document.aggregates for document in documents):
        problems.append(Problem("message", "it holds no point values, series or shares"))
    found.problems += (in_file(name, problem) for problem in problems)
    found.warnings += warnings_of(name, message)
    for document in documents:
        _add_facts(found, name, document)


def _add_facts(found: OtherFigures, name: str, document: Document) -> None:
    created, arrival = microseconds_of(document.created), Arrival(len(found.values) + 1)
    times = {fact.registered for fact in document.meterings}
    stamps = {at: ValueStamp(microseconds_of(at) if at else created, created, arrival) for at in times}
    found.values += ((name, stamps[fact.registered], fact) for fact in document.meterings)
    found.sums += ((name, fact) for fact in document.aggregates)

"""Reading a supplier's own values and prices."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from kvart.billing.forms.calculation import Quotes
from kvart.domain.calendar import microseconds_of
from kvart.domain.errors import InvalidError
from kvart.domain.facts import Document, MeteringFact, Problem, UnreadableMessageError
from kvart.domain.facts.market import ExchangeRate, Fee, ProfilePrice, ReferenceRate, SpotPrices
from kvart.domain.integers import Arrival
from kvart.domain.stamps import ValueStamp
from kvart.formats import message_limits
from kvart.formats.archives import unpacked_files
from kvart.formats.reading import read_message
from kvart.market.comparing.faults import in_file, problems_of, warnings_of


class FileSeries(NamedTuple):
    """A point's values in one of the files, by that file's place among them."""

    file: int
    stamp: ValueStamp
    fact: MeteringFact


@dataclass
class OwnFile:
    """One file, and what it gives."""

    name: str
    has_values: bool = False
    values_matched: bool = False
    # The series and places of its prices, fees and rates, of its spot and profile prices alone, and of those used.
    quoted: set[tuple[str, int]] = field(default_factory=set)
    energy_prices: set[tuple[str, int]] = field(default_factory=set)
    used: set[tuple[str, int]] = field(default_factory=set)

    @property
    def has_figures(self) -> bool:
        return self.has_values or bool(self.quoted)

    def unmatched(self) -> Iterator[Problem]:
        """Yield what nothing was compared with. A fee that matches says nothing of the values or prices beside it."""
        where = self.name or "message"
        if self.has_figures and not (self.values_matched or self.used):
            yield Problem(where, "none of its values or prices is for the correction's points, zone and quarters")
            return
        if self.has_values and not self.values_matched:
            yield Problem(where, "none of its values is for the correction's points and quarters")
        if self.energy_prices and self.energy_prices.isdisjoint(self.used):
            yield Problem(where, "none of its spot or profile prices is for the correction's zone and quarters")


@dataclass
class SupplierFigures:
    """What the files say. Where two state the same thing, the newest holds, and else the one named last."""

    files: list[OwnFile] = field(default_factory=list)
    values: defaultdict[str, list[FileSeries]] = field(default_factory=lambda: defaultdict(list))
    quotes: Quotes = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def unmatched(self) -> list[Problem]:
        """Name the files that nothing was compared with, so that the wrong file never passes for one that agrees."""
        return [problem for file in self.files for problem in file.unmatched()]


def read_figures(
    files: Iterable[tuple[str, bytes]], options: Mapping[str, str], most_bytes: int | None = None
) -> SupplierFigures:
    """Read files, given by name and content. Raises InvalidError if none of them holds a value or a price."""
    found = SupplierFigures()
    documents: list[tuple[int, Document]] = []
    for name, body in _unpacked(files, found, most_bytes):
        found.files.append(OwnFile(name))
        documents += ((len(found.files) - 1, document) for document in _read(found, name, body, options))
    for arrival, (file, document) in enumerate(sorted(documents, key=lambda each: each[1].created), 1):
        _add(found, file, document, Arrival(arrival))
    if found.problems and not any(file.has_figures for file in found.files):
        faults = "; ".join(f"{problem.where}: {problem.reason}" for problem in found.problems[:10])
        raise InvalidError(f"there is nothing to compare: {faults}")
    return found


def _unpacked(
    files: Iterable[tuple[str, bytes]], found: SupplierFigures, most_bytes: int | None
) -> list[tuple[str, bytes]]:
    unpacked: list[tuple[str, bytes]] = []
    for name, body in files:
        try:
            inner = unpacked_files(body)
        except UnreadableMessageError as error:
            found.problems += (in_file(name, problem) for problem in error.problems)
            continue
        if not inner:
            found.problems.append(Problem(name or "message", "the zip holds no file"))
        unpacked += (("/".join(filter(None, (name, own))), content) for own, content in inner)
    if most_bytes and sum(len(content) for _, content in unpacked) > most_bytes:
        raise InvalidError(f"the files unpack to more than {most_bytes // 2**20} MiB: check fewer at a time")
    return unpacked


def _read(found: SupplierFigures, name: str, body: bytes, options: Mapping[str, str]) -> list[Document]:
    try:
        with message_limits.enforced():
            message = read_message(body, options)
    except UnreadableMessageError as error:
        found.problems += (in_file(name, problem) for problem in error.problems)
        return []
    documents, problems = message.documents, problems_of(message)
    if any(document.aggregates for document in documents):
        problems.append(Problem("message", "series and shares are not compared: give the points' values"))
    if not problems and not any(document.meterings or _prices(document) for document in documents):
        problems.append(Problem("message", "it holds no point values or prices"))
    found.problems += (in_file(name, problem) for problem in problems)
    found.warnings += warnings_of(name, message)
    return documents


def _add(found: SupplierFigures, place: int, document: Document, arrival: Arrival) -> None:
    file, created = found.files[place], microseconds_of(document.created)
    for fact in document.meterings:
        registered = microseconds_of(fact.registered) if fact.registered else created
        found.values[fact.point].append(FileSeries(place, ValueStamp(registered, created, arrival), fact))
        file.has_values = True
    for prices in _prices(document):
        for series, at, value in prices.quotes():
            file.quoted.add((series, at))
            if isinstance(prices, SpotPrices | ProfilePrice):
                file.energy_prices.add((series, at))
            if value is not None:
                found.quotes.setdefault(series, {})[at] = value


def _prices(document: Document) -> list[SpotPrices | ProfilePrice | Fee | ReferenceRate | ExchangeRate]:
    kinds = SpotPrices, ProfilePrice, Fee, ReferenceRate, ExchangeRate
    return [fact for fact in document.market if isinstance(fact, kinds)]

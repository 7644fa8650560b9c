"""A document on its way into the ledger."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from kvart.domain.calendar import UNDATED, microseconds_of
from kvart.domain.facts import Document, MeteringFact, PointFact, Problem, SupplyFact
from kvart.store.journal import DocumentKey


def key_of(document: Document) -> DocumentKey:
    return document.sender, document.id, microseconds_of(document.created)


@dataclass(eq=False)
class Submission:
    """A document that is no duplicate, and what becomes of it."""

    document: Document
    problems: list[Problem]
    warnings: list[Problem]
    # The transaction's time, which the journal keeps. It is not asked for until the locks are held.
    arrived: Callable[[], datetime]
    corrections: list[str] = field(default_factory=list)
    # The identities of the facts with negative energy: those that are kept, and those that are not.
    signed: set[int] = field(default_factory=set)
    refused: set[int] = field(default_factory=set)

    @cached_property
    def created(self) -> int:
        created = self.document.created
        return microseconds_of(self.arrived() if created == UNDATED else created)

    @property
    def structure(self) -> list[PointFact | SupplyFact]:
        return [*self.document.points, *self.document.supplies]

    @property
    def meterings(self) -> list[MeteringFact]:
        facts = self.document.meterings
        return [fact for fact in facts if id(fact) not in self.refused] if self.refused else facts

    @property
    def is_accepted(self) -> bool:
        """A document is rejected only if it has faults and nothing else."""
        document = self.document
        kept = document.areas, document.market, document.readings, document.communities, document.aggregates
        return not self.problems or any(kept) or bool(self.structure or self.meterings or document.requests)

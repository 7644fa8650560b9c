"""Which new supplies Datahub should have stopped (decree 767/2021, 3 kap. 3 § 3 mom.).

The section forbids starts only: an end is always confirmed, and a cancellation is the remedy (3 kap. 5 §).
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Literal, NamedTuple

from kvart.domain.calendar import quarter_of
from kvart.domain.facts import Attributes
from kvart.domain.integers import Position, Quarter
from kvart.domain.structure.customers import customer_of
from kvart.domain.structure.placement import text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.domain.timelines import value_at

Ground = Literal["fixed_term", "notice_period", "disputed"]

# The attributes that say until when a customer is bound to its supplier.
_TERMS: dict[str, Ground] = {"fixed_term_until": "fixed_term", "notice_period_until": "notice_period"}


class Dispute(NamedTuple):
    """A customer's denial of the contract behind a start, as reported to Datahub (3 kap. 4 § 1 mom.)."""

    position: Position
    point: str
    supplier: str
    start: Quarter
    case: str | None
    received: date
    reported: datetime

    def concerns(self, notice: Statement) -> bool:
        """Another date for the same contract is still that contract."""
        is_the_contract = notice.start == self.start or (self.case is not None and notice.case == self.case)
        return notice.kind == "start" and notice.supplier == self.supplier and is_the_contract


class Flag(NamedTuple):
    notice: Statement
    ground: Ground
    # The supplier whose contract is in the way, and when that runs out.
    holder: str | None = None
    until: Quarter | None = None


def states_a_term(attributes: Attributes) -> bool:
    return not _TERMS.keys().isdisjoint(attributes)


def standing_starts(said: Sequence[Statement]) -> list[Statement]:
    return [each for each in after_cancellations(said)[0] if each.kind == "start"]


def flags(said: Sequence[Statement], disputes: Sequence[Dispute]) -> list[Flag]:
    """Return every ground against a point's starts. One that has been cancelled has none."""
    found = [flag for flag, before in _within_a_term(said) if not _has_another_customer(flag.notice, before)]
    starts = standing_starts(said) if disputes else ()
    return found + [Flag(start, "disputed") for start in starts if any(each.concerns(start) for each in disputes)]


def is_contested(said: Sequence[Statement]) -> bool:
    """Whether a start falls within a contract's term. It asks nothing of customers, so no erasure changes it."""
    return any(_within_a_term(said))


def _within_a_term(said: Sequence[Statement]) -> Iterator[tuple[Flag, Attributes]]:
    if len(said) < 2 or not any(states_a_term(each.attributes) for each in said):
        return
    timeline = resolve(said)
    for start in standing_starts(said):
        before = value_at(timeline, start.start - 1) or {}
        holder = text_of(before, "supplier")
        for name, ground in _TERMS.items() if holder not in (None, start.supplier) else ():
            if (text := text_of(before, name)) and (until := quarter_of(datetime.fromisoformat(text))) > start.start:
                yield Flag(start, ground, holder, until), before


def _has_another_customer(start: Statement, before: Attributes) -> bool:
    """A contract binds its own party, and not someone who moves in."""
    new, old = customer_of(start.attributes), customer_of(before)
    return None not in (new, old) and new != old

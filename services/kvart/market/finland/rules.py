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
        """Whether a notice starts the disputed contract. With another date it is still that contract."""
        is_the_contract = notice.start == self.start or (self.case is not None and notice.case == self.case)
        return notice.kind == "start" and notice.supplier == self.supplier and is_the_contract


class Flag(NamedTuple):
    """One ground on which the decree forbids a start."""

    notice: Statement
    ground: Ground
    # The supplier whose contract is in the way, and when that runs out.
    holder: str | None = None
    until: Quarter | None = None


def states_a_term(attributes: Attributes) -> bool:
    return not _TERMS.keys().isdisjoint(attributes)


def standing_starts(statements: Sequence[Statement]) -> list[Statement]:
    in_force, _ = after_cancellations(statements)
    return [statement for statement in in_force if statement.kind == "start"]


def flags(statements: Sequence[Statement], disputes: Sequence[Dispute]) -> list[Flag]:
    """Return every ground against a point's starts. One that has been cancelled has none."""
    found = [flag for flag, before in _within_a_term(statements) if not _has_another_customer(flag.notice, before)]
    if disputes:
        for start in standing_starts(statements):
            if any(dispute.concerns(start) for dispute in disputes):
                found.append(Flag(start, "disputed"))
    return found


def is_contested(statements: Sequence[Statement]) -> bool:
    """Whether a start falls within a contract's term. It asks nothing of customers, so no erasure changes it."""
    return any(_within_a_term(statements))


def _within_a_term(statements: Sequence[Statement]) -> Iterator[tuple[Flag, Attributes]]:
    """Yield a flag for each term of another supplier's that a start falls within, and the attributes until then."""
    if len(statements) < 2 or not any(states_a_term(statement.attributes) for statement in statements):
        return
    timeline = resolve(statements)
    for start in standing_starts(statements):
        before = value_at(timeline, start.start - 1) or {}
        holder = text_of(before, "supplier")
        if holder in (None, start.supplier):
            continue
        for name, ground in _TERMS.items():
            if (text := text_of(before, name)) and (until := quarter_of(datetime.fromisoformat(text))) > start.start:
                yield Flag(start, ground, holder, until), before


def _has_another_customer(start: Statement, before: Attributes) -> bool:
    """A contract binds its own party, and not someone who moves in."""
    new, old = customer_of(start.attributes), customer_of(before)
    return None not in (new, old) and new != old

"""From what messages have said about a point or an area to what holds when, whatever order they came in."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import Literal

from kvart.domain.calendar import FOREVER
from kvart.domain.facts import AreaFact, Attributes, PointFact, SupplyFact
from kvart.domain.spans import Timeline, join

_newest = attrgetter("stamp")


@dataclass(frozen=True, slots=True)
class Statement:
    # `implied` is what a meter-value message says in passing; `start` and `end` are supply events.
    kind: Literal["declared", "implied", "start", "end"]
    start: int
    stop: int
    attributes: Attributes
    # When the message was created, its order of arrival, and the entry's place in it. The greater is the newer.
    stamp: tuple[int, ...]
    case: str | None = None
    cancelled: bool = False
    addressee: str | None = None

    @property
    def supplier(self) -> str | bool | None:
        return self.attributes.get("supplier", self.addressee)


def statement_of(fact: AreaFact | PointFact | SupplyFact, stamp: tuple[int, ...]) -> Statement:
    if isinstance(fact, SupplyFact):
        attributes = {**fact.attributes, "supplier": fact.supplier} | ({"brp": fact.brp} if fact.brp else {})
        return Statement(fact.event, fact.at, FOREVER, attributes, stamp, fact.case, fact.cancelled)
    addressee = fact.addressee if isinstance(fact, PointFact) else None
    return Statement("declared", fact.start, fact.stop, fact.attributes, stamp, addressee=addressee)


def resolve(statements: Sequence[Statement]) -> Timeline[Attributes]:
    """Return the attributes over time. One that is cleared or was never stated is absent."""
    beginning: defaultdict[int, list[Statement]] = defaultdict(list)
    for statement in sorted(_not_cancelled(statements), key=_order_within_a_quarter):
        beginning[statement.start].append(statement)
    edges = sorted({*beginning, *(statement.stop for statement in statements), FOREVER})
    holding = _Holding()
    spans = []
    for start, stop in pairwise(edges):
        holding.advance(start, beginning.get(start, ()))
        spans.append((start, stop, holding.attributes() or None))
    return join(spans)


def _order_within_a_quarter(statement: Statement) -> tuple[str, tuple[int, ...]]:
    # Only the earliest mention of a hint is kept, so its stamp depends on the order of arrival and cannot rank it.
    return repr(sorted(statement.attributes.items())) if statement.kind == "implied" else "", statement.stamp


def _not_cancelled(statements: Sequence[Statement]) -> list[Statement]:
    kept = [statement for statement in statements if not statement.cancelled]
    taken_back: set[int] = set()
    for cancellation in statements:
        if not cancellation.cancelled:
            continue
        events = [
            event
            for event in kept
            if (event.kind, event.supplier) == (cancellation.kind, cancellation.supplier)
            and event.stamp[0] <= cancellation.stamp[0]
            and (event.case == cancellation.case or None in (event.case, cancellation.case))
        ]
        same_time = [event for event in events if event.start == cancellation.start]
        same_case = [event for event in events if event.case is not None and event.case == cancellation.case]
        taken_back.update(map(id, same_time or same_case))
    return [statement for statement in kept if id(statement) not in taken_back]


class _Holding:
    """The statements that hold at one instant, as it moves forward."""

    def __init__(self) -> None:
        self.declared: list[Statement] = []
        self.hints: dict[str, Statement] = {}
        self.latest_start: Statement | None = None
        self.latest_start_naming: dict[str, Statement] = {}
        self.ends: list[Statement] = []

    def advance(self, quarter: int, beginning: Iterable[Statement]) -> None:
        self.declared = [statement for statement in self.declared if statement.stop > quarter]
        for statement in beginning:
            if statement.kind == "implied":
                self.hints.update(dict.fromkeys(statement.attributes, statement))
            elif statement.kind == "start":
                self.latest_start = statement
                self.latest_start_naming.update(dict.fromkeys(statement.attributes, statement))
            elif statement.kind == "end":
                self.ends.append(statement)
            else:
                self.declared = [older for older in self.declared if not _hides(statement, older)]
                self.declared.append(statement)

    def attributes(self) -> Attributes:
        winners = dict(self.latest_start_naming)
        for statement in self.declared:
            for name in statement.attributes:
                winners[name] = max(statement, winners.get(name, statement), key=_newest)
        found = {name: statement.attributes[name] for name, statement in (self.hints | winners).items()}
        if "neighbour" in self.hints and "neighbour" not in winners and found["neighbour"] == found.get("area"):
            # A flow names two areas and not which is the point's own.
            found["neighbour"] = self.hints["neighbour"].attributes.get("area")
        found["supplier"], found["brp"] = self._holder()
        return {name: value for name, value in sorted(found.items()) if value is not None}

    def _holder(self) -> tuple[str | bool | None, str | bool | None]:
        claims = [*self.declared, *([self.latest_start] if self.latest_start else [])]
        naming = [claim for claim in claims if "supplier" in claim.attributes]
        if not naming:
            naming = sorted((claim for claim in claims if claim.addressee), key=attrgetter("start", "stamp"))[-1:]
        supplier = None
        while naming:
            winner = max(naming, key=_newest)
            ended = self._end_of(winner)
            if ended is None:
                supplier = winner.supplier
                break
            # What the ended supply had replaced does not come back.
            naming = [claim for claim in naming if claim.start >= ended]
            claims = [claim for claim in claims if claim.start >= ended]
        brps = [claim for claim in claims if "brp" in claim.attributes and claim.addressee in (None, supplier)]
        return supplier, max(brps, key=_newest).attributes["brp"] if brps else None

    def _end_of(self, claim: Statement) -> int | None:
        """An end closes its supplier's start whenever it was created. Against `points`, the newest wins."""
        ends = [
            end.start
            for end in self.ends
            if end.supplier == claim.supplier
            and end.start > claim.start
            and (claim.kind == "start" or claim.addressee or end.stamp >= claim.stamp)
        ]
        return min(ends, default=None)


def _hides(newer: Statement, older: Statement) -> bool:
    return (
        newer.stamp > older.stamp
        and newer.stop >= older.stop
        and newer.addressee == older.addressee
        and newer.attributes.keys() >= older.attributes.keys()
    )

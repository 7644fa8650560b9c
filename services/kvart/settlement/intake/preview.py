"""What a dry run would add and change, counted by kind. It only watches, and is no part of an ordinary ingest."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Literal, TypeVar

import numpy as np

from kvart.domain.energy import MISSING, Energies, Qualities
from kvart.domain.facts import Problem
from kvart.domain.facts.market import ActorFact, MarketFact, PartyRegister, SpotPrices
from kvart.domain.stamps import arrived_at
from kvart.domain.structure.resolve import resolve
from kvart.domain.timelines import clip
from kvart.domain.values.channels import DERIVED, role_of
from kvart.domain.values.matrix import ValueMatrix
from kvart.domain.values.point_change import PointChange
from kvart.settlement.intake.contents import MARKET_NAMES
from kvart.settlement.intake.receipts import Remark, remarks
from kvart.settlement.ledger.listeners import ChangedPoints, Listener
from kvart.settlement.ledger.outcomes import Batch
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.settlement.ledger.views import View
from kvart.store import areas, market, statements
from kvart.store.tables import point_statements

T = TypeVar("T")
_Verdict = Literal["new", "changed", "unchanged"]
_Quotes = dict[tuple[str, int], str]

_MOST_NAMED = 20


class Tally(View):
    """The things of one kind that a message speaks of."""

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    # The ids of the first few, for the kinds that have any.
    new_ids: list[str] = []  # noqa: RUF012
    changed_ids: list[str] = []  # noqa: RUF012

    def count(self, verdict: _Verdict, id: str | None = None) -> None:
        setattr(self, verdict, getattr(self, verdict) + 1)
        named = self.new_ids if verdict == "new" else self.changed_ids
        if id and verdict != "unchanged" and len(named) < _MOST_NAMED:
            named.append(id)


class Changes(View):
    """By kind, as in a receipt's `contents`. Meter values are counted in `quarters`, whatever their resolution."""

    kinds: dict[str, Tally]
    # What is implausible. The receipt has these among its warnings.
    findings: list[Remark]
    # The points that get values and are in no area. Values may come before structure, so this is no finding.
    unplaced: Tally

    @property
    def is_doubtful(self) -> bool:
        return bool(self.findings or self.unplaced.new)


def with_changes(ledger: Ledger, dry_run: Callable[[Ledger], T]) -> tuple[T, Changes]:
    """Run a dry run that takes in one message, and return its answer and what it would change."""
    counters: list[_Counter] = []

    def make_listeners(transaction: Transaction) -> Sequence[Listener]:
        counters.append(_Counter(transaction))
        return [*ledger.make_listeners(transaction), counters[-1]]

    watched = copy(ledger)
    watched.make_listeners = make_listeners
    answer = dry_run(watched)
    # A message that would be held is judged in one transaction, and tried as released in the next.
    findings = next((counter.findings for counter in reversed(counters) if counter.findings), [])
    last = counters[-1]
    return answer, Changes(kinds=last.kinds, findings=remarks(findings), unplaced=last.unplaced)


class _Counter(Listener):
    """Compares what a message speaks of, before and after it is written."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction, self._connection = transaction, transaction.connection
        self.kinds: defaultdict[str, Tally] = defaultdict(Tally)
        self.findings: list[Problem] = []
        self.unplaced = Tally()
        # kvart's own messages follow the one that is counted.
        self._is_past = False

    def judge(self, batch: Batch) -> None:
        if batch.is_own:
            self._is_past = True
            return
        self.findings = [finding for outcome in batch.outcomes for finding in outcome.findings]
        documents = [submission.document for submission in batch.submissions]
        self._area_ids = sorted({fact.area for document in documents for fact in document.areas})
        self._areas = areas.load(self._connection, self._area_ids)
        self._facts = [fact for document in documents for fact in document.market]
        self._quotes = self._load_quotes()

    def before_posting(self, changed: ChangedPoints) -> None:
        if self._is_past:
            return
        implying = {point for point, one in changed.changes.items() if one.before.implied != one.after.implied}
        confirmed = statements.load(self._connection, point_statements, implying - changed.all_statements.keys())
        for point in sorted(implying | changed.all_statements.keys()):
            change, new = changed.changes[point], changed.new_statements.get(point, ())
            stated = changed.all_statements.get(point) or confirmed[point]
            before = resolve(stated[: len(stated) - len(new)], change.before.implied)
            self.kinds["points"].count(_verdict(before, resolve(stated, change.after.implied)), point)
        for point, change in changed.changes.items():
            if change.meterings and not change.after.placements:
                self.unplaced.count("new", point)

    def values_replaced(self, changes: Sequence[PointChange], before: ValueMatrix, after: ValueMatrix) -> None:
        sent = {(one.point, new.channel) for one in changes for new in one.meterings if new.channel not in DERIVED}
        rows = {row: name for row, name in enumerate(after.row_names()) if name in sent}
        if self._is_past or not rows:
            return
        stated = arrived_at(after.stamps, self._transaction.position)[after.rank[list(rows)]]
        (old_energy, old_quality), (energy, quality) = (_as_metered(each, rows, changes) for each in (before, after))
        had_one = old_quality != MISSING
        differs = (old_energy != energy) | (old_quality != quality)
        tally = self.kinds["quarters"]
        tally.new += int(np.count_nonzero(stated & differs & ~had_one))
        tally.changed += int(np.count_nonzero(stated & differs & had_one))
        tally.unchanged += int(np.count_nonzero(stated & ~differs & had_one))

    def after_change(self, batch: Batch) -> None:
        if batch.is_own:
            return
        for name, area in sorted(areas.load(self._connection, self._area_ids).items()):
            before = self._areas[name].attributes if name in self._areas else ()
            self.kinds["areas"].count(_verdict(before, area.attributes), name)
        quotes = self._load_quotes()
        for kind, id, places in dict.fromkeys(thing for fact in self._facts for thing in _things_in(fact)):
            old, new = ({at: found[at] for at in places if at in found} for found in (self._quotes, quotes))
            self.kinds[kind].count(_verdict(old, new), id)

    def _load_quotes(self) -> _Quotes:
        quoted = [quote for fact in self._facts for quote in fact.quotes()]
        if not quoted:
            return {}
        places = [place for _, place, _ in quoted]
        return market.load(self._connection, {series for series, _, _ in quoted}, min(places), max(places))


def _as_metered(
    matrix: ValueMatrix, rows: dict[int, tuple[str, str]], changes: Sequence[PointChange]
) -> tuple[Energies, Qualities]:
    """Return what counts in each row's direction. A table's value can replace an Ediel message's in another channel."""
    energy, quality = matrix.energy[list(rows)], matrix.quality[list(rows)]
    with_rivals = {matrix.points[index]: index for index in matrix.channels}
    for place, (point, channel) in enumerate(rows.values()):
        if (index := with_rivals.get(point)) is None:
            continue
        for start, stop, placement in clip(changes[index].after.placements, matrix.start, matrix.stop):
            if sign := role_of(channel, placement).sign:
                cells = place, slice(start - matrix.start, stop - matrix.start)
                energy[cells], quality[cells] = matrix.metered(index, placement, sign, start, stop)
    return energy, quality


def _things_in(fact: MarketFact) -> Iterator[tuple[str, str | None, tuple[tuple[str, int], ...]]]:
    """Yield the kind, the id and the quotes' places of each thing that a fact states."""
    places = tuple((series, place) for series, place, _ in fact.quotes())
    if isinstance(fact, SpotPrices):
        yield from (("spot_prices", None, (place,)) for place in places)
    elif not isinstance(fact, PartyRegister):
        yield MARKET_NAMES[type(fact)], fact.actor if isinstance(fact, ActorFact) else None, places


def _verdict(before: object, after: object) -> _Verdict:
    if before == after:
        return "unchanged"
    return "changed" if before else "new"

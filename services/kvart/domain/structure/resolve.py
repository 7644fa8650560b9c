"""From what messages have said about a point or an area to what holds when, whatever order they came in."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter
from kvart.domain.structure.implied import NOTHING_IMPLIED, ImpliedHistory
from kvart.domain.structure.newest_wins import Claim, Claims
from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.domain.structure.suppliers import Suppliers, Supply
from kvart.domain.timelines import Timeline, join

# These are about the customer. They end with the supply, and only the supplier and the operator see them.
PERSONAL = (
    *("customer_id", "customer_name", "customer_address", "address", "agent", "reports_to_customer"),
    *("fixed_term_until", "notice_period_until"),
)

_OF_ONE_SUPPLY = ("brp", *PERSONAL)

# Claims are filed by attribute and by whom they count for: a supplier, or one of these.
_EVERYONE = None
_NO_SUPPLIER = ""
_File = tuple[str, str | None]


def resolve(statements: Sequence[Statement], implied: ImpliedHistory = NOTHING_IMPLIED) -> Timeline[Attributes]:
    """Return the attributes over time. One that is cleared or was never stated is absent."""
    declared = _declared(statements)
    if implied == NOTHING_IMPLIED:
        return join((start, stop, _given(attributes)) for start, stop, attributes in declared)
    implied_edges = sorted({start for timeline in implied for start, _, _ in timeline})
    spans, was_placed = [], False
    for start, stop, attributes in declared:
        is_placed = attributes.get("area") is not None
        was_placed |= is_placed
        if was_placed and not is_placed:
            # The point has ended, and values that keep coming do not bring it back.
            spans.append((start, stop, _given(attributes)))
        else:
            inside = implied_edges[bisect_right(implied_edges, start) : bisect_right(implied_edges, stop - 1)]
            spans += [(a, b, _given(implied.under(attributes, a))) for a, b in pairwise([start, *inside, stop])]
    return join(spans)


def _given(attributes: Attributes) -> Attributes | None:
    return {name: value for name, value in sorted(attributes.items()) if value is not None} or None


def _declared(statements: Sequence[Statement]) -> Iterator[tuple[Quarter, Quarter, Attributes]]:
    """Yield spans that cover all time, in which a cleared attribute is None."""
    standing = sorted(after_cancellations(statements)[0], key=attrgetter("start", "stamp"))
    beginning: defaultdict[Quarter, list[Statement]] = defaultdict(list)
    for statement in standing:
        beginning[statement.start].append(statement)
    edges = sorted({BEGINNING, *beginning, *(statement.stop for statement in standing), FOREVER})
    if len(standing) <= 1 and all(statement.kind != "end" and not statement.is_notice for statement in standing):
        # Most points begin like this, half a million at a time.
        for start, stop in pairwise(edges):
            yield start, stop, standing[0].attributes if start in beginning else {}
        return
    suppliers, fields = Suppliers(standing, statements), _Fields(standing)
    for start, stop in pairwise(edges):
        supply = suppliers.advance(start, beginning[start])
        yield start, stop, {**fields.advance(start, beginning[start], supply), "supplier": supply.supplier}


class _Fields:
    """The attributes other than the supplier, as an instant moves forward."""

    def __init__(self, standing: Sequence[Statement]) -> None:
        filed: defaultdict[_File, list[Claim[Statement]]] = defaultdict(list)
        for file, statement, stop in _filed(standing):
            filed[file].append(Claim(statement.stamp, statement.start, stop, statement))
        self._claims = {file: Claims(claims) for file, claims in filed.items()}
        self._names = {name for name, _ in filed}
        self._last_notices: dict[str, Statement] = {}

    def advance(self, quarter: Quarter, beginning: Sequence[Statement], supply: Supply) -> Attributes:
        for statement in beginning:
            if statement.kind != "end" and not statement.is_notice:
                for name in statement.attributes:
                    self._last_notices.pop(name, None)
        found = {}
        for name in self._names:
            if rivals := [rival for rival in self._rivals(name, quarter, supply) if rival]:
                found[name] = max(rivals, key=attrgetter("stamp")).attributes[name]
        return found

    def _rivals(self, name: str, quarter: Quarter, supply: Supply) -> tuple[Statement | None, Statement | None]:
        general, own = (name, _EVERYONE), (name, supply.supplier or _NO_SUPPLIER)
        if name in PERSONAL:
            since = supply.previous_until
            return self._newest(general, quarter, since), self._newest(own, quarter, min(since, supply.named_from))
        if name == "brp":
            since = supply.replaced_until
            return self._newest(general, quarter, since), self._newest(own, quarter, since)
        # A new meter is still there after a switch, so what a notice changed stays until something says otherwise.
        if notice := self._newest(own, quarter) or self._last_notices.get(name):
            self._last_notices[name] = notice
        return self._newest(general, quarter), notice if notice and notice.stop > quarter else None

    def _newest(self, file: _File, quarter: Quarter, since: Quarter = BEGINNING) -> Statement | None:
        claim = self._claims[file].newest(quarter, since) if file in self._claims else None
        return claim.value if claim else None


def _filed(standing: Sequence[Statement]) -> Iterator[tuple[_File, Statement, Quarter]]:
    """Yield each attribute that is stated, with whom it counts for and until when."""
    starts = [*(statement.start for statement in standing if statement.kind == "start"), FOREVER]
    next_start_naming: dict[str, Quarter] = {}
    for statement in reversed(standing):
        names = [name for name in statement.attributes if name != "supplier"]
        if statement.is_notice:
            stop = min(statement.stop, starts[bisect_right(starts, statement.start)])
            for file in _files_of_notice(statement, names):
                yield file, statement, stop
        elif statement.kind == "declared":
            for file in _files_of_declared(statement, names):
                yield file, statement, statement.stop
        elif statement.kind == "start":
            for name in names:
                stop = next_start_naming.get("supplier" if name in _OF_ONE_SUPPLY else name, FOREVER)
                yield (name, statement.supplier if name in PERSONAL else _EVERYONE), statement, stop
            next_start_naming |= dict.fromkeys(statement.attributes, statement.start)


def _files_of_notice(notice: Statement, names: Sequence[str]) -> list[_File]:
    """Return a notice's files: its addressee's and, for what outlasts a supply, those of a time with no supplier."""
    lasting = [(name, _NO_SUPPLIER) for name in names if name not in _OF_ONE_SUPPLY]
    return [*((name, notice.addressee) for name in names), *lasting]


def _files_of_declared(statement: Statement, names: Sequence[str]) -> list[_File]:
    """Return the files of a `points` or `areas` entry: everyone's and, for what is personal, its supplier's."""
    personal = [(name, statement.supplier) for name in names if statement.supplier and name in PERSONAL]
    return [*((name, _EVERYONE) for name in names), *personal]

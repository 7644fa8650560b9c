"""Deciding under the points' locks, in one transaction with the structure and the notices that follow.

A decision is journalled as it was made, and its structure as a message of kvart's own. A replay therefore decides
nothing, and gives the same whatever the settings, the clock, or the customers that have been erased.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from more_itertools import chunked

from kvart.domain.calendar import instant_from_microseconds
from kvart.domain.errors import InvalidError
from kvart.domain.facts import Document, Message, PointFact, SupplyFact, WrongFieldProblem
from kvart.domain.facts.delivery import Delivery
from kvart.domain.facts.packed_list import FactList
from kvart.domain.facts.requests import Request
from kvart.domain.integers import Position
from kvart.domain.structure.customers import ID
from kvart.formats.json_message.writer import as_json
from kvart.formats.reading import read_message
from kvart.market.switching.notices.after_switch import announce, announce_metering
from kvart.market.switching.queries import switches
from kvart.market.switching.rules.checks import DecisionContext, TimeLimits
from kvart.market.switching.rules.decisions import Decision, decide, follow, review, switch_id
from kvart.market.switching.rules.point_situation import PointSituation
from kvart.market.switching.rules.switches import SENDER, RequestSource, Switch
from kvart.settlement.corrections.queries import records
from kvart.settlement.intake.own_messages import take_in_own
from kvart.settlement.ledger.parties import actors_among
from kvart.settlement.ledger.submission import Submission, key_of
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import journal, points, statements
from kvart.store.tables import point_statements

T = TypeVar("T")

SWITCHES = "switches"

_Stated = tuple[Submission, PointFact | SupplyFact]

_LOOKED_UP_AT_ONCE = 4000


def record_switches(transaction: Transaction, changed: Sequence[Mapping[str, Any]]) -> None:
    transaction.record(SWITCHES, {"changed": changed})
    switches.save(transaction.connection, transaction.position, list(map(switches.from_fields, changed)))


def switch_ids(document: Document) -> list[str]:
    return [switch_id(RequestSource(*key_of(document), place)) for place in range(len(document.requests))]


class RequestDecider:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction, self._connection = transaction, transaction.connection
        self._archived = cache(partial(journal.archived, self._connection))
        self._documents = cache(self._read_again)

    def answer(self, submissions: Sequence[Submission]) -> None:
        """Act on documents that have just been stored, whose points are locked."""
        stated = list(self._about_switched_points(submissions))
        self._follow(stated)
        naming = {fact.point: submission for submission, fact in stated if fact.attributes.get(ID)}
        waiting = switches.awaiting(self._connection, naming) if naming else []
        for switch, touched in self.review(waiting):
            naming[switch.point or ""].corrections += touched
        asked = [
            (request.point, (submission, request, RequestSource(*key_of(submission.document), place)))
            for submission in submissions
            for place, request in enumerate(submission.document.requests)
        ]
        if not asked:
            return
        named = {party for _, (_, request, _) in asked for party in (request.supplier, request.brp)}
        context = partial(self.context, {id: each.roles for id, each in actors_among(self._connection, named).items()})
        for turn in _turns(asked):
            known = self.situations({request.point for _, request, _ in turn})
            decisions = [decide(request, source, known[request.point], context()) for _, request, source in turn]
            for (submission, request, _), decision, touched in zip(
                turn, decisions, self.carry_out(decisions), strict=True
            ):
                submission.corrections += touched
                submission.problems += [
                    WrongFieldProblem(request.where, f"{flaw.field}: {flaw.reason}", request.kind, flaw)
                    for flaw in decision.switch.flaws
                ]

    def _about_switched_points(self, submissions: Sequence[Submission]) -> Iterator[_Stated]:
        """Yield the structure that may bear on a request, which is little of all that a message can hold."""
        stated = ((each, fact) for each in submissions for fact in each.structure)
        relevant = (each for each in stated if each[1].attributes.keys() & {"supplier", ID})
        for batch in chunked(relevant, _LOOKED_UP_AT_ONCE):
            switched = switches.points_with_any(self._connection, {fact.point for _, fact in batch})
            yield from (each for each in batch if each[1].point in switched)

    def _follow(self, stated: Sequence[_Stated]) -> None:
        """Let accepted starts follow what the network company says of suppliers and customers."""
        said: defaultdict[str, list[PointFact]] = defaultdict(list)
        naming: dict[str, Submission] = {}
        for submission, fact in stated:
            if submission.document.sender != SENDER and isinstance(fact, PointFact) and not fact.addressee:
                said[fact.point].append(fact)
                naming[fact.point] = submission
        asked = switches.of_points(self._connection, said) if said else {}
        starts = [
            (point, (point, each.id))
            for point, own in asked.items()
            for each in own
            if (each.kind, each.status) == ("start", "accepted")
        ]
        for turn in _turns(starts):
            known = self.situations({point for point, _ in turn})
            found = (
                follow(each, said[point], known[point], self.context())
                for point, id in turn
                for each in known[point].accepted("start")
                if each.id == id
            )
            decisions = [each for each in found if each]
            for decision, touched in zip(decisions, self.carry_out(decisions), strict=True):
                naming[decision.switch.point or ""].corrections += touched

    def review(self, waiting: Sequence[Switch]) -> list[tuple[Switch, list[str]]]:
        """Return the starts that no longer await the network contract, each with the records that it touched."""
        done: list[tuple[Switch, list[str]]] = []
        for turn in _turns((each.point, each) for each in waiting):
            known = self.situations({each.point for each in turn})
            found = (review(each, self._request_of(each), known[each.point], self.context()) for each in turn)
            decisions = [each for each in found if each]
            done += zip((each.switch for each in decisions), self.carry_out(decisions), strict=True)
        return done

    def context(self, roles: Mapping[str, Collection[str]] | None = None) -> DecisionContext:
        transaction = self._transaction
        limits = TimeLimits(*(getattr(transaction.settings, name) for name in TimeLimits._fields))
        return DecisionContext(transaction.now, transaction.actor, limits, roles or {})

    def situations(self, locked: Collection[str | None]) -> dict[str | None, PointSituation]:
        connection, ids = self._connection, {each for each in locked if each}
        states = points.load(connection, ids)
        self._transaction.lock_areas(lambda: {area for state in states.values() for area in state.areas})
        said, asked = statements.load(connection, point_statements, ids), switches.of_points(connection, ids)
        return {
            point: PointSituation(
                said[point or ""],
                states.get(point or "", points.UNHEARD_OF).implied,
                asked[point or ""],
                self._transaction.areas,
            )
            for point in locked
        }

    def carry_out(self, decisions: Sequence[Decision]) -> list[list[str]]:
        """Return the records that each touched. They must be about different points."""
        if not decisions:
            return []
        transaction = self._transaction
        transaction.end_entry()
        record_switches(transaction, [switches.as_fields(new) for each in decisions for _, new in each.changes])
        touched: Mapping[str | None, list[str]] = {}
        if documents := [document for each in decisions if each.facts for document in _structure(each)]:
            transaction.end_entry()
            body = json.dumps(as_json(Message(format="json", documents=documents)), separators=(",", ":")).encode()
            touched = _by_point(transaction, _take_in_structure(transaction, body))
        for decision in decisions:
            for before, after in decision.changes:
                announce(transaction, before, after, decision.customer_id)
            for later in decision.remetered():
                announce_metering(transaction, later)
        return [touched.get(each.switch.point, []) for each in decisions]

    def _request_of(self, switch: Switch) -> Request:
        sender, name, created, place = switch.source
        documents = self._documents(*journal.place_of(self._connection, (sender, name, created)))
        return next(each for each in documents if key_of(each) == (sender, name, created)).requests[place]

    def _read_again(self, position: Position, number: int) -> list[Document]:
        message = self._archived(position)[number]
        return read_message(message.body, message.options).documents


def _structure(decision: Decision) -> list[Document]:
    before, switch = decision.changes[0]
    # A new last day is no step in the switch's history.
    suffix = f"-{switch.until}" if before and before.history == switch.history else ""
    name, created = f"{switch.id}-{len(switch.history)}{suffix}", instant_from_microseconds(decision.created)
    document = partial(Document, sender=SENDER, created=created, digest=b"")
    changes = FactList(each for each in decision.facts if isinstance(each, PointFact))
    supplies = FactList(each for each in decision.facts if isinstance(each, SupplyFact))
    if changes and supplies:
        # Within one document a start would outrank the changes that follow it.
        return [document(id=name, supplies=supplies), document(id=f"{name}-then", points=changes)]
    return [document(id=name, points=changes, supplies=supplies)]


def _take_in_structure(transaction: Transaction, body: bytes) -> list[str]:
    """Take in the structure that decisions give, and return the records that it touches."""
    [receipt] = take_in_own(transaction, [Delivery(body, "switch")])
    if receipt.status != "accepted":
        raise InvalidError(f"the structure that follows cannot be stored: {receipt.problems[:1] or receipt.status}")
    return receipt.corrections


def _by_point(transaction: Transaction, ids: Sequence[str]) -> dict[str | None, list[str]]:
    found: dict[str | None, list[str]] = {}
    for record in records.matching(transaction.connection, records.Filter(ids=ids)) if ids else ():
        found.setdefault(record.key.point, []).append(record.id)
    return found


def _turns(items: Iterable[tuple[str | None, T]]) -> list[list[T]]:
    """Part them so that each point is in a turn once, and its items keep their order."""
    turns: list[list[T]] = []
    seen: Counter[str | None] = Counter()
    for point, item in items:
        if seen[point] == len(turns):
            turns.append([])
        turns[seen[point]].append(item)
        seen[point] += point is not None
    return turns

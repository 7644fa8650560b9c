"""Owing the notices that the network company's own changes of structure call for.

`rules/structure_change.py` says which they are. Here they meet the notices that are owed or sent already.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from more_itertools import map_reduce
from sqlalchemy import Connection

from kvart.domain.facts import Document, PointFact, SupplyFact
from kvart.domain.facts.market import ActorFact
from kvart.domain.structure.areas import Area
from kvart.domain.structure.statements import Statement
from kvart.market.switching.notices.owed import end_to_settlement, take_back, unasked_supply
from kvart.market.switching.notices.point_facts import PointFacts
from kvart.market.switching.notices.send import first_open, send_numbered, send_open
from kvart.market.switching.queries import notices, switches
from kvart.market.switching.rules.notices import OwedNotice, days_after
from kvart.market.switching.rules.structure_change import StructureChange, TakeBack, change_made_by, is_covered
from kvart.market.switching.rules.switches import SENDER
from kvart.settings import Settings
from kvart.settlement.ledger.submission import DocumentSlice, Submission
from kvart.settlement.ledger.transaction import Mode, Transaction


def follow_structure(
    transaction: Transaction,
    slices: Sequence[DocumentSlice],
    statements: Mapping[str, Sequence[Statement]],
    to_send: list[int],
) -> list[int]:
    """Owe what new structure calls for. Return `to_send` with the notices that it may have mended."""
    facts = [fact for part in slices if part.submission.document.sender != SENDER for _, fact in part.structure]
    if transaction.mode is not Mode.LIVE or not facts:
        return to_send
    _owe_for(transaction, facts, statements)
    if not notices.open_numbers(transaction.connection, limit=1):
        return to_send
    return first_open(transaction, {fact.point for part in slices for _, fact in part.structure}, to_send)


def send_mended(transaction: Transaction, submissions: Sequence[Submission], to_send: Sequence[int]) -> None:
    """Send the open notices that a change may have mended.

    Call it when all the parts are in, since a notice tells whether other points are left in its series.
    """
    if to_send:
        send_numbered(transaction, to_send)
    mends_all = any(_may_mend_any_notice(submission.document) for submission in submissions)
    if mends_all and transaction.mode is Mode.LIVE and notices.open_numbers(transaction.connection, limit=1):
        send_open(transaction)


def _may_mend_any_notice(document: Document) -> bool:
    """New areas and actors may be what any open notice was lacking."""
    if document.sender == SENDER:
        return False
    return bool(document.areas) or any(isinstance(fact, ActorFact) for fact in document.market)


def _owe_for(
    transaction: Transaction, facts: Sequence[PointFact | SupplyFact], statements: Mapping[str, Sequence[Statement]]
) -> None:
    connection, now = transaction.connection, transaction.now
    areas = {area.id for area in transaction.areas.values() if _sends_unasked(connection, transaction.settings, area)}
    if not areas:
        return
    # `supplies` entries and PRODAT record what some system has already told, so they call for nothing.
    declared = (fact for fact in facts if isinstance(fact, PointFact) and fact.addressee is None)
    for point, of_point in map_reduce(declared, lambda fact: fact.point).items():
        if change := change_made_by(of_point, point, statements[point], transaction.position, now):
            owed = _called_for(transaction, change)
            notices.add(connection, [notice for notice in owed if notice.area in areas], now)


def _sends_unasked(connection: Connection, settings: Settings, area: Area) -> bool:
    """Whether an area sends the notices that no request has called for."""
    if not area.market.decides_switches:
        return False
    if settings.unasked_notices != "auto":
        return settings.unasked_notices == "on"
    # Structure is no sign, since it may be there for another system. An import brings switches, but no notices.
    return notices.first(connection, area.id) is not None or switches.any_accepted(connection, area.id)


def _called_for(transaction: Transaction, change: StructureChange) -> list[OwedNotice]:
    """Take back the notices that no longer hold, and return those that are newly owed."""
    owed = _ends(transaction, change)
    owed += _master_data(transaction, change)
    for duty, area, at in change.unasked_supplies():
        owed += unasked_supply(transaction, duty, area, change.point, at)
    owed += _plant_changes(transaction, change)
    if letter := change.connection_letter():
        owed.append(letter)
    return owed


def _ends(transaction: Transaction, change: StructureChange) -> list[OwedNotice]:
    owed = []
    for end in change.ends():
        if isinstance(end, TakeBack):
            owed += take_back(transaction, change.point, end.cause, end.at, end.due)
        else:
            to_settlement = end_to_settlement(PointFacts(transaction.connection, change.point), end)
            owed += [end, replace(to_settlement, due=days_after(transaction.now, 3))]
    return owed


def _master_data(transaction: Transaction, change: StructureChange) -> list[OwedNotice]:
    called_for = list(change.master_data())
    if not called_for:
        return []
    earlier = notices.of_point(transaction.connection, change.point)
    return [notice for notice in called_for if not is_covered(notice, earlier, transaction.now)]


def _plant_changes(transaction: Transaction, change: StructureChange) -> list[OwedNotice]:
    owed = []
    for event in change.plant_changes():
        if isinstance(event, TakeBack):
            owed += take_back(transaction, change.point, event.cause, event.at, event.due)
        else:
            owed.append(event)
    return owed

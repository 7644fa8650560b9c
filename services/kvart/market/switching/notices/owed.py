"""What a network company owes others when a supply changes (EIFS 2023:1, 11 kap. 6–18 §§).

Call these inside the transaction, once the structure has changed. `at` is a quarter number, `case` the supplier's own
reference (RFF+LI), and `received` when the request was complete, by default now. None raises for what is lacking, and
none does anything in a replay or for history.
"""

import secrets
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from kvart.domain.calendar import instant_of
from kvart.domain.integers import Quarter
from kvart.domain.structure.customers import customer_key, customer_of
from kvart.domain.structure.placement import Holder
from kvart.market.switching.notices.drafts import NeedlessError
from kvart.market.switching.notices.point_facts import PointFacts, is_left_over
from kvart.market.switching.notices.send import owe, put_aside
from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import (
    CHECK_ANSWERED_WITHIN,
    Duty,
    OwedNotice,
    Reason,
    days_after,
    days_from,
    reference,
    three_months_after,
    without_delay,
    working_days_from,
)
from kvart.settlement.ledger.transaction import Mode, Transaction
from kvart.store import areas


def checked(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    at: Quarter,
    case: str,
    is_move: bool,
    customer_id: str | None = None,
) -> None:
    """Answer a Z01 with a Z02. For a move it names the customer only if that is `customer_id`."""
    if transaction.mode is Mode.LIVE:
        present = customer_of(PointFacts(transaction.connection, point).at(at))
        answer = OwedNotice(
            duty="check_answer",
            section="11:1",
            area=area,
            point=point,
            at=at,
            due=transaction.now + CHECK_ANSWERED_WITHIN,
            supplier=supplier,
            case=case,
            reason="move" if is_move else "takeover",
            names_customer=present == customer_key(customer_id) if customer_id else not is_move,
        )
        owe(transaction, [answer])


def accepted(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: Quarter,
    case: str,
    is_move: bool,
    previous: Holder | None,
    received: datetime | None = None,
) -> None:
    """A supply starts (`is_move`) or is taken over. `previous` had the point until `at`."""
    if transaction.mode is Mode.LIVE:
        facts, due = PointFacts(transaction.connection, point), days_after(received or transaction.now, 3)
        start = _start(facts, area, Holder(supplier, brp), at, case, due, is_move=is_move, previous=previous)
        for waiting in notices.of_point(transaction.connection, point, lock=True):
            if waiting.acts_from and waiting.at == at and not waiting.done_at:
                put_aside(transaction, waiting, NeedlessError("the point has got a supplier"))
        owe(transaction, [start, *following_a_start(transaction, facts, start)])


def relinked(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: Quarter,
    case: str,
    is_move: bool,
    previous: Holder,
) -> None:
    """An accepted start now takes the point from someone else, since an earlier switch has come or gone."""
    if transaction.mode is Mode.LIVE:
        facts, due = PointFacts(transaction.connection, point), days_after(transaction.now, 3)
        start = _start(facts, area, Holder(supplier, brp), at, case, due, is_move=is_move, previous=previous)
        if start.previous:
            to_settlement = replace(start, duty="supply_change", section=_section_for_settlement(facts, at))
            owe(transaction, [_end_for(previous, start), to_settlement])


def ended(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: Quarter,
    case: str,
    is_move: bool = False,
    is_declared: bool = False,
    received: datetime | None = None,
) -> None:
    """A supplier has ended its supply, or the network company had declared what follows it."""
    if transaction.mode is not Mode.LIVE:
        return
    facts = PointFacts(transaction.connection, point)
    if is_declared:
        is_move = facts.supplier(at) is None or customer_of(facts.at(at)) not in (None, customer_of(facts.at(at - 1)))
    end = OwedNotice(
        duty="end_of_supply",
        section="11:7" if facts.produces(at - 1) else "11:6",
        area=area,
        point=point,
        at=at,
        due=days_after(received or transaction.now, 3),
        supplier=supplier,
        brp=brp,
        reason="move" if is_move else "ended",
        case=case,
        cause=reference(point, supplier, case),
    )
    owe(transaction, [end, end_to_settlement(facts, end), *_assigned(transaction, facts, area, at, stays=not is_move)])


def end_lapsed(transaction: Transaction, *, area: str, point: str, supplier: str, at: Quarter, case: str) -> None:
    """A supplier that has won the customer back is told that its earlier end no longer holds."""
    if transaction.mode is Mode.LIVE and PointFacts(transaction.connection, point).supplier(at) == supplier:
        cause = reference(point, supplier, case)
        owe(transaction, take_back(transaction, point, cause, at, without_delay(transaction.now)))


def withdrawn(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: Quarter,
    case: str,
    is_move: bool,
    previous: Holder | None,
    received: datetime | None = None,
) -> None:
    """A start is taken back. Those who were told of it are told again, whoever `previous` is by now."""
    if transaction.mode is not Mode.LIVE:
        return
    facts = PointFacts(transaction.connection, point)
    due = days_after(received or transaction.now, 3) if is_move else days_from(at, -1)
    # The network company may undo a start that has begun.
    due = due if due > transaction.now else without_delay(transaction.now)
    start = _start(facts, area, Holder(supplier, brp), at, case, due, is_move=is_move, previous=previous)
    reversals = [
        each
        for each in take_back(transaction, point, start.cause, None, due)
        if not (each.duty == "supply_kept" and each.at == at and facts.ends_anyway(each.supplier, at))
    ]
    stays = any(
        (each.duty, each.at, each.reason, each.is_taken_back) == ("end_of_supply", at, "ended", False)
        for each in notices.of_point(transaction.connection, point)
    )
    owed = [replace(start, duty="withdrawal", section="11:8"), *reversals]
    owed += _assigned(transaction, facts, area, at, stays=stays)
    for plant in facts.plants(at):
        owed += own_supply(transaction, "production_duty", area, plant.id, at)
    owe(transaction, owed)


def moved(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: Quarter,
    was_at: Quarter,
    case: str,
    previous: Holder | None,
) -> None:
    """An accepted start has another date. PRODAT cannot move one, so the old is cancelled and the new confirmed."""
    if transaction.mode is not Mode.LIVE:
        return
    facts, due = PointFacts(transaction.connection, point), without_delay(transaction.now)
    start = _start(facts, area, Holder(supplier, brp), at, case, due, is_move=True, previous=previous)
    told = [each for each in notices.of_point(transaction.connection, point) if each.message]
    was_told = any((each.duty, each.cause, each.at) == ("confirmation", start.cause, was_at) for each in told)
    reversals = take_back(transaction, point, start.cause, was_at, due)
    owe(
        transaction,
        [
            *([replace(start, duty="withdrawal", at=was_at)] if was_told else []),
            # The customer knows of the move, and gets the new date.
            *(each for each in reversals if each.duty != "customer_letter"),
            start,
            *following_a_start(transaction, facts, start),
        ],
    )


def metering_changed(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    at: Quarter,
    case: str,
    received: datetime | None = None,
) -> None:
    """The metering interval changes at a supplier's request."""
    if transaction.mode is Mode.LIVE:
        due = three_months_after(received or transaction.now)
        change = OwedNotice(
            duty="metering_change",
            section="11:11",
            area=area,
            point=point,
            at=at,
            due=due,
            supplier=supplier,
            case=case,
        )
        owe(transaction, [change])


def production_contract(
    transaction: Transaction, *, area: str, point: str, supplier: str, at: Quarter, case: str, has_ended: bool
) -> None:
    """A supplier has entered into or ended a contract to receive production (10 kap. 6 §)."""
    if transaction.mode is Mode.LIVE:
        now = transaction.now
        contract = OwedNotice(
            duty="feed_in_contract",
            section="10:6",
            area=area,
            point=point,
            at=at,
            due=now,
            done_at=now,
            supplier=supplier,
            case=case,
            is_reversal=has_ended,
        )
        owe(
            transaction, [contract, *(own_supply(transaction, "production_duty", area, point, at) if has_ended else ())]
        )


def following_a_start(transaction: Transaction, facts: PointFacts, start: OwedNotice) -> Iterator[OwedNotice]:
    """Yield what others are owed when a supplier is told that it has a point."""
    at, previous = start.at, start.previous
    if any(placed and placed.settlement == "monthly" for placed in map(facts.placement, (at - 1, at))):
        due = days_from(at, -3) if start.reason == "takeover" else working_days_from(at, 4)
        yield replace(start, duty="estimated_consumption", section="7:9", due=due)
    if previous and previous.supplier:
        yield _end_for(previous, start)
    yield replace(start, duty="supply_change", section=_section_for_settlement(facts, at))
    if start.reason != "duty":
        yield replace(start, duty="customer_letter", section="11:18", due=without_delay(transaction.now))
    for plant in facts.plants(at):
        yield from own_supply(transaction, "production_duty", start.area, plant.id, at)


def end_to_settlement(facts: PointFacts, end: OwedNotice) -> OwedNotice:
    section, previous = _section_for_settlement(facts, end.at - 1), Holder(end.supplier, end.brp)
    return replace(end, duty="supply_change", section=section, supplier=None, brp=None, previous=previous)


def own_supply(
    transaction: Transaction, duty: Duty, area: str, point: str, at: Quarter, *, reason: Reason | None = None
) -> list[OwedNotice]:
    """Owe a supply that nobody has asked for. A supplier has until the first day's end to do so (11 kap. 18 §)."""
    connection = transaction.connection
    is_owed = any(
        (each.duty, each.at) == (duty, at) and each.acts_from and not each.done_at
        for each in notices.of_point(connection, point)
    )
    if is_owed or transaction.settings.unasked_notices == "off":
        return []
    if reason == "ended" and not areas.get(connection, area).attribute_at("assigned_supplier", at):
        return []
    section, due = (
        "11:12" if duty == "assigned_supply" else "11:13",
        days_after(max(instant_of(at), transaction.now), 3),
    )
    return [
        OwedNotice(
            duty=duty,
            section=section,
            area=area,
            point=point,
            at=at,
            due=due,
            reason=reason,
            acts_from=days_from(at, 0),
        )
    ]


def take_back(transaction: Transaction, point: str, cause: str, at: Quarter | None, due: datetime) -> list[OwedNotice]:
    """Drop what has not gone yet, and return the reversals of what has."""
    connection, now, reversals = transaction.connection, transaction.now, []
    for notice in notices.of_point(connection, point, lock=True):
        if notice.cause != cause or at not in (None, notice.at) or notice.is_taken_back or notice.is_reversal:
            continue
        if notice.duty in ("withdrawal", "supply_kept"):
            continue
        anew = replace(notice, due=due, is_reversal=True, done_at=None, note=None, message=None)
        if not notice.done_at:
            notice = replace(notice, done_at=now, note="not sent: it was taken back")
        elif notice.message and notice.duty == "end_of_supply":
            reversals.append(replace(anew, duty="supply_kept", section="11:10"))
        elif notice.message and notice.duty in ("supply_change", "plant_change"):
            reversals.append(anew)
        elif notice.message and notice.duty == "customer_letter" and notice.reason == "takeover":
            # After a move that comes to nothing, the point's customer is not the one who had the letter.
            reversals.append(anew)
        notices.save(connection, replace(notice, is_taken_back=True), now)
    return reversals


def _assigned(transaction: Transaction, facts: PointFacts, area: str, at: Quarter, *, stays: bool) -> list[OwedNotice]:
    """Owe the assigned supply of a customer who is left without one. `stays` if it was the supplier that left."""
    has_none = facts.supplier(at) is None or is_left_over(facts.statements, facts.timeline, at)
    if not has_none or facts.produces(at) or not (stays or customer_of(facts.at(at))):
        return []
    return own_supply(transaction, "assigned_supply", area, facts.id, at, reason="ended" if stays else None)


def _start(
    facts: PointFacts,
    area: str,
    holder: Holder,
    at: Quarter,
    case: str,
    due: datetime,
    *,
    is_move: bool,
    previous: Holder | None,
) -> OwedNotice:
    return OwedNotice(
        duty="confirmation",
        section="11:7" if facts.produces(at) else "11:6",
        area=area,
        point=facts.id,
        at=at,
        due=due,
        supplier=holder.supplier,
        brp=holder.brp,
        previous=None if previous and facts.ends_anyway(previous.supplier, at) else previous,
        reason="move" if is_move else "takeover",
        case=case,
        cause=reference(facts.id, holder.supplier, case),
    )


def _end_for(previous: Holder, start: OwedNotice) -> OwedNotice:
    end = replace(start, duty="end_of_supply", section="11:9", supplier=previous.supplier, brp=previous.brp)
    # A case made from the start's could be matched against each supplier's id, and give the rival away.
    case = reference(secrets.token_hex())
    return replace(end, case=case, reason="move" if start.reason in ("move", "assigned") else "takeover")


def _section_for_settlement(facts: PointFacts, at: Quarter) -> str:
    placement = facts.placement(at)
    return "11:15" if placement and placement.reported_singly else "11:14"

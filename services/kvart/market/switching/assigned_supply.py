"""Supplies that the law gives to a supplier who has not asked (EIFS 2023:1, 11 kap. 12–13 §§).

Each is taken in as an ordinary message, so the journal has it and settlement follows.
"""

import json
from dataclasses import replace
from datetime import timedelta
from typing import Any

from kvart.domain.calendar import FOREVER, instant_from_microseconds, instant_text, quarter_text
from kvart.domain.errors import ConflictError
from kvart.domain.facts import Attributes
from kvart.domain.facts.delivery import Delivery
from kvart.domain.integers import Quarter
from kvart.domain.structure.customers import ERASED_FIELDS, ID, customer_of
from kvart.domain.structure.placement import Holder, text_of
from kvart.domain.structure.statements import after_cancellations
from kvart.domain.timelines import clip, mapped
from kvart.market.switching.notices.drafts import LackingError, NeedlessError
from kvart.market.switching.notices.owed import following_a_start
from kvart.market.switching.notices.point_facts import PointFacts, is_left_over
from kvart.market.switching.notices.send import owe, put_aside
from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import OwedNotice, reference
from kvart.market.switching.rules.switches import SENDER
from kvart.settlement.intake.own_messages import take_in_own
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import areas, links


def start_supply(transaction: Transaction, point: str, number: int) -> None:
    connection = transaction.connection
    transaction.lock_with_areas(links.with_linked(connection, [point]))
    for notice in notices.claim(connection, [number]):
        if not notice.acts_from:
            continue
        facts = PointFacts(connection, point)
        try:
            if not (placement := facts.placement(notice.at)) or not placement.connected:
                raise NeedlessError("the point is not connected")
            find = _assigned if notice.duty == "assigned_supply" else _obliged
            holder, attributes = find(transaction, notice, facts)
        except (LackingError, NeedlessError) as error:
            put_aside(transaction, notice, error)
            continue
        case, last = reference(point, notice.duty, number), facts.placement(notice.at - 1)
        start = replace(
            notice,
            supplier=holder.supplier,
            brp=holder.brp,
            case=case,
            cause=case,
            acts_from=None,
            note=None,
            reason="assigned" if notice.duty == "assigned_supply" else "duty",
            # One whose supply ends anyway has been told so.
            previous=last.holder if last and placement.supplier else None,
        )
        _take_in_own(transaction, start, facts, attributes)
        notices.save(connection, start, transaction.now)
        owe(transaction, list(following_a_start(transaction, PointFacts(connection, point), start)))


def _assigned(transaction: Transaction, notice: OwedNotice, facts: PointFacts) -> tuple[Holder, Attributes]:
    at = notice.at
    if facts.supplier(at) and not is_left_over(facts.statements, facts.timeline, at):
        raise NeedlessError("the point has got a supplier")
    has_left = any(each.start == at and each.attributes.get(ID, "") is None for each in facts.statements)
    # A customer whose supplier has left is still there, though the data about them ended with the supply.
    stays = notice.reason == "ended" and not has_left and not customer_of(facts.at(at))
    known = facts.master_data(at - 1 if stays else at)
    if not stays and not customer_of(known):
        raise NeedlessError("the point has no customer")
    area = areas.get(transaction.connection, notice.area)
    holder = Holder(area.attribute_at("assigned_supplier", at), area.attribute_at("assigned_brp", at))
    if not all(holder):
        raise LackingError(f"it needs the `assigned_supplier` and `assigned_brp` of area {area.id}")
    return holder, _personal(known)


def _obliged(transaction: Transaction, notice: OwedNotice, plant: PointFacts) -> tuple[Holder, Attributes]:
    """The duty to receive production is that of whoever supplies the consumption point."""
    at, present = notice.at, plant.supplier(notice.at)
    if not (linked := text_of(plant.at(at), "netted_with")):
        raise NeedlessError("the plant belongs with no consumption point")
    if present and not _receives_by_duty(transaction, plant, at):
        raise NeedlessError("the production is received under a contract")
    site = PointFacts(transaction.connection, linked)
    if not (placement := site.placement(at)) or not placement.supplier:
        raise LackingError(f"consumption point {linked} needs a supplier")
    if placement.supplier == present:
        raise NeedlessError("the supplier receives the production already")
    return placement.holder, _personal(site.master_data(at))


def _receives_by_duty(transaction: Transaction, plant: PointFacts, at: Quarter) -> bool:
    """A supplier that kvart has been told nothing about is taken to have a contract."""
    grounds = [
        each
        for each in notices.of_point(transaction.connection, plant.id)
        if each.duty in ("production_duty", "feed_in_contract", "confirmation")
        and (each.supplier, each.is_taken_back) == (plant.supplier(at), False)
        and each.at <= at
    ]
    # Where they are of one date, the supplier's own word counts.
    last = max(reversed(grounds), key=lambda each: (each.at, each.duty != "production_duty"), default=None)
    return last is not None and (last.duty == "production_duty" or last.is_reversal)


def _personal(known: Attributes) -> Attributes:
    return {name: known[name] for name in ERASED_FIELDS if name in known}


def _take_in_own(transaction: Transaction, start: OwedNotice, facts: PointFacts, attributes: Attributes) -> None:
    at, holder = start.at, {"supplier": start.supplier, "brp": start.brp}
    suppliers = clip(mapped(facts.timeline, lambda each: text_of(each, "supplier")), at, FOREVER)
    until = next((first for first, _, _ in suppliers if first > at), None)
    starts = {each.start for each in after_cancellations(facts.statements)[0] if each.kind == "start"}
    entries: dict[str, list[dict[str, Any]]]
    if until is None or until in starts:
        event = {"point": facts.id, "event": "start", "at": quarter_text(at), "case": start.case}
        entries = {"supplies": [event | holder | {"attributes": attributes}]}
    else:
        # A start would outlast a later supplier that `points` has named.
        period = {"id": facts.id, "valid_from": quarter_text(at), "valid_to": quarter_text(until)}
        entries = {"points": [{**period, **holder, **attributes}]}
    # It has to beat what left the point without a supplier, though another clock stamped that.
    newest = instant_from_microseconds(max(each.stamp.created for each in facts.statements))
    created = max(transaction.now, newest + timedelta(seconds=1))
    body = {"id": f"{start.duty}-{start.case}", "sender": SENDER, "created": instant_text(created), **entries}
    [receipt] = take_in_own(transaction, [Delivery(json.dumps(body).encode(), start.duty.replace("_", " "))])
    if receipt.status != "accepted":
        raise ConflictError(f"the supply at point {facts.id} is refused as structure: {receipt.status}")

"""What becomes of a request, and the ordinary structure that it gives (EIFS 2023:1, 11 kap. 5–8 §§)."""

import hashlib
from base64 import b32encode
from dataclasses import dataclass, field, replace
from datetime import timedelta

from kvart.domain.calendar import (
    FOREVER,
    QUARTERS_PER_DAY,
    date_of,
    microseconds_of,
    midnight,
    quarter_containing,
)
from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.facts import Attributes, PointFact, SupplyFact
from kvart.domain.statements import statement_of
from kvart.domain.switching.checks import SWEDEN, Occasion, clash, flaws_of, is_midnight, start_to_withdraw
from kvart.domain.switching.requests import Flaw, Request
from kvart.domain.switching.standing import Standing
from kvart.domain.switching.switches import Event, Outcome, Source, Step, Switch

_LAST = 2**62


@dataclass(slots=True)
class Decision:
    """One step for one point."""

    point: Standing
    occasion: Occasion
    # Whom the request names. An answer to a check tells of no other customer.
    customer_id: str | None = field(default=None, repr=False)
    # Each switch that changes, before and after. The one that the step is about comes first.
    changes: list[tuple[Switch | None, Switch]] = field(default_factory=list)
    facts: list[PointFact | SupplyFact] = field(default_factory=list)

    @property
    def switch(self) -> Switch:
        return self.changes[0][1]

    @property
    def created(self) -> int:
        return self.point.stamp(microseconds_of(self.occasion.now))

    def stepped(self, switch: Switch, event: Event) -> Switch:
        return switch.after(event, self.occasion.now, self.occasion.actor)

    def afterwards(self) -> Standing:
        new = [statement_of(fact, (self.created, _LAST, place)) for place, fact in enumerate(self.facts)]
        return replace(self.point, statements=[*self.point.statements, *new])


def switch_id(source: Source) -> str:
    return "sw-" + b32encode(hashlib.sha256(ascii(tuple(source)).encode()).digest()[:10]).decode().lower()


def decide(request: Request, source: Source, point: Standing, occasion: Occasion) -> Decision:
    decision = Decision(point, occasion, request.customer_id)
    flaws, at = flaws_of(request, source.sender, point, occasion), request.at
    outcome: Outcome = "refused" if flaws else "accepted"
    if request.kind == "start" and not flaws and at is not None:
        at, flaws = _start_time(request, at, point, occasion)
        outcome = "refused" if flaws else "awaiting_contract" if at is None else "accepted"
    switch = Switch(
        id=switch_id(source),
        source=source,
        kind=request.kind,
        supplier=request.supplier,
        point=request.point,
        area=request.area,
        at=request.at if at is None or flaws else at,
        asked_at=request.at,
        reason=request.reason,
        brp=request.brp,
        interval=request.interval,
        contract=request.contract,
        case=request.case,
        outcome=outcome,
        status=outcome,
        history=(Step(outcome, microseconds_of(occasion.now), occasion.actor),),
        flaws=flaws,
    )
    if outcome == "awaiting_contract":
        last_day = date_of(_at(switch), SWEDEN) + timedelta(occasion.limits.contract_wait_days)
        decision.changes.append((None, replace(switch, lapses=midnight(last_day + timedelta(1), SWEDEN))))
    elif outcome == "refused":
        decision.changes.append((None, switch))
    elif request.kind == "withdrawal" and (start := start_to_withdraw(request, point)):
        decision.changes.append((None, replace(switch, withdraws=start.id, at=start.at, area=start.area)))
        _withdraw(decision, start)
    elif request.kind == "start":
        _start(decision, None, switch)
    else:
        _change(decision, switch)
    return decision


def review(switch: Switch, request: Request, point: Standing, occasion: Occasion) -> Decision | None:
    """Let a start that awaits the network contract go through or lapse. Return None if it goes on waiting."""
    decision = Decision(point, occasion)
    if switch.lapses is not None and switch.lapses <= quarter_containing(occasion.now):
        decision.changes.append((switch, decision.stepped(switch, "lapsed")))
        return decision
    at, flaws = _start_time(request, _at(switch), point, occasion, switch.id)
    if flaws:
        decision.changes.append((switch, replace(decision.stepped(switch, "refused"), flaws=flaws)))
    elif at is not None:
        _start(decision, switch, replace(decision.stepped(switch, "accepted"), at=at))
    return decision if decision.changes else None


def refuse(switch: Switch, point: Standing, occasion: Occasion) -> Decision:
    if switch.status != "awaiting_contract":
        raise ConflictError(f"switch {switch.id} is {switch.status}: only one that awaits the contract can be refused")
    decision, flaw = Decision(point, occasion), Flaw("customer_id", "wrong", "the customer has no network contract")
    decision.changes.append((switch, replace(decision.stepped(switch, "refused"), flaws=(flaw,))))
    return decision


def withdraw(switch: Switch, point: Standing, occasion: Occasion) -> Decision:
    """The network company may undo a wrong switch at any time."""
    if switch.kind != "start" or not switch.is_live:
        raise ConflictError(f"switch {switch.id} is no start that stands, so there is nothing to withdraw")
    decision = Decision(point, occasion)
    _withdraw(decision, switch)
    return decision


def move(switch: Switch, at: int, point: Standing, occasion: Occasion) -> Decision:
    """The customer has given another day for moving in (11 kap. 6 and 7 §§)."""
    if not is_midnight(at):
        raise InvalidError("at: give a date, or the start of a day")
    if (switch.kind, switch.status, switch.reason) != ("start", "accepted", "move"):
        raise ConflictError(f"switch {switch.id} is no accepted move, so its date cannot be changed")
    first, last = sorted((at, _at(switch)))
    events = (each for each in point.in_force if each.kind != "declared" and first <= each.start <= last)
    own = switch.supplier, switch.reference
    passes = any(
        (each.kind == "start" or each.supplier == switch.supplier)
        and (each.kind, each.supplier, each.case) != ("start", *own)
        for each in events
    )
    if first == last or passes or clash(switch.supplier, at, True, point, switch.id) or point.area(at) is None:
        raise ConflictError(f"switch {switch.id} has that date already, or would meet another start or end on its way")
    decision = Decision(point, occasion)
    attributes = {**point.customer(_at(switch)), **_metering_asked(switch, point)}
    decision.facts.append(replace(_event(switch, _at(switch)), cancelled=True))
    previous = decision.afterwards().holder(at - 1)
    decision.facts.append(replace(_event(switch, at), attributes=attributes))
    moved = replace(decision.stepped(switch, "moved"), at=at, previous_supplier=previous[0], previous_brp=previous[1])
    decision.changes.append((switch, moved))
    return decision


def _start_time(
    request: Request, asked: int, point: Standing, occasion: Occasion, own_id: str | None = None
) -> tuple[int | None, tuple[Flaw, ...]]:
    """Return when the supply starts, or None while the customer has no network contract."""
    customer, is_move = request.customer_id or "", request.reason == "move"
    at = asked if point.has_customer(customer, asked) else None
    reach = occasion.limits.contract_wait_days * QUARTERS_PER_DAY
    # One who had moved in before the request came has had another supplier since, and keeps that until `asked`.
    days = [each for each in point.moves_in(customer) if abs(each - asked) <= reach and (own_id or each > asked)]
    if is_move and days and (at is None or own_id):
        at = min(days, key=lambda each: abs(each - asked))
    flaw = None if at is None else clash(request.supplier, at, is_move, point, own_id)
    return at, (flaw,) if flaw else ()


def _start(decision: Decision, before: Switch | None, switch: Switch) -> None:
    point, at = decision.point, _at(switch)
    previous, until = point.holder(at - 1), point.declared_change(at)
    # What is said of a customer ends with the supply, so the new one says it again.
    decision.facts.append(
        replace(_event(switch, at), attributes={**point.customer(at), **_metering_asked(switch, point)})
    )
    if until is not None:
        decision.facts.append(replace(_event(switch, until), event="end"))
    switch = replace(switch, previous_supplier=previous.supplier, previous_brp=previous.brp, until=until)
    decision.changes.append((before, replace(switch, previous_settlement=point.text("settlement", at))))
    _relink(decision, at)


def _withdraw(decision: Decision, start: Switch) -> None:
    decision.changes.append((start, decision.stepped(start, "withdrawn")))
    if start.status != "accepted":
        return
    point, at = decision.point, _at(start)
    decision.facts.append(replace(_event(start, at), cancelled=True))
    if start.until is not None:
        decision.facts.append(replace(_event(start, start.until), event="end", cancelled=True))
    others = [each for each in decision.afterwards().statements if each.addressee != start.supplier]
    restored = replace(point, statements=others)
    # What the supplier has asked for within that supply goes with it.
    for each in point.accepted("end", "brp", "interval"):
        when = _at(each) - (each.kind == "end")
        if each.supplier == start.supplier and when >= at and restored.holder(when).supplier != start.supplier:
            decision.changes.append((each, decision.stepped(each, "lapsed")))
            if each.kind == "end":
                decision.facts.append(replace(_event(each, _at(each)), event="end", cancelled=True))
            elif each.kind == "interval":
                decision.facts.append(_notice(each, {n: restored.text(n, when) for n in ("settlement", "resolution")}))
    _relink(decision, at)


def _relink(decision: Decision, at: int) -> None:
    """A later switch now takes the point from someone else."""
    afterwards = decision.afterwards()
    for each in decision.point.accepted("start"):
        supplier, brp = afterwards.holder(_at(each) - 1)
        if _at(each) > at and supplier != each.previous_supplier:
            decision.changes.append((each, replace(each, previous_supplier=supplier, previous_brp=brp)))


def _change(decision: Decision, switch: Switch) -> None:
    point, at = decision.point, _at(switch)
    if switch.kind in ("end", "brp", "interval"):
        supplier, brp = point.holder(at - (switch.kind == "end"))
        settlement = point.text("settlement", at)
        switch = replace(switch, previous_supplier=supplier, previous_brp=brp, previous_settlement=settlement)
    # One that was asked for earlier, from a later date, still holds from then.
    later = (_at(each) for each in point.accepted(switch.kind) if each.supplier == switch.supplier)
    stop = min((each for each in later if each > at), default=FOREVER)
    if switch.kind == "end":
        decision.facts.append(replace(_event(switch, at), event="end", brp=switch.previous_brp))
    elif switch.kind == "brp":
        decision.facts.append(_notice(switch, {"brp": switch.brp}, stop))
    elif switch.kind == "interval" and (metering := _metering_asked(switch, point) or _metering_left(switch, point)):
        decision.facts.append(_notice(switch, metering, stop))
    decision.changes.append((None, switch))


def _metering_asked(switch: Switch, point: Standing) -> Attributes:
    """A contract that needs quarter metering makes the point daily-settled (7 kap. 1 §)."""
    if switch.interval != "quarter" or point.text("kind", _at(switch)) == "production":
        return {}
    has_hourly_meter = point.text("resolution", _at(switch)) == "PT1H"
    return {"settlement": "daily"} | ({} if has_hourly_meter else {"resolution": "PT15M"})


def _metering_left(switch: Switch, point: Standing) -> Attributes:
    """A point goes back to monthly settlement only if it was a request that made it daily."""
    earlier = (each for each in point.accepted("start", "interval") if _at(each) <= _at(switch))
    was_monthly = any(each.interval == "quarter" and each.previous_settlement == "monthly" for each in earlier)
    return {"settlement": "monthly", "resolution": "P1M"} if was_monthly else {}


def _event(switch: Switch, at: int) -> SupplyFact:
    return SupplyFact(switch.id, switch.point or "", "start", at, switch.supplier, switch.brp, switch.reference)


def _notice(switch: Switch, attributes: Attributes, stop: int = FOREVER) -> PointFact:
    """It counts only if this supplier has the point, so a switch or a withdrawal needs no regard for it."""
    return PointFact(switch.id, switch.point or "", attributes, _at(switch), stop, switch.supplier)


def _at(switch: Switch) -> int:
    if switch.at is None:
        raise RuntimeError(f"switch {switch.id} was accepted without a date")
    return switch.at

"""What becomes of a request, and the ordinary structure that it gives (EIFS 2023:1, 11 kap. 5–8 §§)."""

import hashlib
from base64 import b32encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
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
from kvart.domain.facts.requests import Event, Flaw, Outcome, Request
from kvart.domain.integers import Arrival, Quarter
from kvart.domain.stamps import DocumentStamp
from kvart.domain.structure.customers import ID, customer_of
from kvart.domain.structure.statements import Statement, statement_of
from kvart.domain.timelines import clip, mapped
from kvart.market.switching.rules.checks import (
    SWEDISH_TIME,
    DecisionContext,
    clash,
    flaws_of,
    is_midnight,
    start_to_withdraw,
)
from kvart.market.switching.rules.point_situation import METERING, PointSituation
from kvart.market.switching.rules.switches import RequestSource, Switch, SwitchHistoryStep

_LAST = Arrival(2**62)


@dataclass(slots=True)
class Decision:
    """One step for one point."""

    point: PointSituation
    context: DecisionContext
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
        return self.point.stamp(microseconds_of(self.context.now))

    def stepped(self, switch: Switch, event: Event) -> Switch:
        return switch.after(event, self.context.now, self.context.actor)

    def afterwards(self) -> PointSituation:
        stamp = DocumentStamp(self.created, _LAST)
        new = [statement_of(fact, stamp.of_entry(place)) for place, fact in enumerate(self.facts)]
        changed = {each.id: each for _, each in self.changes}
        switches = [changed.get(each.id, each) for each in self.point.switches]
        return replace(self.point, statements=[*self.point.statements, *new], switches=switches)

    def remetered(self) -> list[Switch]:
        """Return the later starts whose suppliers have been told another settlement method than now holds."""
        if not self.facts:
            return []
        afterwards = self.afterwards()
        return [
            each
            for each in afterwards.accepted("start")
            if _at(each) > _at(self.switch)
            and self.point.text("settlement", _at(each)) != afterwards.text("settlement", _at(each))
        ]


def switch_id(source: RequestSource) -> str:
    return "sw-" + b32encode(hashlib.sha256(ascii(tuple(source)).encode()).digest()[:10]).decode().lower()


def decide(request: Request, source: RequestSource, point: PointSituation, context: DecisionContext) -> Decision:
    decision = Decision(point, context, request.customer_id)
    asked_at = request.at
    if asked_at is not None:
        request = replace(request, at=point.shared_midnight(asked_at))
    flaws, at = flaws_of(request, source.sender, point, context), request.at
    outcome: Outcome = "refused" if flaws else "accepted"
    if request.kind == "start" and not flaws and at is not None:
        at, flaws = _start_time(request, at, point, context)
        outcome = "refused" if flaws else "awaiting_contract" if at is None else "accepted"
    switch = Switch(
        id=switch_id(source),
        source=source,
        kind=request.kind,
        supplier=request.supplier,
        point=request.point,
        area=request.area,
        at=request.at if at is None or flaws else at,
        asked_at=asked_at,
        reason=request.reason,
        brp=request.brp,
        interval=request.interval,
        contract=request.contract,
        case=request.case,
        outcome=outcome,
        status=outcome,
        history=(SwitchHistoryStep(outcome, microseconds_of(context.now), context.actor),),
        flaws=flaws,
    )
    if outcome == "awaiting_contract":
        last_day = date_of(_at(switch), SWEDISH_TIME) + timedelta(context.limits.contract_wait_days)
        decision.changes.append((None, replace(switch, lapses=midnight(last_day + timedelta(1), SWEDISH_TIME))))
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


def review(switch: Switch, request: Request, point: PointSituation, context: DecisionContext) -> Decision | None:
    """Let a start that awaits the network contract go through or lapse. Return None if it goes on waiting."""
    decision = Decision(point, context)
    if switch.lapses is not None and switch.lapses <= quarter_containing(context.now):
        decision.changes.append((switch, decision.stepped(switch, "lapsed")))
        return decision
    at, flaws = _start_time(request, _at(switch), point, context, switch.id)
    if flaws:
        decision.changes.append((switch, replace(decision.stepped(switch, "refused"), flaws=flaws)))
    elif at is not None:
        _start(decision, switch, replace(decision.stepped(switch, "accepted"), at=at))
    return decision if decision.changes else None


def follow(
    switch: Switch, said: Sequence[PointFact], point: PointSituation, context: DecisionContext
) -> Decision | None:
    """Bring an accepted start into line with what the network company has just said of suppliers and customers.

    A start that is left standing without its customer would still cut the next customer's supply short.
    """
    at, reach = _at(switch), context.limits.contract_wait_days * QUARTERS_PER_DAY
    if not (own := point.start_of(switch)):
        return None
    decision, customer = Decision(point, context), customer_of(own.attributes)
    is_recent = at >= quarter_containing(context.now) - reach
    covering = [each for each in said if each.start <= at < each.stop and is_recent]
    days = point.moves_in(customer or "")
    if switch.reason == "move" and at not in days:
        for day in (day for each in covering for day in (each.start, each.stop) if day in days):
            if abs(day - at) <= reach and is_midnight(day):
                with suppress(ConflictError):
                    return move(switch, day, point, context)
    successor = customer_of(point.customer(at - 1))
    has_left = successor not in (None, customer) and any(
        customer_of(each.attributes) == successor and any(day < each.start for day in days) for each in covering
    )
    if covering and (has_left or not _supplied(switch.supplier, at, point)):
        _withdraw(decision, switch, "lapsed")
    else:
        _end_at_declared_change(decision, switch)
    return decision if decision.changes else None


def refuse(switch: Switch, point: PointSituation, context: DecisionContext) -> Decision:
    if switch.status != "awaiting_contract":
        raise ConflictError(f"switch {switch.id} is {switch.status}: only one that awaits the contract can be refused")
    decision, flaw = Decision(point, context), Flaw("customer_id", "wrong", "the customer has no network contract")
    decision.changes.append((switch, replace(decision.stepped(switch, "refused"), flaws=(flaw,))))
    return decision


def withdraw(switch: Switch, point: PointSituation, context: DecisionContext) -> Decision:
    """The network company may undo a wrong switch at any time."""
    if switch.kind != "start" or not switch.is_live:
        raise ConflictError(f"switch {switch.id} is no start that stands, so there is nothing to withdraw")
    decision = Decision(point, context)
    _withdraw(decision, switch)
    return decision


def move(switch: Switch, at: Quarter, point: PointSituation, context: DecisionContext) -> Decision:
    """The customer has given another day for moving in (11 kap. 6 and 7 §§)."""
    if not is_midnight(at):
        raise InvalidError("at: give a date, or the start of a day")
    if (switch.kind, switch.status, switch.reason) != ("start", "accepted", "move"):
        raise ConflictError(f"switch {switch.id} is no accepted move, so its date cannot be changed")
    at = point.shared_midnight(at)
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
    decision = Decision(point, context)
    start = point.start_of(switch)
    asked_for = customer_of(start.attributes) if start else None
    customer = point.customer(_at(switch))
    if asked_for and customer_of(customer) != asked_for:
        customer = point.customer(at)
    attributes = {**customer, **_metering_asked(switch, point)}
    decision.facts.append(replace(_event(switch, _at(switch)), cancelled=True))
    previous = decision.afterwards().holder(at - 1)
    decision.facts.append(replace(_event(switch, at), attributes=attributes))
    if start:
        decision.facts += _said_since(switch, start, {**attributes, "brp": switch.brp}, last, point)
    moved = replace(decision.stepped(switch, "moved"), at=at, previous_supplier=previous[0], previous_brp=previous[1])
    decision.changes.append((switch, _ended(decision, moved, point.declared_change(last, switch.supplier))))
    _relink(decision, at)
    return decision


def _said_since(
    switch: Switch, start: Statement, restated: Attributes, since: Quarter, point: PointSituation
) -> Iterator[PointFact]:
    """Say again what has changed within a supply, since its new start is newer than those words."""
    spans = _supplied(switch.supplier, start.start, point)
    for place, (first, stop, held) in enumerate(spans, 1):
        changed = {name: held.get(name) for name, value in restated.items() if held.get(name) != value}
        if changed and stop > since:
            yield _notice(replace(switch, at=max(first, since)), changed, stop if place < len(spans) else FOREVER)
    for each in sorted(point.in_force, key=lambda each: each.stamp) if not spans else ():
        if each.is_notice and each.addressee == switch.supplier and each.stamp > start.stamp and each.stop > since:
            yield _notice(replace(switch, at=max(each.start, since)), each.attributes, each.stop)


def _supplied(supplier: str, at: Quarter, point: PointSituation) -> list[tuple[Quarter, Quarter, Attributes]]:
    """Return the spans in which a start gives its supplier the point."""
    return [span for span in clip(point.timeline, at, point.next_start(at)) if span[2].get("supplier") == supplier]


def _start_time(
    request: Request, asked: Quarter, point: PointSituation, context: DecisionContext, own_id: str | None = None
) -> tuple[Quarter | None, tuple[Flaw, ...]]:
    """Return when the supply starts, or None while the customer has no network contract."""
    customer, is_move = request.customer_id or "", request.reason == "move"
    at = asked if point.has_customer(customer, asked) else None
    reach = context.limits.contract_wait_days * QUARTERS_PER_DAY
    days = [each for each in point.moves_in(customer) if abs(each - asked) <= reach]
    if not own_id and at is None:
        days = [each for each in days if each > asked]
    elif not own_id:
        # One who had moved in before the request came has had another supplier since, and keeps that until `asked`.
        named = {each.start for each in point.in_force if each.kind != "end" and each.supplier}
        days = [each for each in days if each <= asked and date_of(each, SWEDISH_TIME) >= context.today]
        days = [each for each in days if not any(each <= other <= asked for other in named)]
    if is_move and days:
        at = min(days, key=lambda each: abs(each - asked))
    flaw = None if at is None else clash(request.supplier, at, is_move, point, own_id)
    return at, (flaw,) if flaw else ()


def _start(decision: Decision, before: Switch | None, switch: Switch) -> None:
    point, at = decision.point, _at(switch)
    previous, until = point.holder(at - 1), point.declared_change(at, switch.supplier)
    # What is said of a customer ends with the supply, so the new one says it again.
    decision.facts.append(
        replace(_event(switch, at), attributes={**point.customer(at), **_metering_asked(switch, point)})
    )
    switch = _ended(decision, replace(switch, previous_supplier=previous.supplier, previous_brp=previous.brp), until)
    decision.changes.append((before, replace(switch, previous_settlement=point.text("settlement", at))))
    # The end of the supplier's last contract would close this supply too.
    for end in point.accepted("end"):
        is_moving_out = end.reason == "move" and switch.reason != "move"
        if end.supplier == switch.supplier and at < _at(end) <= point.next_start(at) and not is_moving_out:
            decision.changes.append((end, decision.stepped(end, "lapsed")))
            decision.facts.append(replace(_event(end, _at(end)), event="end", cancelled=True))
    _relink(decision, at)


def _ended(decision: Decision, start: Switch, until: Quarter | None) -> Switch:
    """End a supply at `until`, unless it ends by then already."""
    if until is None or until >= (start.until or FOREVER):
        return start
    if start.until is not None:
        decision.facts.append(replace(_event(start, start.until), event="end", cancelled=True))
    decision.facts.append(replace(_event(start, until), event="end"))
    return replace(start, until=until)


def _end_at_declared_change(decision: Decision, start: Switch) -> None:
    """End a supply that has come to outrank the network company's word of another supplier or customer."""
    point = decision.afterwards()
    if own := point.start_of(start):
        without = replace(point, statements=[each for each in point.statements if each is not own])
        until = without.declared_change(own.start, start.supplier)
        if until is None or point.holder(until).supplier != start.supplier:
            return
        if not point.newer_words(own, until, "supplier", ID) and (ended := _ended(decision, start, until)) != start:
            decision.changes.append((start, ended))


def _withdraw(decision: Decision, start: Switch, event: Event = "withdrawn") -> None:
    decision.changes.append((start, decision.stepped(start, event)))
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
                decision.facts.append(_notice(each, {name: restored.text(name, when) for name in METERING}))
    _relink(decision, at)


def _relink(decision: Decision, at: Quarter) -> None:
    """A later switch now takes the point from someone else, and an earlier one may last longer than it should."""
    afterwards = decision.afterwards()
    for each in afterwards.accepted("start"):
        supplier, brp = afterwards.holder(_at(each) - 1)
        if _at(each) < at:
            _end_at_declared_change(decision, each)
        elif _at(each) > at and supplier != each.previous_supplier:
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
    elif switch.kind == "interval" and (metering := _metering_asked(switch, point)):
        decision.facts.append(_notice(switch, metering, stop))
    elif switch.kind == "interval":
        decision.facts += _back_to_monthly(switch, point, stop)
    decision.changes.append((None, switch))


def _metering_asked(switch: Switch, point: PointSituation) -> Attributes:
    """A contract that needs quarter metering makes the point daily-settled (7 kap. 1 §)."""
    if switch.interval != "quarter" or point.text("kind", _at(switch)) == "production":
        return {}
    has_hourly_meter = point.text("resolution", _at(switch)) == "PT1H"
    return {"settlement": "daily"} | ({} if has_hourly_meter else {"resolution": "PT15M"})


def _back_to_monthly(switch: Switch, point: PointSituation, stop: Quarter) -> Iterator[PointFact]:
    """A point goes back to monthly settlement only for as long as it is a request that makes it daily."""
    at, unasked = _at(switch), point.without_asked_metering()
    if unasked.text("settlement", at) == "monthly" != point.text("settlement", at):
        _, monthly_until, _ = next(iter(clip(mapped(unasked.timeline, lambda each: each.get("settlement")), at, stop)))
        metering = {"settlement": "monthly", "resolution": unasked.text("resolution", at) or "P1M"}
        yield _notice(switch, metering, monthly_until)


def _event(switch: Switch, at: Quarter) -> SupplyFact:
    return SupplyFact(switch.id, switch.point or "", "start", at, switch.supplier, switch.brp, switch.reference)


def _notice(switch: Switch, attributes: Attributes, stop: Quarter = FOREVER) -> PointFact:
    """It counts only if this supplier has the point, so a switch or a withdrawal needs no regard for it."""
    return PointFact(switch.id, switch.point or "", attributes, _at(switch), stop, switch.supplier)


def _at(switch: Switch) -> Quarter:
    if switch.at is None:
        raise RuntimeError(f"switch {switch.id} was accepted without a date")
    return switch.at

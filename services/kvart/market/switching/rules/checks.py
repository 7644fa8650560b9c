"""The network company's checks of a request (EIFS 2023:1, 11 kap. 1–4 §§)."""

import re
from calendar import monthrange
from collections.abc import Collection, Iterator, Mapping
from datetime import date, datetime, timedelta
from typing import NamedTuple

from stdnum import luhn
from stdnum.se import orgnr, personnummer

from kvart.domain.calendar import (
    NORMAL_TIME,
    QUARTERS_PER_DAY,
    date_of,
    first_of_month,
    midnight,
    month_number,
    quarter_containing,
)
from kvart.domain.facts.requests import Field, Flaw, Kind, Request
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import SWEDEN
from kvart.market.switching.rules.point_situation import PointSituation
from kvart.market.switching.rules.switches import Switch

SWEDISH_TIME = SWEDEN.time_zone
# 10 kap. 3 §.
_DAYS_TO_WITHDRAW_A_TAKEOVER = 4

_IDENTITY_NUMBER = re.compile(r"(?:[0-9]{2})?([0-9]{6})[-+]?([0-9]{4})")
_REQUIRED: dict[Kind, tuple[Field, ...]] = {
    "check": ("point", "area", "at", "customer_id"),
    "start": ("point", "area", "at", "reason", "brp", "customer_id", "customer_name", "customer_address"),
    "withdrawal": ("point",),
    "end": ("point", "area", "at"),
    "brp": ("point", "area", "at", "brp"),
    "interval": ("point", "area", "at", "interval"),
    "feed_in": ("network", "point", "area", "at", "brp", "contract"),
}


class TimeLimits(NamedTuple):
    """What the regulation leaves to the Electricity Act and the market's handbook."""

    takeover_notice_days: int
    end_notice_days: int
    brp_notice_months: int
    request_horizon_months: int
    contract_wait_days: int


class DecisionContext(NamedTuple):
    now: datetime
    actor: str
    limits: TimeLimits
    # Of the actors that the request names.
    roles: Mapping[str, Collection[str]]

    @property
    def today(self) -> date:
        return self.now.astimezone(SWEDISH_TIME).date()


def flaws_of(request: Request, sender: str, point: PointSituation, context: DecisionContext) -> tuple[Flaw, ...]:
    """Return the first flaw of each field."""
    found: dict[Field, Flaw] = {}
    for flaw in (*request.unreadable, *_flaws(request, sender, point, context)):
        found.setdefault(flaw.field, flaw)
    return tuple(found.values())


def start_to_withdraw(request: Request, point: PointSituation) -> Switch | None:
    """A withdrawal repeats the case of the start or, where either has none, its date."""
    likeliest_last = sorted(point.switches, key=lambda each: _same_day(request.at, each.at))
    for each in reversed(likeliest_last):
        if each.kind == "start" and each.is_live and each.supplier == request.supplier:
            if request.case in (each.case, each.id) and request.case:
                return each
            if not (request.case and each.case) and any(_same_day(request.at, at) for at in (each.at, each.asked_at)):
                return each
    return None


def clash(supplier: str, at: Quarter, is_move: bool, point: PointSituation, own_id: str | None = None) -> Flaw | None:
    """Check that nobody came earlier with the same start date (11 kap. 1 §)."""
    area = point.area(at)
    # The assigned supplier has a point only for want of another (11 kap. 18 §).
    assigned = area.attribute_at("assigned_supplier", at) if area and is_move else None
    asked = (each for each in point.switches if each.kind == "start" and each.is_live and each.id != own_id)
    first: set[str | None] = {each.supplier for each in asked if _same_day(each.at, at)}
    first |= {each.supplier for each in point.in_force if each.kind == "start" and _same_day(each.start, at)} - {
        assigned
    }
    first |= {
        each.supplier
        for each in point.in_force
        if each.kind == "declared" and "supplier" in each.attributes and _same_day(each.start, at)
        if point.holder(each.start - 1).supplier != point.holder(each.start).supplier == each.supplier
    } - {None, assigned, supplier}
    if first - {supplier}:
        return Flaw("at", "taken", "another supplier came earlier with the same start date")
    return Flaw("at", "repeated", "this supplier has already asked for the same start date") if first else None


def is_midnight(quarter: Quarter) -> bool:
    return quarter in (midnight(date_of(quarter, SWEDISH_TIME), zone) for zone in (SWEDISH_TIME, NORMAL_TIME))


def _flaws(request: Request, sender: str, point: PointSituation, context: DecisionContext) -> Iterator[Flaw]:
    for name in _REQUIRED[request.kind]:
        if getattr(request, name) in (None, ""):
            yield Flaw(name, "missing", "is missing")
    is_supplier = "supplier" in context.roles.get(request.supplier, ())
    if not is_supplier:
        yield Flaw("supplier", "unknown_sender", "is not the Ediel id of a known supplier")
    if request.brp and "brp" in _REQUIRED[request.kind] and "brp" not in context.roles.get(request.brp, ()):
        yield Flaw("brp", "wrong", "is not the Ediel id of a known balance responsible party")
    if request.at is not None and request.kind != "withdrawal":
        yield from _timing(request, request.at, context)
    # An end concerns the point as it is until then.
    when = quarter_containing(context.now) if request.at is None else request.at - (request.kind == "end")
    if request.kind == "withdrawal" and (start := start_to_withdraw(request, point)) and start.at is not None:
        when = start.at
    area = point.area(when)
    operator = area.attribute_at("operator", when) if area else None
    if sender not in (request.supplier, operator):
        yield Flaw("supplier", "unknown_sender", "is not the sender, and a supplier asks only in its own name")
    elif area is None or point.text("kind", when) == "exchange":
        yield Flaw("point", "unknown_point", "is not a consumption or production point of this network at that time")
    elif area.country != "SE":
        yield Flaw("point", "wrong", "is in Finland, where Datahub decides on supplies")
    else:
        if request.area not in (None, area.id):
            yield Flaw("area", "wrong", "is not the point's area")
        if operator and request.network not in (None, operator):
            yield Flaw("network", "wrong", "is not the Ediel id of the point's network company")
        # A stranger is told nothing about the point's customer or suppliers.
        if is_supplier:
            yield from _substance(request, point, when, context)


def _timing(request: Request, at: Quarter, context: DecisionContext) -> Iterator[Flaw]:
    day, today, limits = date_of(at, SWEDISH_TIME), context.today, context.limits
    earliest = {
        "start": today + timedelta(limits.takeover_notice_days if request.reason == "takeover" else 0),
        "end": today + timedelta(limits.end_notice_days),
        "brp": _months_after(today, limits.brp_notice_months),
        "interval": today,
    }.get(request.kind)
    if not is_midnight(at):
        yield Flaw("at", "wrong", "is not the start of a day, in Swedish normal time or summer time")
    if earliest and day < earliest:
        yield Flaw("at", "wrong", f"the request came too late: the earliest date is {earliest}")
    if day > (latest := _months_after(today, limits.request_horizon_months)):
        yield Flaw("at", "wrong", f"the request came too early: the latest date is {latest}")


def _substance(request: Request, point: PointSituation, when: Quarter, context: DecisionContext) -> Iterator[Flaw]:
    is_production = point.text("kind", when) == "production"
    if request.kind == "withdrawal":
        yield from _withdrawal(request, point, context)
    elif request.kind in ("check", "start"):
        yield from _customer(request, point, when)
        if request.kind == "start" and not is_production and request.interval is None:
            yield Flaw("interval", "missing", "is missing")
        if request.kind == "start" and request.at is not None:
            if flaw := clash(request.supplier, request.at, request.reason == "move", point):
                yield flaw
            elif request.reason == "takeover" and _keeps(request.supplier, request.at, point):
                yield Flaw("supplier", "already_supplier", "already has the point on that date")
            elif request.reason == "move" and _is_a_late_takeover(request, request.at, point, context):
                yield Flaw("reason", "wrong", "this customer is not moving in, and it is too late for a takeover")
    elif request.kind == "feed_in" and not is_production:
        yield Flaw("point", "wrong", "is not a production point")
    elif request.supplier != point.holder(when - (request.contract == "ended")).supplier:
        yield Flaw("supplier", "not_supplier", "does not have the point on that date")
    elif request.kind == "interval" and is_production:
        yield Flaw("point", "wrong", "is a production point, which is always metered by the quarter")
    elif request.kind == "end" and any(
        (each.kind, each.supplier, each.start) == ("end", request.supplier, request.at) for each in point.in_force
    ):
        yield Flaw("at", "repeated", "the supply already ends on that date")


def _is_a_late_takeover(request: Request, at: Quarter, point: PointSituation, context: DecisionContext) -> bool:
    """Calling it a move does not shorten the notice that a settled customer's supplier is due."""
    area, limits = point.area(at), context.limits
    has_contract = point.holder(at).supplier not in (None, area and area.attribute_at("assigned_supplier", at))
    times = at, at - limits.contract_wait_days * QUARTERS_PER_DAY
    is_settled = all(point.has_customer(request.customer_id or "", each) for each in times)
    return (
        has_contract and is_settled and (date_of(at, SWEDISH_TIME) - context.today).days < limits.takeover_notice_days
    )


def _keeps(supplier: str, at: Quarter, point: PointSituation) -> bool:
    """An assigned supplier, or one with the duty to receive, may make a contract of its own with the customer."""
    area = point.area(at)
    is_assigned = area is not None and area.attribute_at("assigned_supplier", at) == supplier
    return point.holder(at).supplier == supplier and not is_assigned


def _customer(request: Request, point: PointSituation, when: Quarter) -> Iterator[Flaw]:
    """The id that the network company has registered is right whatever its form (the advice to 10 kap. 1 §)."""
    if not request.customer_id or point.has_customer(request.customer_id, when):
        return
    if _is_mistyped(request.customer_id):
        yield Flaw("customer_id", "wrong", "is not a valid personal identity number or organisation number")
    elif request.reason != "move" and (point.customer(when) or request.kind == "check"):
        yield Flaw("customer_id", "wrong", "is not that of the customer with the network contract")


def _is_mistyped(customer_id: str) -> bool:
    if not (found := _IDENTITY_NUMBER.fullmatch(customer_id)):
        return False
    digits = found[1] + found[2]
    if digits[2] >= "2":
        return not orgnr.is_valid(digits)
    # A coordination number has 60 added to its day, which the library takes for a wrong date.
    return not (luhn.is_valid(digits) if "60" <= digits[4:6] <= "91" else personnummer.is_valid(customer_id))


def _withdrawal(request: Request, point: PointSituation, context: DecisionContext) -> Iterator[Flaw]:
    start = start_to_withdraw(request, point)
    if start is None or start.at is None:
        yield Flaw("case", "wrong", "this supplier has no standing start with that case or date")
    elif start.status == "accepted":
        notice = _DAYS_TO_WITHDRAW_A_TAKEOVER if start.reason == "takeover" else 0
        if context.today > (last := date_of(start.at, SWEDISH_TIME) - timedelta(notice)):
            yield Flaw("at", "wrong", f"the withdrawal came too late: the last day was {last}")


def _same_day(one: Quarter | None, other: Quarter | None) -> bool:
    return one is not None and other is not None and date_of(one, SWEDISH_TIME) == date_of(other, SWEDISH_TIME)


def _months_after(day: date, months: int) -> date:
    first = first_of_month(month_number(day) + months)
    return first.replace(day=min(day.day, monthrange(first.year, first.month)[1]))

"""The notices that the network company's own changes of structure call for."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cache

from sqlalchemy import Connection

from kvart.domain.calendar import BEGINNING, FOREVER, instant_of, quarter_containing
from kvart.domain.facts import Attributes, PointFact
from kvart.domain.facts.market import ActorFact
from kvart.domain.integers import Quarter
from kvart.domain.stamps import position_of
from kvart.domain.structure.areas import Area
from kvart.domain.structure.customers import customer_of
from kvart.domain.structure.placement import placement_of, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Timeline, mapped, value_at
from kvart.market.switching.notices.as_ediel import CUSTOMER, METER, METERING
from kvart.market.switching.notices.owed import end_to_settlement, own_supply, take_back
from kvart.market.switching.notices.point_facts import PointFacts, is_left_over
from kvart.market.switching.notices.send import first_open, send_numbered, send_open
from kvart.market.switching.queries import notices, switches
from kvart.market.switching.rules.notices import (
    Duty,
    OwedNotice,
    days_after,
    days_from,
    master_data_due,
    reference,
    three_months_after,
    without_delay,
)
from kvart.market.switching.rules.switches import SENDER
from kvart.settings import Settings
from kvart.settlement.ledger.submission import DocumentSlice, Submission
from kvart.settlement.ledger.transaction import Mode, Transaction

# A point that is first heard of with an older date than this is being loaded, and is no news to anyone.
_NEWS_FOR = timedelta(days=31)
_DEFAULTS: Attributes = {"settlement": "daily", "connected": True}
_TOLD: dict[Duty, tuple[str, ...]] = {
    "meter_change": ("meter",),
    "metering_change": METERING,
    "master_data": (*METER, "type", "connected", "address"),
    "customer_data": CUSTOMER,
}

_ALSO_TOLD: dict[Duty, tuple[str, ...]] = {"meter_change": METER, "metering_change": _TOLD["master_data"]}


def tells_unasked(connection: Connection, settings: Settings, area: Area) -> bool:
    if area.country != "SE" or settings.unasked_notices != "auto":
        return area.country == "SE" and settings.unasked_notices == "on"
    # Structure is no sign, since it may be there for another system. An import brings switches, but no notices.
    return notices.first(connection, area.id) is not None or switches.any_accepted(connection, area.id)


def follow_structure(
    transaction: Transaction,
    slices: Sequence[DocumentSlice],
    said: Mapping[str, Sequence[Statement]],
    to_send: list[int],
) -> list[int]:
    """Owe what `points` entries call for. Return `to_send` with the notices that the new structure may have mended.

    `supplies` entries and PRODAT record what some system has already told, so they call for nothing.
    """
    stated = [fact for each in slices if each.submission.document.sender != SENDER for _, fact in each.structure]
    if transaction.mode is not Mode.LIVE or not stated:
        return to_send
    connection = transaction.connection
    telling = {area.id for area in transaction.areas.values() if tells_unasked(connection, transaction.settings, area)}
    own: defaultdict[str, list[PointFact]] = defaultdict(list)
    for fact in (each for each in stated if telling and isinstance(each, PointFact) and each.addressee is None):
        own[fact.point].append(fact)
    for point, facts in own.items():
        owed = [each for each in _called_for(transaction, point, facts, said[point]) if each.area in telling]
        notices.add(connection, owed, transaction.now)
    if not notices.open_numbers(connection, limit=1):
        return to_send
    return first_open(transaction, {fact.point for each in slices for _, fact in each.structure}, to_send)


def send_mended(transaction: Transaction, submissions: Sequence[Submission], to_send: Sequence[int]) -> None:
    """Call it when all the parts are in, since a notice tells whether other points are left in its series.

    New areas and actors may be what any open notice was lacking.
    """
    if to_send:
        send_numbered(transaction, to_send)
    documents = (each.document for each in submissions if each.document.sender != SENDER)
    mends_all = any(each.areas or any(isinstance(fact, ActorFact) for fact in each.market) for each in documents)
    if mends_all and transaction.mode is Mode.LIVE and notices.open_numbers(transaction.connection, limit=1):
        send_open(transaction)


def _called_for(
    transaction: Transaction, point: str, facts: Sequence[PointFact], said: Sequence[Statement]
) -> Iterator[OwedNotice]:
    fresh = [each for each in said if position_of(each.stamp.arrival) == transaction.position]
    entries = [(fact.start, fact.stop, fact.attributes) for fact in facts]
    own = {id(each) for each in fresh if (each.start, each.stop, each.attributes) in entries}
    since = quarter_containing(transaction.now - _NEWS_FOR) if len(fresh) == len(said) else BEGINNING + 1
    if len(fresh) == len(said) and not any(
        since <= edge < FOREVER for start, stop, _ in entries for edge in (start, stop)
    ):
        return
    before, after = resolve([each for each in said if id(each) not in own]), resolve(said)
    if before != after:
        change = _Change(transaction, point, said, before, after, since)
        yield from change.ends()
        # A Z04 that goes with this very change has all the master data.
        yield from change.master_data({each.supplier for each in fresh if each.kind == "start"})
        yield from change.without_supplier()
        yield from change.plant()
        yield from change.connection()


class _Change:
    def __init__(
        self,
        transaction: Transaction,
        point: str,
        said: Sequence[Statement],
        before: Timeline[Attributes],
        after: Timeline[Attributes],
        since: Quarter,
    ) -> None:
        self._transaction, self._point, self._before, self._after = transaction, point, before, after
        self._now, self._said, self._since = transaction.now, said, since
        edges = {edge for start, stop, _ in (*before, *after) for edge in (start, stop)}
        self._edges = sorted(edge for edge in edges if since <= edge < FOREVER)

    def ends(self) -> Iterator[OwedNotice]:
        """A customer has ended the network contract, or given another date for that (11 kap. 6–7 §§)."""
        due = without_delay(self._now)
        for at in self._edges:
            was, now, last = _ends(self._before, at), _ends(self._after, at), self._new(at - 1)
            if was and was != now:
                yield from take_back(self._transaction, self._point, reference(self._point, was, at), at, due)
            if now and now != was and not self._new(at).get("supplier") and (area := text_of(last, "area")):
                case = reference(self._point, now, at)
                end = OwedNotice(
                    duty="end_of_supply",
                    section=_section(last),
                    area=area,
                    point=self._point,
                    at=at,
                    due=due,
                    supplier=now,
                    brp=text_of(last, "brp"),
                    reason="move",
                    case=case,
                    cause=case,
                )
                facts = PointFacts(self._transaction.connection, self._point)
                yield from (end, replace(end_to_settlement(facts, end), due=days_after(self._now, 3)))

    def master_data(self, newly_told: set[str | None]) -> Iterator[OwedNotice]:
        """Tell each supplier where what it knows stops being true, and where it is true again."""
        waiting = cache(lambda: [each for each in self._earlier() if each.needs and not each.done_at])
        for at in self._edges:
            new, area = self._new(at), text_of(self._new(at), "area")
            supplier = text_of(new, "supplier")
            if not area or not supplier or supplier in newly_told or supplier != self._old(at).get("supplier"):
                continue
            changed = {name for names in _TOLD.values() for name in names if self._is_news(name, at)}
            if is_left_over(self._said, self._after, at):
                # The last customer's supplier must not learn who moves in.
                changed -= set(CUSTOMER)
            for duty, names in _TOLD.items():
                if changed.isdisjoint(names):
                    continue
                changed -= set(_ALSO_TOLD.get(duty, ()))
                present = quarter_containing(self._now)
                if any(
                    (each.duty, each.supplier) == (duty, supplier) and each.at <= at <= max(each.at, present)
                    for each in waiting()
                ):
                    continue
                is_interval = duty == "metering_change"
                yield OwedNotice(
                    duty=duty,
                    section="11:11" if is_interval else _section(new),
                    area=area,
                    point=self._point,
                    at=at,
                    due=three_months_after(self._now) if is_interval else master_data_due(at, self._now),
                    supplier=supplier,
                    case=reference(self._point, duty, at, self._transaction.position),
                )

    def without_supplier(self) -> Iterator[OwedNotice]:
        """Someone draws or feeds in energy that no supplier has asked for (11 kap. 12–13 §§)."""
        for at in self._edges:
            need = _need(self._new(at))
            is_new = need != _need(self._new(at - 1)) or need == _need(self._old(at - 1))
            if need and is_new and need != _need(self._old(at)):
                yield from own_supply(self._transaction, need[0], str(self._new(at)["area"]), self._point, at)
            elif is_left_over(self._said, self._after, at) and customer_of(self._old(at)) != customer_of(self._new(at)):
                area = text_of(self._new(at), "area") or ""
                yield from own_supply(self._transaction, "assigned_supply", area, self._point, at)

    def plant(self) -> Iterator[OwedNotice]:
        """A plant of 1 MW or more comes or goes (11 kap. 16 §)."""
        was, now = (
            {
                (edge, has_ended): area
                for start, stop, area in mapped(timeline, _area_of_large_plant)
                for edge, has_ended in ((start, False), (stop, True))
                if self._since <= edge < FOREVER
            }
            for timeline in (self._before, self._after)
        )
        for at, has_ended in sorted(was.keys() - now.keys()):
            cause = reference(self._point, "plant", has_ended)
            yield from take_back(self._transaction, self._point, cause, at, without_delay(self._now))
        for at, has_ended in sorted(now.keys() - was.keys()):
            yield OwedNotice(
                duty="plant_change",
                section="11:16",
                area=now[at, has_ended],
                point=self._point,
                at=at,
                due=days_from(at, 3 if has_ended else -3),
                reason="ended" if has_ended else None,
                cause=reference(self._point, "plant", has_ended),
            )

    def connection(self) -> Iterator[OwedNotice]:
        """The customer of a point that is yet to be connected is told its ids (11 kap. 18 §)."""
        for at, _, first in self._after[:1] if not self._before else ():
            if at > quarter_containing(self._now) and customer_of(first) and (area := text_of(first, "area")):
                due = min(instant_of(at), without_delay(self._now))
                yield OwedNotice(
                    duty="connection_letter", section="11:18", area=area, point=self._point, at=at, due=due
                )

    def _is_news(self, name: str, at: Quarter) -> bool:
        """What was never known before is no change. A Z04 that went without it has its own sequel."""
        old, new, last_old, last_new = (
            attributes.get(name, _DEFAULTS.get(name))
            for attributes in (self._old(at), self._new(at), self._old(at - 1), self._new(at - 1))
        )
        if new is None or old is None:
            return False
        if self._new(at - 1).get("supplier") != self._new(at).get("supplier"):
            return old != new
        # A supplier takes the last that it was told to hold until the next thing that it was told.
        return new != (old if old != last_old else last_new) or (old != new and last_old == last_new)

    def _earlier(self) -> list[OwedNotice]:
        return notices.of_point(self._transaction.connection, self._point)

    def _old(self, at: Quarter) -> Attributes:
        return value_at(self._before, at) or {}

    def _new(self, at: Quarter) -> Attributes:
        return value_at(self._after, at) or {}


def _ends(timeline: Timeline[Attributes], at: Quarter) -> str | None:
    """Return the supplier whose supply ends at an instant."""
    last, following = (text_of(value_at(timeline, each) or {}, "supplier") for each in (at - 1, at))
    return last if last != following else None


def _need(attributes: Attributes) -> tuple[Duty, str] | None:
    placement = placement_of(attributes)
    if placement is None or placement.supplier or not placement.connected:
        return None
    if placement.kind == "production" and (site := text_of(attributes, "netted_with")):
        return "production_duty", site
    customer = customer_of(attributes)
    return ("assigned_supply", customer) if placement.kind == "consumption" and customer else None


def _area_of_large_plant(attributes: Attributes) -> str | None:
    placement = placement_of(attributes)
    return placement.area if placement and placement.reported_singly and placement.connected else None


def _section(attributes: Attributes) -> str:
    return "11:7" if attributes.get("kind") == "production" else "11:6"

"""Who did what: the journal's entries and the noted actions, in one order of time."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from datetime import UTC
from typing import Any, NamedTuple

from pydantic import Field
from sqlalchemy import Column, ColumnElement, Connection, false, func, or_, select, true

from kvart.billing import cases, half_year_runs, record_events
from kvart.domain.calendar import instant_from_microseconds, instant_text, microseconds_of
from kvart.domain.errors import InvalidError
from kvart.domain.integers import Position
from kvart.market.finland.datahub import disputes
from kvart.market.switching import decide
from kvart.settlement import closing
from kvart.settlement.corrections.rules.half_years import half_year_text
from kvart.settlement.derived_values import before_closing
from kvart.settlement.intake.write.archive import MESSAGES
from kvart.settlement.ledger import hash_chain
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, THE_OPERATOR, Caller, Instant, Page, View, parse_instant
from kvart.store.engine import bulk
from kvart.store.tables import audit, documents, journal, rejections, tokens

# A kind that is not here is shown under its own name.
_ACTION_OF_KIND = {
    MESSAGES: "messages.submit",
    closing.DAYS: "closing.days",
    closing.MONTH: "closing.month",
    before_closing.CURVES: "closing.curves",
    record_events.EVENT: "correction.step",
    cases.SEND: "case.send",
    cases.EVENT: "case.step",
    half_year_runs.ISSUE: "run.issue",
    half_year_runs.LAPSE: "run.lapse",
    disputes.DISPUTE: "supply.dispute",
    decide.SWITCHES: "switch.decide",
    hash_chain.ERASURE: "erasure",
}
_JOURNAL, _NOTED = 0, 1
_MOST_LISTED = 10
_TOKEN = re.compile(r"\(token ([0-9a-f]{8})\)$")
_CURSOR = re.compile(r"([0-9]{1,18})-([01])-([0-9]{1,18})")


class ActingToken(View):
    id: str
    name: str | None


class AuditEntry(View):
    at: Instant
    actor: str = Field(examples=["operator (token 3f9a01c2)"])
    token: ActingToken | None
    action: str = Field(examples=["closing.days"])
    details: dict[str, Any] = Field(description="A list shows its first ten items, and `NAME_count` has their number")
    position: Position | None = Field(description="Its place in the journal, if that holds it")


class _Place(NamedTuple):
    at: int
    source: int
    number: int


class _Stored(NamedTuple):
    place: _Place
    actor: str
    action: str
    details: str


def list_actions(
    ledger: Ledger,
    *,
    actor: str | None = None,
    action: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
    caller: Caller = THE_OPERATOR,
) -> Page[AuditEntry]:
    """Return the newest first. `actor` is part of an actor or a token's name, and `action` an action or its group."""
    caller.require_operator("read the audit log")
    before = _parse_cursor(cursor)
    first = 0 if start is None else microseconds_of(parse_instant("from", start, UTC))
    last = 2**62 if stop is None else microseconds_of(parse_instant("to", stop, UTC))
    if last <= first:
        raise InvalidError("to must be later than from; it is exclusive")
    kinds = [kind for kind, name in _ACTION_OF_KIND.items() if action in (name, name.partition(".")[0])]
    of_kind = true() if action is None else journal.c.kind.in_(kinds) if kinds else false()
    in_group = audit.c.action.startswith(f"{action}.", autoescape=True)
    of_action = true() if action is None else (audit.c.action == action) | in_group
    with ledger.reading() as connection:
        names: dict[str, str | None] = dict(connection.execute(select(tokens.c.id, tokens.c.name)).all())
        found: list[_Stored] = []
        for source, number, what, details, wanted in (
            (_JOURNAL, journal.c.position, journal.c.kind, journal.c.arguments, of_kind),
            (_NOTED, audit.c.number, audit.c.action, audit.c.details, of_action),
        ):
            at, by = number.table.c.at, number.table.c.actor
            query = select(at, number, by, what, details).where(
                wanted, at >= first, at < last, _by(by, actor, names), _before(at, source, number, before)
            )
            rows = connection.execute(query.order_by(at.desc(), number.desc()).limit(limit + 1))
            found += (_Stored(_Place(row[0], source, row[1]), row[2], row[3], row[4]) for row in rows)
        page = sorted(found, reverse=True)[:limit]
        submissions = (each for each in page if (each.place.source, each.action) == (_JOURNAL, MESSAGES))
        messages = _messages(connection, [each.place.number for each in submissions])
    return Page[AuditEntry](
        items=[_entry(row, names, messages) for row in page],
        next="-".join(map(str, page[-1].place)) if len(found) > limit else None,
    )


def _parse_cursor(cursor: str | None) -> _Place | None:
    if cursor is None:
        return None
    if not (match := _CURSOR.fullmatch(cursor)):
        raise InvalidError("cursor: give the `next` of the page before, unchanged")
    return _Place(*map(int, match.groups()))


def _by(column: ColumnElement[str], actor: str | None, names: Mapping[str, str | None]) -> ColumnElement[bool]:
    if actor is None:
        return true()
    named = [f"(token {each})" for each, name in names.items() if name and name.casefold() == actor.casefold()]
    return or_(*(column.icontains(text, autoescape=True) for text in (actor, *named)))


def _before(at: ColumnElement[int], source: int, number: Column[int], place: _Place | None) -> ColumnElement[bool]:
    if place is None:
        return true()
    if source == place.source:
        return (at <= place.at) & ((at < place.at) | (number < place.number))
    return at <= place.at if source < place.source else at < place.at


def _messages(connection: Connection, positions: Collection[int]) -> dict[int, dict[str, Any]]:
    """Say what was accepted and refused at each position, without unpacking its archive."""
    if not positions:
        return {}
    order = documents.c.number, documents.c.sender, documents.c.id
    ranked = (
        select(
            *documents.c["position", "sender", "id"],
            func.count().over(partition_by=documents.c.position).label("total"),
            func.row_number().over(partition_by=documents.c.position, order_by=order).label("place"),
        )
        .where(bulk.one_of(connection, documents.c.position, positions))
        .subquery()
    )
    accepted, totals, refused = defaultdict(list), Counter[int](), defaultdict(list)
    for row in connection.execute(select(ranked).where(ranked.c.place <= _MOST_LISTED).order_by(ranked.c.place)):
        accepted[row.position].append({"sender": row.sender, "id": row.id})
        totals[row.position] = row.total
    places = select(rejections.c.position, rejections.c.number).where(
        bulk.one_of(connection, rejections.c.position, positions)
    )
    for position, number in connection.execute(places.order_by(rejections.c.number)):
        refused[position].append(f"{position}-{number}")
    return {
        each: {"accepted": accepted[each], "accepted_count": totals[each], "rejections": refused[each]}
        for each in positions
    }


def _entry(row: _Stored, names: Mapping[str, str | None], messages: Mapping[int, dict[str, Any]]) -> AuditEntry:
    (at, source, number), actor, action, text = row
    details = json.loads(text)
    if source == _JOURNAL:
        details = messages[number] if action == MESSAGES else _of_arguments(details)
    token = _TOKEN.search(actor)
    return AuditEntry(
        at=instant_text(instant_from_microseconds(at)),
        actor=actor,
        token=ActingToken(id=token[1], name=names.get(token[1])) if token else None,
        action=_ACTION_OF_KIND.get(action, action) if source == _JOURNAL else action,
        details=_shortened(details),
        position=number if source == _JOURNAL else None,
    )


def _of_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """Leave out what only a replay needs."""
    details = arguments | arguments.get("request", {})
    if "half_year" in details:
        details["half_year"] = half_year_text(details["half_year"])
    if "rewritten" in details:
        details["rewritten"] = [position for position, _, _ in details["rewritten"]]
    if "changed" in details:
        details["changed"] = [f"{switch['id']} {switch['status']}" for switch in details["changed"]]
    hidden = ("request", "basis", "periods", "fingerprints")
    return {name: value for name, value in details.items() if value is not None and name not in hidden}


def _shortened(details: Mapping[str, Any]) -> dict[str, Any]:
    short = dict(details)
    for name, value in details.items():
        if isinstance(value, list):
            short[name] = value[:_MOST_LISTED]
            short.setdefault(f"{name}_count", len(value))
    return short

"""Who did what: the journal's entries and the noted actions, in one order of time."""

import json
import re
from collections.abc import Mapping
from datetime import UTC
from typing import Any

from pydantic import Field

from kvart.billing import cases, half_year_runs, record_events, settled_outside
from kvart.billing.invoices import freezing
from kvart.domain.calendar import instant_from_microseconds, instant_text, microseconds_of
from kvart.domain.errors import InvalidError
from kvart.domain.integers import Position
from kvart.market.finland.datahub import disputes, telling
from kvart.market.permissions import recording
from kvart.market.schedule import take_over
from kvart.market.switching import decide, journal_steps
from kvart.operations.holding import entries as holding
from kvart.operations.maintenance.queries import audit_log
from kvart.operations.maintenance.queries.audit_log import JOURNAL, ActionFilter, AuditPlace, StoredAction
from kvart.operations.retraction import retract
from kvart.operations.verification.nightly.seal import VERIFICATION
from kvart.settlement import closing, reopening
from kvart.settlement.corrections.rules.half_years import half_year_text
from kvart.settlement.derived_values import before_closing
from kvart.settlement.intake.write.archive import MESSAGES
from kvart.settlement.ledger import hash_chain
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, THE_OPERATOR, Caller, Instant, Page, View, parse_instant
from kvart.store.journal import RULES

# A kind that is not here is shown under its own name.
_ACTION_OF_KIND = {
    MESSAGES: "messages.submit",
    holding.HOLD: "messages.hold",
    holding.RELEASE: "messages.release",
    holding.DISCARD: "messages.discard",
    retract.RETRACTION: "messages.retract",
    closing.DAYS: "closing.days",
    closing.MONTH: "closing.month",
    before_closing.CURVES: "closing.curves",
    reopening.DAYS: "closing.reopen_days",
    reopening.MONTH: "closing.reopen_month",
    record_events.EVENT: "correction.step",
    settled_outside.SETTLED: "correction.load_settled",
    take_over.TAKE_OVER: "take_over",
    cases.SEND: "case.send",
    cases.EVENT: "case.step",
    freezing.DOCUMENT: "invoice.document",
    half_year_runs.ISSUE: "run.issue",
    half_year_runs.LAPSE: "run.lapse",
    disputes.DISPUTE: "supply.dispute",
    telling.TOLD: "datahub.tell",
    decide.SWITCHES: "switch.decide",
    recording.PERMISSIONS: "permission.step",
    hash_chain.ERASURE: "erasure",
    VERIFICATION: "verify",
}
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
    since = 0 if start is None else microseconds_of(parse_instant("from", start, UTC))
    until = 2**62 if stop is None else microseconds_of(parse_instant("to", stop, UTC))
    if until <= since:
        raise InvalidError("to must be later than from; it is exclusive")
    with ledger.reading() as connection:
        token_names = audit_log.token_names(connection)
        wanted = ActionFilter(since, until, _actor_parts(actor, token_names), action, _kinds_shown_as(action))
        found = audit_log.newest_first(connection, wanted, before, limit + 1)
        page = found[:limit]
        submissions = [Position(row.place.number) for row in page if _is_submission(row)]
        messages = audit_log.messages_at(connection, submissions, _MOST_LISTED)
    return Page[AuditEntry](
        items=[_entry(row, token_names, messages) for row in page],
        next="-".join(map(str, page[-1].place)) if len(found) > limit else None,
    )


def _parse_cursor(cursor: str | None) -> AuditPlace | None:
    if cursor is None:
        return None
    if not (match := _CURSOR.fullmatch(cursor)):
        raise InvalidError("cursor: give the `next` of the page before, unchanged")
    return AuditPlace(*map(int, match.groups()))


def _actor_parts(actor: str | None, token_names: Mapping[str, str | None]) -> list[str] | None:
    """Return the text that was asked for, and how each token of that name appears in an actor."""
    if actor is None:
        return None
    named = [token_id for token_id, name in token_names.items() if name and name.casefold() == actor.casefold()]
    return [actor, *(f"(token {token_id})" for token_id in named)]


def _kinds_shown_as(action: str | None) -> list[str]:
    return [kind for kind, name in _ACTION_OF_KIND.items() if action in (name, name.partition(".")[0])]


def _is_submission(row: StoredAction) -> bool:
    return row.place.source == JOURNAL and row.action == MESSAGES


def _entry(
    row: StoredAction, token_names: Mapping[str, str | None], messages: Mapping[Position, dict[str, Any]]
) -> AuditEntry:
    action, actor = row.action, row.actor
    details = json.loads(row.details)
    position = None
    if row.place.source == JOURNAL:
        position = Position(row.place.number)
        if action == decide.SWITCHES:
            actor, details = journal_steps.as_told(details, row.place.at, actor)
        elif action == recording.PERMISSIONS:
            details = recording.as_told(details)
        details = messages[position] if _is_submission(row) else _of_arguments(details)
        action = _ACTION_OF_KIND.get(action, action)
    token = _TOKEN.search(actor)
    return AuditEntry(
        at=instant_text(instant_from_microseconds(row.place.at)),
        actor=actor,
        token=ActingToken(id=token[1], name=token_names.get(token[1])) if token else None,
        action=action,
        details=_shortened(details),
        position=position,
    )


def _of_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return a journal entry's arguments for a reader, without what only a replay needs."""
    details = arguments | arguments.get("request", {})
    if "half_year" in details:
        details["half_year"] = half_year_text(details["half_year"])
    if "rewritten" in details:
        details["rewritten"] = [position for position, _, _ in details["rewritten"]]
    if "issued" in details:
        details["number"] = details["issued"]["number"]
    if "document" in details:
        details["number"] = details["document"]["number"]
    if "checkpoint" in details:
        return {"through": details["through"], "head": details["head"]}
    hidden = ("request", "basis", "issued", "document", "periods", "fingerprints", "fingerprint", "is_history", RULES)
    return {name: value for name, value in details.items() if value is not None and name not in hidden}


def _shortened(details: Mapping[str, Any]) -> dict[str, Any]:
    short = dict(details)
    for name, value in details.items():
        if isinstance(value, list):
            short[name] = value[:_MOST_LISTED]
            short.setdefault(f"{name}_count", len(value))
    return short

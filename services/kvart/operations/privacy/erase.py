"""Erasing customers. The long search holds no lock; the rewriting is one transaction, and a journal entry."""

import secrets
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from typing import Any

from pydantic import Field
from sqlalchemy import Column, Connection
from sqlalchemy.exc import OperationalError

from kvart.domain.errors import ConflictError, NotFoundError
from kvart.domain.integers import Position
from kvart.domain.structure.customers import customer_key
from kvart.market.permissions import queries as permissions
from kvart.operations.privacy import entries, queries, retention, unregistered
from kvart.operations.privacy.permissions import rewrite_permissions
from kvart.operations.privacy.queries import PLACES, RECEIPTS, Key, PersonalColumn
from kvart.operations.privacy.redact.files import OpaqueError, cleaned, is_named_in
from kvart.operations.privacy.retention import Customers
from kvart.operations.privacy.rules import ERASED, Eraser
from kvart.progress import counted
from kvart.settlement.corrections.queries import cases, records
from kvart.settlement.intake import receipts
from kvart.settlement.ledger import hash_chain
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.settlement.ledger.views import View
from kvart.store import accesses, areas, chain_links, journal, point_search, point_texts, statements
from kvart.store.engine import bulk
from kvart.store.tables import locks, point_statements

_EMPTIED = "it was rejected, named a customer who is erased, and is past its own retention time"


class ErasureObstacle(View):
    """A place that an erasure could not simply clean, and why."""

    where: str
    reason: str


class Erasure(View):
    """The report of an erasure, done or only tried. It names no customer, so it can be kept."""

    done: bool = False
    position: Position | None = Field(default=None, description="Of its own journal entry")
    customers: int = 0
    points: list[str] = Field(default=[])
    messages: int = Field(default=0, description="Archived messages that are rewritten")
    notes: int = Field(default=0, description="Decisions whose notes are rewritten")
    other_rows: int = Field(default=0, description="Receipts, sent messages and the like")
    waiting: list[ErasureObstacle] = Field(default=[], description="Customers whose time has passed, but who must wait")
    emptied: list[ErasureObstacle] = Field(default=[], description="Rejected messages that lose all their content")
    left: list[ErasureObstacle] = Field(default=[], description="What still names a customer, or may")
    unsearched: list[ErasureObstacle] = Field(default=[], description="What could not be looked into")


@dataclass(slots=True)
class _Survey:
    """What the search has found, for the rewriting to act on."""

    customers: Customers
    keys: Collection[str]
    eraser: Eraser
    report: Erasure
    has_expired: Callable[[datetime], bool]
    seen: set[Position] = field(default_factory=set)
    # The entries that are to be rewritten, and the rows, by their column's index in `PLACES`.
    positions: set[Position] = field(default_factory=set)
    rows: dict[int, list[Key]] = field(default_factory=dict)
    # What came during the search.
    latecomers: dict[Position, entries.Cleaned] = field(default_factory=dict)


def erase(ledger: Ledger, customer_id: str | None, *, act: bool = False, actor: str = OPERATOR) -> Erasure:
    """Erase one customer or, for None, all whose time has passed. Without `act`, only tell what would be done."""
    with ledger.reading() as connection:
        customers = Customers(connection)
        if customer_id is None:
            survey = _survey_of_the_due(connection, ledger, customers)
        else:
            survey = _survey_of_one(connection, ledger, customers, customer_key(customer_id))
    report = survey.report
    if not survey.keys:
        return report
    if act and (survey.positions or survey.rows):
        _carry_out(ledger, survey, actor)
    with ledger.reading() as connection:
        report.left += _named_elsewhere(connection, survey.eraser, is_done=act)
    return report


def record_erasure(
    transaction: Transaction, customers: int, rewritten: Sequence[Sequence[int | str]], fingerprints: Sequence[str]
) -> None:
    """Enter an erasure in the journal. `rewritten` has each entry's position and its digests before and after.

    This is all that a replay does, since the entries that it has played were already rewritten.
    """
    transaction.record(
        hash_chain.ERASURE, {"customers": customers, "rewritten": rewritten, "fingerprints": fingerprints}
    )
    journal.note_erased(transaction.connection, set(map(bytes.fromhex, fingerprints)))


def _survey_of_one(connection: Connection, ledger: Ledger, customers: Customers, key: str) -> _Survey:
    is_registered = key in customers.by_key
    if is_registered:
        _require_erasable(connection, ledger, customers, key)
    survey = _survey(connection, ledger, customers, [key])
    if not is_registered:
        _require_old_mentions(connection, ledger, survey)
    return survey


def _survey_of_the_due(connection: Connection, ledger: Ledger, customers: Customers) -> _Survey:
    has_expired = partial(_has_expired, ledger)
    due, waiting = _due(connection, ledger, customers)
    others = unregistered.named_long_ago(connection, customers.by_key, has_expired)
    survey = _survey(connection, ledger, customers, [*due, *others])
    # Only the search reads free text, so only now is it known whether a note still holds someone back.
    if staying := unregistered.named_lately(connection, others, survey.positions, has_expired):
        survey = _survey(connection, ledger, customers, [key for key in survey.keys if key not in staying])
    survey.report.waiting = waiting
    return survey


def _survey(connection: Connection, ledger: Ledger, customers: Customers, keys: Collection[str]) -> _Survey:
    # The pseudonym is random, so nothing leads back from it. It keeps one customer apart from the next.
    pseudonyms = {key: f"{ERASED}-{secrets.token_hex(8)}" for key in keys}
    eraser = Eraser(pseudonyms, customers.by_point, customers.other_texts)
    report = Erasure(customers=len(keys), points=sorted(eraser.points))
    survey = _Survey(customers, keys, eraser, report, partial(_has_expired, ledger))
    if keys:
        _search(connection, survey)
    return survey


def _due(connection: Connection, ledger: Ledger, customers: Customers) -> tuple[list[str], list[ErasureObstacle]]:
    """Return the keys of the points' customers who can be erased now, and those who must wait."""
    keys = []
    waiting = []
    for key, held in customers.by_key.items():
        day = retention.erasable_from(held, ledger.settings.retention_years)
        if day and day <= retention.today(ledger.clock()):
            if obstacle := next(retention.open_corrections(connection, held), None):
                waiting.append(ErasureObstacle(where=f"a customer of point {min(held)}", reason=obstacle))
            else:
                keys.append(key)
    return keys, waiting


def _require_erasable(connection: Connection, ledger: Ledger, customers: Customers, key: str) -> None:
    held = customers.by_key[key]
    if (day := retention.erasable_from(held, ledger.settings.retention_years)) is None:
        point = max(held, key=lambda point: held[point].ended)
        raise ConflictError(f"the customer's period at point {point} has no end, so the retention time has not begun")
    _require_passed(ledger, day, "the customer's last period")
    if obstacle := next(retention.open_corrections(connection, held), None):
        raise ConflictError(f"{obstacle}, and concerns the customer's period: settle or waive it first")


def _require_old_mentions(connection: Connection, ledger: Ledger, survey: _Survey) -> None:
    """Count the retention time from the last mention, for someone who is only in refused or free text."""
    if not survey.positions:
        raise NotFoundError("no point has had a customer with this id, and no message names one that can be erased")
    last = max(journal.instant_of(connection, position) for position in survey.positions)
    day = retention.years_after(retention.today(last), ledger.settings.retention_years)
    _require_passed(ledger, day, "the last message or note with this id, which no point has had")


def _has_expired(ledger: Ledger, came: datetime) -> bool:
    day = retention.years_after(retention.today(came), ledger.settings.retention_years)
    return day <= retention.today(ledger.clock())


def _require_passed(ledger: Ledger, day: date, since: str) -> None:
    if retention.today(ledger.clock()) < day:
        years = ledger.settings.retention_years
        raise ConflictError(f"the data must be kept for {years} years after {since}, and can be erased from {day}")


def _search(connection: Connection, survey: _Survey) -> None:
    """Go through the journal and the personal columns, and note what is to be rewritten or reported."""
    eraser, report = survey.eraser, survey.report
    restated = entries.restated(connection, eraser)
    rewrites = hash_chain.Rewrites(connection)
    for position in counted(journal.positions(connection), "Searching", "entries"):
        survey.seen.add(position)
        entry = entries.cleaned_entry(
            connection, position, eraser, survey.has_expired, has_statements=position in restated
        )
        if entry.is_changed:
            _intact_digest(connection, position, rewrites)
            survey.positions.add(position)
        _report_entry(report, position, entry)
    for index, place in enumerate(PLACES):
        for key, old in queries.contents(connection, place):
            if (new := _cleaned(place, old, eraser)) != old:
                survey.rows.setdefault(index, []).append(key)
                report.other_rows += 1
            if not place.is_dropped and _is_named_in(new, eraser):
                report.left.append(_row_finding(place.column, key))


def _report_entry(report: Erasure, position: Position, entry: entries.Cleaned) -> None:
    report.messages += entry.changed_messages
    if entry.has_new_notes:
        report.notes += 1
    report.emptied += _findings(position, dict.fromkeys(entry.emptied, _EMPTIED))
    report.left += _findings(position, entry.left)
    report.unsearched += _findings(position, entry.unsearched)


def _named_elsewhere(connection: Connection, eraser: Eraser, *, is_done: bool) -> Iterator[ErasureObstacle]:
    """Search every other text, so that a table that nobody thought of is at least reported."""
    for column in queries.other_text_columns():
        if column in queries.STRUCTURED and not is_done:
            continue
        for key, content in queries.contents(connection, PersonalColumn(column, "text")):
            if _is_named_in(content, eraser):
                yield _row_finding(column, key)
    for record in records.live_of_points(connection, eraser.points):
        texts = [*(step.note for step in record.history), *(record.investigation or ())]
        if any(eraser.ambiguous.occur_in(text) for text in texts if isinstance(text, str)):
            reason = "a note has a name or an address that the customer shares with someone who stays"
            yield ErasureObstacle(where=f"correction {record.id}", reason=reason)


def _carry_out(ledger: Ledger, survey: _Survey, actor: str) -> None:
    report = survey.report
    ledger.access_log.store()
    report.position = ledger.write(lambda transaction: _rewrite(transaction, ledger, survey), actor=actor)
    report.done = True
    for position, entry in survey.latecomers.items():
        _report_entry(report, position, entry)
    hash_chain.link_if_possible(ledger)
    if ledger.database.is_sqlite and not _wiped(ledger):
        reason = "its free space could not be wiped: stop the services and run VACUUM on it"
        report.left.append(ErasureObstacle(where="the database file", reason=reason))


def _rewrite(transaction: Transaction, ledger: Ledger, survey: _Survey) -> Position:
    """Rewrite all that names the customers, and return the position of the erasure's own entry."""
    connection, eraser = transaction.connection, survey.eraser
    bulk.lock(connection, locks, ["erasure"])
    transaction.lock_points(eraser.points)
    # A note on any record may name the customer.
    transaction.lock_areas(lambda: areas.load(connection))
    permissions.lock(connection)
    unseen = set(journal.positions(connection)) - survey.seen
    _require_still_erasable(connection, ledger, survey, unseen)
    rewritten, fingerprints = _rewrite_journal(connection, survey, unseen)
    records.save(connection, list(entries.records_with_new_notes(connection, eraser)))
    cases.save(connection, list(entries.cases_with_new_notes(connection, eraser)))
    rewrite_permissions(connection, eraser)
    _rewrite_rows(connection, survey)
    queries.drop_checkpoint(connection)
    for key in survey.keys:
        for point, tenancy in survey.customers.by_key.get(key, {}).items():
            accesses.forget(connection, point, tenancy.periods)
    record_erasure(transaction, len(survey.keys), rewritten, fingerprints)
    return transaction.position


def _require_still_erasable(connection: Connection, ledger: Ledger, survey: _Survey, unseen: set[Position]) -> None:
    """Check again under the locks, since the search held none."""
    points, then = survey.eraser.points, survey.customers
    now = Customers(connection, points | statements.subjects_at(connection, point_statements, unseen))
    is_same = all(now.by_key.get(key) == then.by_key.get(key) for key in survey.keys)
    if not is_same or any(now.by_point.get(point) != then.by_point[point] for point in points):
        raise ConflictError("a customer's structure changed during the search, and nothing was erased: run it again")
    for customer in now.by_key.keys() & survey.keys:
        _require_erasable(connection, ledger, now, customer)


def _rewrite_journal(
    connection: Connection, survey: _Survey, unseen: set[Position]
) -> tuple[list[Sequence[int | str]], list[str]]:
    """Rewrite entries and their statements. Return `rewritten` and `fingerprints`, for `record_erasure`."""
    restated = entries.restated(connection, survey.eraser)
    rewrites = hash_chain.Rewrites(connection)
    rewritten: list[Sequence[int | str]] = []
    fingerprints: set[bytes] = set()
    for position in sorted(survey.positions | unseen):
        entry = entries.cleaned_entry(
            connection, position, survey.eraser, survey.has_expired, has_statements=position in restated
        )
        if position in unseen:
            survey.latecomers[position] = replace(entry, messages=[])
        if not entry.is_changed:
            continue
        before = _intact_digest(connection, position, rewrites)
        journal.rewrite(connection, position, entry.arguments, entry.messages)
        rewritten.append((position, before.hex(), chain_links.stored_digest(connection, position).hex()))
        fingerprints.update(entry.fingerprints)
        for number in entry.emptied:
            # Its receipt may quote any part of it.
            receipt = receipts.unread("message", f"emptied: {_EMPTIED}").model_dump_json()
            queries.replace(connection, RECEIPTS, (position, number), receipt.encode())
        if not entry.keeps_statements:
            for point, new in restated.get(position, {}).items():
                statements.rewrite(connection, point_statements, point, position, new)
    renamed = {point for at_position in restated.values() for point in at_position}
    point_texts.save(connection, renamed, statements.load(connection, point_statements, renamed))
    point_search.forget_old_texts(connection)
    return rewritten, sorted(fingerprint.hex() for fingerprint in fingerprints)


def _rewrite_rows(connection: Connection, survey: _Survey) -> None:
    for index, place in enumerate(PLACES):
        keys = survey.rows.get(index, []) if place.is_large else [key for key, _ in queries.contents(connection, place)]
        for key in keys:
            old = queries.content(connection, place, key)
            if old is not None and (content := _cleaned(place, old, survey.eraser)) != old:
                queries.replace(connection, place, key, content)


def _intact_digest(connection: Connection, position: Position, rewrites: hash_chain.Rewrites) -> bytes:
    """Return an entry's digest if it is the sealed one. An erasure must not vouch for someone else's change."""
    seal, digest = chain_links.get(connection, position), chain_links.stored_digest(connection, position)
    if seal is None or rewrites.expected_digest(seal) != digest:
        raise ConflictError(f"journal entry {position} is not as the hash chain has it: see `kvart verify`")
    return digest


def _cleaned(place: PersonalColumn, content: bytes, eraser: Eraser) -> bytes:
    if place.holds == "text":
        return eraser.phrases.blanked(content.decode()).encode()
    try:
        return cleaned(content, eraser)
    except OpaqueError:
        return b"" if place.is_dropped else content


def _is_named_in(content: bytes, eraser: Eraser) -> bool:
    try:
        return is_named_in(content, eraser)
    except OpaqueError:
        # A text that only begins like a PDF.
        return eraser.phrases.occur_in(content.decode(errors="replace"))


def _wiped(ledger: Ledger) -> bool:
    try:
        return queries.wipe_free_space(ledger.database)
    except OperationalError:
        return False


def _findings(position: Position, reasons: Mapping[int, str]) -> list[ErasureObstacle]:
    return [ErasureObstacle(where=f"message {position}-{number}", reason=reason) for number, reason in reasons.items()]


def _row_finding(column: Column[Any], key: Key) -> ErasureObstacle:
    # A key that is text may itself name the customer.
    numbers = ", ".join(str(part) for part in key if isinstance(part, int))
    where = f"{column.table.name}.{column.name}" + (f" ({numbers})" if numbers else "")
    return ErasureObstacle(where=where, reason="it names the customer in a place that is not rewritten")

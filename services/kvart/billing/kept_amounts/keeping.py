"""Bringing the kept amounts up to date. Whoever sorts or sums by them calls `keep_amounts` first.

An amount rests on its record, the prices, its area's terms, the peak time and this release's rules. Storing a record
marks it as stale. The rest is noted in `_Grounds`, and a difference there marks the records that it can reach. The few
amounts that also rest on their points' structure are worked out anew each time.
"""

import hashlib
from collections.abc import Callable, Sequence
from datetime import date
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path

from pydantic import BaseModel
from sqlalchemy import Connection

from kvart.billing.kept_amounts import queries
from kvart.billing.kept_amounts.queries import Group, Kept
from kvart.billing.kept_amounts.rules import reach_of
from kvart.billing.record_amounts import Months, RecordPricer, frozen_amounts
from kvart.billing.rules.amounts import cents_of
from kvart.billing.rules.due_dates import due_dates
from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.structure.areas import Area
from kvart.settlement.corrections.cancelled_supplies import exempt
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.rules.records import Record
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import areas

_PRICING_FOLDERS = ("billing", "domain", "settlement/corrections")
_RECORDS_AT_ONCE = 1000
_FEW = 1000
# A thousand billion. Anything larger counts as lacking a price, so that the database's sums cannot overflow.
_MOST_CENTS = 10**14


class _Grounds(BaseModel):
    """What all amounts rest on."""

    rules: str = ""
    peak_time: str = ""
    last_quote: int = 0
    retracted_quotes: int = 0
    # A digest of each area's terms.
    terms: dict[str, str] = {}


def keep_amounts(ledger: Ledger, should_stop: Callable[[], bool] = lambda: False) -> None:
    """Work out every amount that a change before this call has made stale. If there is none, nothing is written."""
    peak_time = ledger.settings.peak_time
    with ledger.reading() as connection:
        is_stale = queries.stale(connection, 1) or _kept_grounds(connection) != _grounds(connection, peak_time)
        if not (is_stale or _changed_by_their_points(connection, peak_time)):
            return
    while not should_stop() and _keep_some(ledger):
        pass


def pricer_with_kept(connection: Connection, peak_time: str) -> RecordPricer:
    """Return a pricer that takes what is kept where that is up to date in this snapshot, and works out the rest."""

    def kept(found: Sequence[Record]) -> dict[str, Months]:
        is_current = _kept_grounds(connection) == _grounds(connection, peak_time)
        return queries.unmarked_months(connection, [record.id for record in found]) if is_current else {}

    return RecordPricer(connection, peak_time, kept=kept)


def few_due_by(connection: Connection, day: date, *, with_notices: bool) -> set[str] | None:
    """Return the ids of all records that may have something due by a day, or None if they are many or not known."""
    if _kept_grounds(connection).rules != _rules_digest():
        return None
    found = queries.due_by(connection, day, _FEW + 1, with_notices=with_notices)
    return set(found) if len(found) <= _FEW else None


def reached_by_changes(connection: Connection, peak_time: str) -> list[str]:
    """Return the ids of the records that new prices, terms or rules have made stale, and that are yet to be marked."""
    return _reached(connection, _kept_grounds(connection), _grounds(connection, peak_time))


def _keep_some(ledger: Ledger) -> bool:
    """Work out some stale amounts, and tell whether more are left."""
    peak_time = ledger.settings.peak_time
    with ledger.database.writing() as writing:
        queries.lock(writing)
        # It is taken under the lock, so it is never older than what is kept.
        with ledger.reading() as snapshot:
            kept, grounds = _kept_grounds(snapshot), _grounds(snapshot, peak_time)
            if kept != grounds:
                queries.mark_stale(writing, _reached(snapshot, kept, grounds))
                queries.save_state(writing, grounds.model_dump_json())
                has_more = True
            else:
                marks = queries.stale(snapshot, _RECORDS_AT_ONCE)
                has_more = len(marks) == _RECORDS_AT_ONCE
                ids = {record_id for record_id, _ in marks}
                queries.keep(writing, worked_out(snapshot, peak_time, ids))
                queries.unmark(writing, marks)
                if not has_more:
                    queries.keep(writing, _changed_by_their_points(snapshot, peak_time))
        writing.commit()
    return has_more


def _kept_grounds(connection: Connection) -> _Grounds:
    return _Grounds.model_validate_json(queries.load_state(connection) or "{}")


def _grounds(connection: Connection, peak_time: str) -> _Grounds:
    return _Grounds(
        rules=_rules_digest(),
        peak_time=peak_time,
        last_quote=queries.last_quote(connection),
        retracted_quotes=queries.retracted_quotes(connection),
        terms={area.id: _terms_digest(area) for area in areas.load(connection).values()},
    )


@cache
def _rules_digest() -> str:
    """Return a digest of the code and the tables that amounts are worked out by, which an upgrade may have mended."""
    root = Path(str(files("kvart")))
    found = (each for folder in _PRICING_FOLDERS for each in (root / folder).rglob("*"))
    sources = sorted(each for each in found if each.suffix in (".py", ".csv"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]


@lru_cache(2000)
def _terms_digest(area: Area) -> str:
    return hashlib.sha256(repr(area.terms).encode()).hexdigest()[:16]


def _reached(connection: Connection, kept: _Grounds, now: _Grounds) -> list[str]:
    """Return the ids of the records whose amounts may differ between two grounds."""
    if (kept.rules, kept.peak_time, kept.retracted_quotes) != (now.rules, now.peak_time, now.retracted_quotes):
        return queries.ids_within(connection, (), [(BEGINNING, FOREVER)])
    restated = [area for area, digest in now.terms.items() if kept.terms.get(area) != digest]
    reaches = (reach_of(*quoted) for quoted in queries.quoted_since(connection, kept.last_quote))
    return queries.ids_within(connection, restated, filter(None, reaches))


def _changed_by_their_points(connection: Connection, peak_time: str) -> dict[int, Kept]:
    new = worked_out(connection, peak_time, queries.following_their_points(connection))
    return {number: new[number] for number in queries.differing(connection, new)}


def worked_out(connection: Connection, peak_time: str, ids: set[str]) -> dict[int, Kept]:
    """Return what is to be kept of some records, by their numbers."""
    if not ids:
        return {}
    numbered = records.page(connection, records.Filter(ids=ids), 0, len(ids))
    pricer = RecordPricer(connection, peak_time)
    found = [record for _, record in numbered]
    months, free = pricer.months(found), exempt(connection, found)
    return {
        number: _kept(record, its_months, follows_its_point=pricer.follows_its_point(record), is_free=record.id in free)
        for (number, record), its_months in zip(numbered, months, strict=True)
    }


def _cents(record: Record, months: Months) -> int | None:
    if isinstance(months, str):
        return None
    frozen = frozen_amounts(record)
    cents = cents_of(frozen.amount) if frozen and frozen.amount else sum(cents_of(month.amount) for month in months)
    return cents if abs(cents) <= _MOST_CENTS else None


def _kept(record: Record, months: Months, *, follows_its_point: bool, is_free: bool) -> Kept:
    cents = _cents(record, months)
    payer, payee = record.sides if (cents or 0) >= 0 else reversed(record.sides)
    if is_free:
        # Nobody pays, as when one company is on both sides.
        payee = payer
    key = record.key
    parties = (*key.party, record.counterparty, key.counterparty.brp)
    names = (record.status, key.area, record.method, *parties, record.market.currency, payer, payee)
    group = Group(*(name or "" for name in names))
    # A day that is counted from today is kept as early as it can be.
    due = dict(due_dates(record, date.min))
    notice_due = due.pop("notice", None)
    step_due = min(due.values(), default=None)
    period = record.start, record.stop
    return Kept(record.id, cents, months, follows_its_point, group, period, notice_due, step_due, record.case_id)

"""How much waits for each kind of step."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from kvart.billing import to_do
from kvart.billing.rules.due_dates import due_dates
from kvart.domain.calendar import microseconds_of, quarter_containing
from kvart.domain.integers import HalfYear
from kvart.market.letters.queries import to_customers
from kvart.market.permissions import queries as permissions
from kvart.market.permissions.rules.ending import as_of
from kvart.operations.proposals import queries as proposals
from kvart.operations.today import queries
from kvart.settlement.corrections.queries import records
from kvart.settlement.corrections.rules.half_years import SWEDISH_TIME, run_month
from kvart.settlement.corrections.rules.records import DETECTED, STATUSES, Record
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Caller

What = Literal[
    "rejected",
    "proposal",
    "request",
    "refused",
    "permission",
    "letter",
    "detected",
    "run",
    "disputed",
    "notice",
    "approval",
    "invoice",
    "payment",
    "to_pay",
]

MOST_COUNTED = 50
# Nothing marks a rejection or a refusal as dealt with, so each is told of for this long.
RECENT = timedelta(days=7)

_WITH_THE_PARTIES = ("sent", "disputed", "approved")


class Pile(NamedTuple):
    """How many wait for one kind of step. With `has_more`, the counts are only those of the oldest."""

    what: What
    size: int
    has_more: bool = False
    overdue: int = 0
    soon: int = 0


def piles_of(ledger: Ledger, caller: Caller) -> list[Pile]:
    """Return the piles that are not empty, and those that may not be although none was found among the oldest."""
    now = ledger.clock()
    with ledger.reading() as connection:
        found = [
            *(_of_the_company(connection, now) if caller.party is None else ()),
            *_of_requests(connection, caller.party, now),
            *_of_records(connection, caller.party, now),
            *_of_invoices(connection, caller.party, _today(now)),
        ]
    return [pile for pile in found if pile.size or pile.has_more]


def _of_the_company(connection: Connection, now: datetime) -> Iterator[Pile]:
    limit, today = MOST_COUNTED + 1, _today(now)
    yield _counted("rejected", queries.count_unreplayed(connection, now - RECENT, limit))
    yield _counted("proposal", len(proposals.newest_first(connection, "waiting", 0, limit)))
    yield _counted("letter", len(to_customers(connection, None, limit)))
    ordinary = records.Filter(statuses=[DETECTED], method="ordinary")
    yield _counted("detected", queries.count_records(connection, ordinary, limit))
    for half_year in (HalfYear(today.year * 2 - 1), HalfYear(today.year * 2)):
        first, stop = run_month(half_year)
        if first <= today < stop:
            of_run = records.Filter(statuses=[DETECTED], half_year=half_year)
            yield _counted("run", queries.count_records(connection, of_run, limit))


def _of_requests(connection: Connection, party: str | None, now: datetime) -> Iterator[Pile]:
    limit = MOST_COUNTED + 1
    yield _counted("request", len(queries.newest_requests(connection, "awaiting_contract", party, limit)))
    if party:
        refused, since = queries.newest_requests(connection, "refused", party, limit), microseconds_of(now - RECENT)
        yield _counted("refused", sum(request.history[-1].at >= since for request in refused))
    wanted = permissions.PermissionFilter(party=party, status="requested")
    asked = permissions.page(connection, wanted, quarter_containing(now), 0, limit)
    yield _counted("permission", sum(as_of(each, microseconds_of(now)).status == "requested" for _, each in asked))


def _of_records(connection: Connection, party: str | None, now: datetime) -> Iterator[Pile]:
    """Count the tasks of the oldest records that wait in each status."""
    found: list[Record] = []
    cut_short = set()
    for status in STATUSES if party is None else _WITH_THE_PARTIES:
        wanted = records.Filter(statuses=[status], parties=[party] if party else [], awaiting="anything")
        page = records.page(connection, wanted, 0, MOST_COUNTED + 1)
        found += [record for _, record in page[:MOST_COUNTED]]
        if len(page) > MOST_COUNTED:
            cut_short.add(status)
    free = to_do.with_nothing_to_settle(connection, found)
    found = [record for record in found if record.id not in free]
    yield Pile("disputed", sum(record.status == "disputed" for record in found), "disputed" in cut_short)
    for what in ("notice", "approval", "invoice"):
        tasks = [(record, urgency) for record in found if (urgency := _urgency(record, what, party, now))]
        urgencies = Counter(urgency for _, urgency in tasks)
        # An approved record waits for an invoice unless there is nothing to pay, so others may lie behind those.
        statuses = {record.status for record, _ in tasks} | ({"approved"} if what == "invoice" and not party else set())
        yield Pile(what, len(tasks), bool(statuses & cut_short), urgencies["overdue"], urgencies["soon"])


def _urgency(record: Record, what: to_do.What, party: str | None, now: datetime) -> to_do.Urgency | None:
    """Return how urgent a record's task is, if it has that task and a party that asks has a part in it."""
    if party and (what == "notice" or party not in record.sides):
        return None
    if party and what == "approval" and party in record.approved_by:
        return None
    today = now.astimezone(record.market.time_zone).date()
    due = dict(due_dates(record, today)).get(what)
    return to_do.urgency_of(due, today) if due else None


def _of_invoices(connection: Connection, party: str | None, today: date) -> Iterator[Pile]:
    unpaid = queries.unpaid_invoices(connection, party, MOST_COUNTED + 1)
    piles: dict[What, list[to_do.Urgency]] = {"to_pay": [], "payment": []}
    for payer, due in unpaid[:MOST_COUNTED]:
        piles["to_pay" if payer == party else "payment"].append(to_do.urgency_of(due, today))
    for what, urgencies in piles.items():
        has_more = len(unpaid) > MOST_COUNTED and (what == "payment" or party is not None)
        yield Pile(what, len(urgencies), has_more, urgencies.count("overdue"), urgencies.count("soon"))


def _counted(what: What, count: int) -> Pile:
    return Pile(what, min(count, MOST_COUNTED), count > MOST_COUNTED)


def _today(now: datetime) -> date:
    return now.astimezone(SWEDISH_TIME).date()

"""What waits for someone: notices, approvals, invoices and payments."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Literal

from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.areas import MARKET_TIME
from kvart.domain.money.interest import INVOICE_WITHIN
from kvart.domain.records import DETECTED, STANDING, Record
from kvart.settlement.corrections import Correction, Selection, shown
from kvart.settlement.invoicing import Bill, WantedDates
from kvart.settlement.ledger import Ledger
from kvart.settlement.views import DEFAULT_PAGE, THE_OPERATOR, Caller, Page, View, parse_cursor
from kvart.store import cases, records

What = Literal["notice", "approval", "invoice", "payment"]

SOON = timedelta(days=4)

_STATUSES: dict[What, tuple[str, ...]] = {
    "notice": (DETECTED, *STANDING),
    "approval": ("sent", "disputed"),
    "invoice": ("approved",),
    "payment": ("invoiced",),
}


class Task(View):
    what: What
    waiting_for: list[str] = Field(description="Parties, or `operator`")
    due: date = Field(description="For an approval or an invoice: the last of the 14 days before interest is cut")
    urgency: Literal["later", "soon", "overdue"] = Field(description="`soon` is within four days")


class Waiting(View):
    tasks: list[Task]
    correction: Correction


def list_waiting(
    ledger: Ledger,
    what: What | None = None,
    *,
    urgent: bool = False,
    caller: Caller = THE_OPERATOR,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
) -> Page[Waiting]:
    """Return the records that have something waiting. The notices are the operator's alone."""
    kinds = [kind for kind in _STATUSES if what in (None, kind) and (kind != "notice" or caller.party is None)]
    statuses = {status for kind in kinds for status in _STATUSES[kind]}
    found: list[tuple[int, Record, list[Task]]] = []
    with ledger.reading() as connection:
        wanted, after = Selection(status=",".join(statuses)).as_filter(connection, caller), parse_cursor(cursor)
        while kinds and len(found) <= limit and (page := records.page(connection, wanted, after, limit + 1)):
            for after, record in page:
                pending = tasks_of(connection, record, ledger.clock(), ledger.settings.peak_time)
                if tasks := [
                    each for each in pending if each.what in kinds and not (urgent and each.urgency == "later")
                ]:
                    found.append((after, record, tasks))
        corrections = shown(connection, [record for _, record, _ in found[:limit]])
    items = [Waiting(tasks=tasks, correction=each) for (_, _, tasks), each in zip(found, corrections, strict=False)]
    return Page[Waiting](items=items, next=str(found[limit - 1][0]) if len(found) > limit else None)


def tasks_of(connection: Connection, record: Record, now: datetime, peak_time: str) -> Iterator[Task]:
    today = now.astimezone(MARKET_TIME[record.country]).date()

    def task(what: What, due: date, *parties: str | None) -> Task:
        urgency: Literal["later", "soon", "overdue"] = (
            "overdue" if due < today else "soon" if due <= today + SOON else "later"
        )
        return Task(what=what, waiting_for=sorted({party for party in parties if party}), due=due, urgency=urgency)

    def owed() -> str | None:
        return Bill.of(connection, record, peak_time).owed(WantedDates(), now)

    if record.status in _STATUSES["notice"] and record.day_of("notify") is None:
        yield task("notice", record.notice_due, "operator")
    invoice_due = (record.day_of("send") or today) + INVOICE_WITHIN
    if record.status in _STATUSES["approval"]:
        yield task("approval", invoice_due, *(side for side in record.sides if side not in record.approved_by))
    elif record.status == "approved" and not record.only_informs:
        yield task("invoice", invoice_due, *(record.sides if record.case_id else [owed()]))
    elif record.status == "invoiced" and record.invoice:
        case = cases.get(connection, record.case_id) if record.case_id else None
        basis = record.invoice.basis or (case.invoice.basis if case and case.invoice else None)
        yield task("payment", record.invoice.due_date, basis["payer"] if basis else None)

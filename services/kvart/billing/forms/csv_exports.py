"""Records and their specification as CSV."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain

from kvart.billing.invoice_basis import specification
from kvart.formats.csv_writing import Cell, csv_lines
from kvart.settlement.corrections.views import Correction, Selection, list_corrections
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import LARGEST_PAGE, THE_OPERATOR, Caller

RECORD_HEADINGS = (
    *("id", "version", "status", "area", "zone", "point", "kind", "settlement", "cause", "method", "half_year"),
    *("party", "party_name", "party_brp", "counterparty", "counterparty_name", "counterparty_brp"),
    *("from", "to", "kwh", "below_minimum", "reverses", "detected_at", "notice_due", "edition", "case", "approved_by"),
    *("error", "description", "caused_by", "known", "invoice_number", "invoice_date", "due_date", "paid"),
)
_FIGURES = ("settled_kwh", "current_kwh", "difference_kwh", "price_per_mwh", "fee_per_mwh", "amount")


def all_corrections(ledger: Ledger, selection: Selection, *, caller: Caller = THE_OPERATOR) -> Iterator[Correction]:
    """Return all the selected records, read a page at a time.

    A bad selection is refused at once, before anything has been sent.
    """
    first = list_corrections(ledger, selection, caller=caller, limit=LARGEST_PAGE)

    def following(cursor: str | None) -> Iterator[Correction]:
        while cursor:
            page = list_corrections(ledger, selection, caller=caller, limit=LARGEST_PAGE, cursor=cursor)
            yield from page.items
            cursor = page.next

    return chain(first.items, following(first.next))


def corrections_csv(ledger: Ledger, selection: Selection, *, caller: Caller = THE_OPERATOR) -> Iterator[str]:
    return csv_lines(RECORD_HEADINGS, map(record_row, all_corrections(ledger, selection, caller=caller)))


def specification_csv(ledger: Ledger, record_id: str, *, caller: Caller = THE_OPERATOR) -> Iterator[str]:
    """Return a record's priced quarters as lines of CSV. Raises ConflictError if a price or fee is missing."""
    found = specification(ledger, record_id, caller=caller)
    rows = zip(found.starts, *(getattr(found, name) for name in _FIGURES), strict=True)
    return csv_lines(
        ("start", *_FIGURES, "currency"), ([start, *map(Decimal, figures), found.currency] for start, *figures in rows)
    )


def record_row(correction: Correction) -> list[Cell]:
    """Return a record's cells under RECORD_HEADINGS."""
    fields = correction.model_dump(mode="json", exclude={"history", "months", "messages"})
    invoice = fields["invoice"] or {}
    fields |= (fields["investigation"] or {}) | invoice | {"invoice_number": invoice.get("number")}
    fields |= {name: " ".join(fields[name]) for name in ("reverses", "approved_by")} | {"kwh": Decimal(correction.kwh)}
    return [fields.get(name) for name in RECORD_HEADINGS]

"""Messages that were refused, in whole or in part. Over Kafka there is nobody to hand the receipt to."""

import re

from pydantic import Field

from kvart.domain.calendar import instant_text
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.settlement.ledger import Ledger
from kvart.settlement.receipts import Receipt
from kvart.settlement.views import DEFAULT_PAGE, Instant, Page, View
from kvart.store import journal


class Rejection(View):
    id: str = Field(examples=["1042-0"])
    at: Instant
    origin: str = Field(examples=["http"], description="How it came: HTTP, a file's name or a Kafka offset")
    receipt: Receipt


def list_rejections(ledger: Ledger, *, limit: int = DEFAULT_PAGE, cursor: str | None = None) -> Page[Rejection]:
    before = None if cursor is None else _place(cursor)
    if cursor is not None and before is None:
        raise InvalidError("cursor: give the `next` of the page before, unchanged")
    with ledger.reading() as connection:
        found = journal.latest_rejections(connection, before, limit + 1)
    items = [
        Rejection(
            id=f"{position}-{number}", at=instant_text(at), origin=origin, receipt=Receipt.model_validate_json(receipt)
        )
        for (position, number), at, origin, receipt in found[:limit]
    ]
    return Page[Rejection](items=items, next=items[-1].id if len(found) > limit else None)


def rejected_body(ledger: Ledger, rejection: str) -> bytes:
    place = _place(rejection)
    with ledger.reading() as connection:
        if place is None or journal.rejection_receipt(connection, place) is None:
            raise NotFoundError(f"there is no rejection {rejection[:40]}")
        position, number = place
        return journal.archived(connection, position)[number].body


def _place(text: str) -> journal.Place | None:
    match = re.fullmatch(r"([0-9]{1,18})-([0-9]{1,9})", text)
    return (int(match[1]), int(match[2])) if match else None

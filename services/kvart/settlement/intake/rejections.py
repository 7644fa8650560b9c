"""Messages that were refused, in whole or in part. Over Kafka there is nobody to hand the receipt to."""

import json
import re

from pydantic import Field
from sqlalchemy import Connection, select

from kvart.domain.calendar import instant_from_microseconds, instant_text
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.ledger.outcomes import Status
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, Instant, Page, View
from kvart.store import journal
from kvart.store.tables import audit

# The action in the audit log.
REPLAY = "dead_letter.replay"


class Replay(View):
    at: Instant
    status: Status


class Rejection(View):
    id: str = Field(examples=["1042-0"])
    at: Instant
    origin: str = Field(examples=["http"], description="How it came: HTTP, a file's name or a Kafka offset")
    receipt: Receipt
    replayed: Replay | None = Field(default=None, description="When it was taken in after all")


def list_rejections(ledger: Ledger, *, limit: int = DEFAULT_PAGE, cursor: str | None = None) -> Page[Rejection]:
    before = None if cursor is None else place_of(cursor)
    if cursor is not None and before is None:
        raise InvalidError("cursor: give the `next` of the page before, unchanged")
    with ledger.reading() as connection:
        found = journal.latest_rejections(connection, before, limit + 1)
        replayed = replays(connection)
    items = [
        Rejection(
            id=f"{position}-{number}",
            at=instant_text(at),
            origin=origin,
            receipt=Receipt.model_validate_json(receipt),
            replayed=replayed.get(f"{position}-{number}"),
        )
        for (position, number), at, origin, receipt in found[:limit]
    ]
    return Page[Rejection](items=items, next=items[-1].id if len(found) > limit else None)


def replays(connection: Connection, only: str | None = None) -> dict[str, Replay]:
    """Return the replay that took each rejection in, or just one, by the rejection's id."""
    found, query = {}, select(audit.c.at, audit.c.details).where(audit.c.action == REPLAY)
    if only is not None:
        query = query.where(audit.c.details.contains(json.dumps(only), autoescape=True))
    for at, text in connection.execute(query):
        details = json.loads(text)
        if details["status"] != "rejected":
            found[details["id"]] = Replay(at=instant_text(instant_from_microseconds(at)), status=details["status"])
    return found


def rejected_body(ledger: Ledger, rejection: str) -> bytes:
    return rejected_message(ledger, rejection).body


def rejected_message(ledger: Ledger, rejection: str) -> journal.Archived:
    place = place_of(rejection)
    with ledger.reading() as connection:
        if place is None or journal.rejection_receipt(connection, place) is None:
            raise NotFoundError(f"there is no rejection {rejection[:40]}")
        position, number = place
        return journal.archived(connection, position)[number]


def place_of(text: str) -> journal.Place | None:
    match = re.fullmatch(r"([0-9]{1,18})-([0-9]{1,9})", text)
    return (int(match[1]), int(match[2])) if match else None

"""Messages that were refused, in whole or in part. Over Kafka there is nobody to hand the receipt to."""

import re

from pydantic import Field

from kvart.domain.calendar import instant_from_microseconds, instant_text
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.domain.integers import Position
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.ledger.outcomes import Status
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, Instant, Page, View
from kvart.store import journal


# The retry that took a rejected message in. The API's schema has this name for it, as the command has `replay`.
class Replay(View):
    at: Instant
    status: Status


class Rejection(View):
    id: str = Field(examples=["1042-0"])
    at: Instant
    origin: str = Field(examples=["http"], description="How it came: HTTP, a file's name or a Kafka offset")
    receipt: Receipt
    replayed: Replay | None = Field(default=None, description="When it was taken in after all")


def list_rejections(
    ledger: Ledger, *, only_waiting: bool = False, limit: int = DEFAULT_PAGE, cursor: str | None = None
) -> Page[Rejection]:
    """Return a page of the messages that had faults, the newest first. Dead letters wait until they are replayed."""
    before = None if cursor is None else place_of(cursor)
    if cursor is not None and before is None:
        raise InvalidError("cursor: give the `next` of the page before, unchanged")
    with ledger.reading() as connection:
        found = journal.latest_rejections(connection, before, limit + 1, only_waiting=only_waiting)
    items = list(map(_shown, found[:limit]))
    return Page[Rejection](items=items, next=items[-1].id if len(found) > limit else None)


def _shown(stored: journal.StoredRejection) -> Rejection:
    replayed = None
    if stored.replayed_at is not None:
        replayed = Replay(at=instant_text(instant_from_microseconds(stored.replayed_at)), status=stored.replayed_status)
    return Rejection(
        id=f"{stored.position}-{stored.number}",
        at=instant_text(instant_from_microseconds(stored.at)),
        origin=stored.origin,
        receipt=Receipt.model_validate_json(stored.receipt),
        replayed=replayed,
    )


def find_rejection(ledger: Ledger, id: str) -> Rejection | None:
    """Return the rejection of the message at a place in the archive, if it had faults."""
    if (place := place_of(id)) is None:
        return None
    position, number = place
    following = list_rejections(ledger, limit=1, cursor=f"{position}-{min(number + 1, 10**9 - 1)}").items
    return next((rejection for rejection in following if place_of(rejection.id) == place), None)


def rejected_body(ledger: Ledger, rejection: str) -> bytes:
    return rejected_message(ledger, rejection).body


def rejected_message(ledger: Ledger, rejection: str) -> journal.Archived:
    position, number = rejected_place(ledger, rejection)
    with ledger.reading() as connection:
        return journal.archived(connection, position)[number]


def rejected_place(ledger: Ledger, rejection: str) -> journal.Place:
    """Return a rejection's place in the journal. Raises NotFoundError."""
    place = place_of(rejection)
    with ledger.reading() as connection:
        if place is None or journal.rejection_receipt(connection, place) is None:
            raise NotFoundError(f"there is no rejection {rejection[:40]}")
    return place


def place_of(text: str) -> journal.Place | None:
    """Read an id like `1042-0` as a journal position and a message's number there, or return None."""
    match = re.fullmatch(r"([0-9]{1,18})-([0-9]{1,9})", text)
    return (Position(int(match[1])), int(match[2])) if match else None

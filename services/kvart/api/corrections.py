"""Correction records."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from kvart.api.parameters import AnyCaller, Body, Identifier, Note, TheLedger
from kvart.api.problems import documented
from kvart.settlement import corrections, events
from kvart.settlement.views import DEFAULT_PAGE, LARGEST_PAGE, Page

router = APIRouter(prefix="/corrections", tags=["corrections"], responses=documented(404, 422))


class Listing(corrections.Selection):
    limit: int = Field(default=DEFAULT_PAGE, ge=1, le=LARGEST_PAGE)
    cursor: str | None = Field(default=None, description="The `next` of the page before")


class EventRequest(Body):
    event: Literal["send"]
    note: Note | None = None
    counterparty: Identifier | None = Field(default=None, description="For `send`, where the record has none")


@router.get("")
def list_corrections(
    ledger: TheLedger, caller: AnyCaller, listing: Annotated[Listing, Query()]
) -> Page[corrections.Correction]:
    """Records in the order that they were detected."""
    return corrections.list_corrections(ledger, listing, caller=caller, limit=listing.limit, cursor=listing.cursor)


@router.get("/{record_id}")
def get_correction(ledger: TheLedger, caller: AnyCaller, record_id: str) -> corrections.Correction:
    return corrections.get_correction(ledger, record_id, caller=caller)


@router.get("/{record_id}/series")
def get_correction_series(ledger: TheLedger, caller: AnyCaller, record_id: str) -> corrections.CorrectionSeries:
    return corrections.correction_series(ledger, record_id, caller=caller)


@router.post("/{record_id}/events", responses=documented(403, 409))
def post_event(ledger: TheLedger, caller: AnyCaller, record_id: str, request: EventRequest) -> corrections.Correction:
    """Take the next step in a record's life."""
    return events.send(ledger, record_id, request.counterparty, request.note, caller=caller)

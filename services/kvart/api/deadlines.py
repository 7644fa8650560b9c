"""The clock's duties."""

from typing import Annotated

from fastapi import APIRouter, Query

from kvart.api.parameters import Cursor, Limit, Operator, TheLedger
from kvart.api.problems import documented
from kvart.market.schedule import deadlines
from kvart.settlement.ledger.views import DEFAULT_PAGE, Page

router = APIRouter(tags=["deadlines"], responses=documented(403, 404, 422))


@router.get("/deadlines")
def list_deadlines(
    ledger: TheLedger,
    _: Operator,
    area: str | None = None,
    status: deadlines.Status | None = None,
    start: Annotated[str | None, Query(alias="from", description="Default: a week ago, and all that is late")] = None,
    to: Annotated[str | None, Query(description="Default: 31 days on")] = None,
    limit: Limit = DEFAULT_PAGE,
    cursor: Cursor = None,
) -> Page[deadlines.Deadline]:
    """Estimates, reports, notices and closings in the order that they fall due."""
    return deadlines.list_deadlines(ledger, area, status, start, to, limit=limit, cursor=cursor)

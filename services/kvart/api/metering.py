"""What follows from a point's meters: its readings and its estimated consumption."""

from typing import Annotated

from fastapi import APIRouter, Query

from kvart.api.parameters import AnyCaller, Cursor, From, Limit, TheLedger, To
from kvart.api.points import PointId
from kvart.api.problems import documented
from kvart.settlement.ledger.views import DEFAULT_PAGE, Page
from kvart.settlement.metering import expected_consumption, reading_views

router = APIRouter(prefix="/points", tags=["points"], responses=documented(404, 422))


@router.get("/{point}/readings")
def list_readings(
    ledger: TheLedger,
    caller: AnyCaller,
    point: PointId,
    start: From,
    to: To,
    limit: Limit = DEFAULT_PAGE,
    cursor: Cursor = None,
) -> Page[reading_views.ShownReading]:
    """Meter readings in order of time, with calculated ones at month ends and changes of supplier."""
    return reading_views.list_readings(ledger, point, start, to, caller=caller, limit=limit, cursor=cursor)


@router.get("/{point}/estimated-consumption", responses=documented(409))
def get_estimated_consumption(
    ledger: TheLedger,
    caller: AnyCaller,
    point: PointId,
    first: Annotated[
        str | None, Query(alias="from", description="The first month. Default: the present one", examples=["2026-11"])
    ] = None,
) -> expected_consumption.EstimatedConsumption:
    """Twelve months' estimated consumption, and their sum, which is the annual consumption."""
    return expected_consumption.estimated_consumption(ledger, point, first, caller=caller)

"""What follows from a point's meters: its readings and its estimated consumption."""

from typing import Annotated

from fastapi import APIRouter, Query

from kvart.api.parameters import AnyCaller, TheLedger
from kvart.api.points import PointId
from kvart.api.problems import documented
from kvart.settlement import consumption_estimates

router = APIRouter(prefix="/points", tags=["points"], responses=documented(404, 422))


@router.get("/{point}/estimated-consumption", responses=documented(409))
def get_estimated_consumption(
    ledger: TheLedger,
    caller: AnyCaller,
    point: PointId,
    first: Annotated[
        str | None, Query(alias="from", description="The first month. Default: the present one", examples=["2026-11"])
    ] = None,
) -> consumption_estimates.EstimatedConsumption:
    """Twelve months' estimated consumption, and their sum, which is the annual consumption."""
    return consumption_estimates.estimated_consumption(ledger, point, first, caller=caller)

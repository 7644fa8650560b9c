"""Metering points."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path

from kvart.api.parameters import AnyCaller, AsOf, From, Operator, TheLedger, To
from kvart.api.problems import documented
from kvart.settlement import points, rescaling

router = APIRouter(prefix="/points", tags=["points"], responses=documented(404, 422))

PointId = Annotated[str, Path(examples=["735999000000000013"])]


@router.get("/{point}")
def get_point(ledger: TheLedger, caller: AnyCaller, point: PointId) -> points.Point:
    """The point's structure over time."""
    return points.get_point(ledger, point, caller=caller)


@router.get("/{point}/values")
def get_values(
    ledger: TheLedger,
    caller: AnyCaller,
    point: PointId,
    start: From,
    to: To,
    view: Literal["current", "settled"] = "current",
    per: points.Per = "quarter",
    as_of: AsOf = None,
    basis: points.Basis = "metered",
) -> points.PointValues:
    """Values as metered, null where nothing is known. Days and longer are in the area's market time.

    `basis=settlement` gives what the series count: in Finland, the values after netting, sharing and the type curve.
    """
    return points.point_values(ledger, point, start, to, view, per, as_of, basis=basis, caller=caller)


@router.post("/{point}/rescale", responses=documented(403, 409))
def rescale(
    ledger: TheLedger, caller: Operator, point: PointId, request: rescaling.RescaleRequest
) -> rescaling.Rescaled:
    """Mend a wrong meter constant. The first call shows the cost; send its `confirm` back to make the change."""
    return rescaling.rescale(ledger, point, request, caller=caller)

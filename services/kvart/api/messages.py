"""Messages in, and those that had faults."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from kvart.api.bodies import declared_size
from kvart.api.parameters import Cursor, Limit, Operator, TheLedger, having
from kvart.api.problems import documented
from kvart.domain.facts.delivery import LONGEST_COLUMNS, TABLE_OPTIONS, Delivery
from kvart.market.switching import supplier_requests
from kvart.market.switching.supplier_requests import ingest_requests
from kvart.settlement.intake import rejections
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.ledger.views import DEFAULT_PAGE, Caller, Page

router = APIRouter(tags=["messages"])

_BYTES = "application/octet-stream"
_EXAMPLE = {
    "id": "m-1",
    "sender": "80001",
    "created": "2026-09-02T06:00:00+01:00",
    "values": [
        {
            "point": "735999000000000013",
            "start": "2026-09-01T00:00:00+01:00",
            "resolution": "PT15M",
            "kwh": ["0.125", "0.131", None],
        }
    ],
}
_BODY: dict[str, Any] = {
    "required": True,
    "description": "One message, recognised by its content. The JSON form is `schemas/message.json`",
    "content": {
        "application/json": {"schema": {"type": "object"}, "example": _EXAMPLE},
        _BYTES: {"schema": {"type": "string", "format": "binary"}},
    },
}

Unsaid = Annotated[str | None, Query(max_length=100, description="What a table leaves unsaid")]


@router.post(
    "/messages",
    openapi_extra={"requestBody": _BODY},
    responses={
        202: {"model": Receipt, "description": "Held for a person, with KVART_HOLD=on"},
        422: {"model": Receipt, "description": "Rejected"},
    }
    | documented(403, 413),
)
async def post_message(
    request: Request,
    response: Response,
    ledger: TheLedger,
    caller: Annotated[Caller, having("post_messages", "post messages")],
    dry_run: Annotated[bool, Query(description="Store nothing, and show the records that would follow")] = False,
    point: Unsaid = None,
    zone: Unsaid = None,
    unit: Unsaid = None,
    timezone: Unsaid = None,
    columns: Annotated[
        str | None,
        Query(max_length=LONGEST_COLUMNS, description="What a table's headings mean: Mätare=point,Tid=start"),
    ] = None,
    decimal: Annotated[str | None, Query(max_length=100, description="A table's decimal mark: comma or point")] = None,
) -> Receipt:
    """Take in one message. What the receipt acknowledges is stored, and can be read at once.

    A supplier's token may post a message that holds only requests in its own name.
    """
    options = dict(zip(TABLE_OPTIONS, (point, zone, unit, timezone, columns, decimal), strict=True))
    if caller.party is None:
        delivery = Delivery(await request.body(), "http", {name: value for name, value in options.items() if value})
        [receipt] = await run_in_threadpool(
            ingest, ledger, [delivery], dry_run=dry_run, actor=caller.name, role=caller.role
        )
    else:
        delivery = Delivery(await _party_body(request), "http")
        receipt = await run_in_threadpool(ingest_requests, ledger, delivery, caller, dry_run=dry_run)
    if receipt.status == "rejected":
        response.status_code = 422
    elif receipt.status == "held":
        response.status_code = 202
    return receipt


async def _party_body(request: Request) -> bytes:
    """Read no more than it takes to see that it is too large. The gate only holds it to the operator's limit."""
    supplier_requests.require_small(declared_size(request.scope))
    body = bytearray()
    async for part in request.stream():
        body += part
        supplier_requests.require_small(len(body))
    return bytes(body)


@router.get("/rejections", responses=documented(403, 422))
def list_rejections(
    ledger: TheLedger,
    _: Operator,
    waiting: Annotated[bool, Query(description="Only those rejected as a whole, and not replayed since")] = False,
    limit: Limit = DEFAULT_PAGE,
    cursor: Cursor = None,
) -> Page[rejections.Rejection]:
    """Messages that were rejected or only partly accepted, however they came. The newest is first."""
    return rejections.list_rejections(ledger, only_waiting=waiting, limit=limit, cursor=cursor)


@router.get(
    "/rejections/{rejection_id}/body",
    response_class=Response,
    responses={200: {"content": {_BYTES: {}}}} | documented(403, 404, 422),
)
def get_rejected_body(ledger: TheLedger, _: Operator, rejection_id: str) -> Response:
    """The message as it came."""
    body = rejections.rejected_body(ledger, rejection_id)
    return Response(body, media_type=_BYTES, headers={"Content-Disposition": "attachment"})

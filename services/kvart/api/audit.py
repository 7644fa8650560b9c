"""The audit log."""

from typing import Annotated

from fastapi import APIRouter, Query

from kvart.api.parameters import Cursor, Limit, Operator, TheLedger
from kvart.api.problems import documented
from kvart.operations.maintenance import audit_trail
from kvart.settlement.ledger.views import DEFAULT_PAGE, Page

router = APIRouter(tags=["audit"], responses=documented(403, 422))

_INSTANT = "An instant with an offset, or a date, which is midnight in UTC"


@router.get("/audit")
def list_actions(
    ledger: TheLedger,
    caller: Operator,
    actor: Annotated[str | None, Query(max_length=200, description="Part of an actor, or a token's name")] = None,
    action: Annotated[str | None, Query(max_length=200, description="Such as `token.create`, or `token`")] = None,
    start: Annotated[str | None, Query(alias="from", description=_INSTANT)] = None,
    to: Annotated[str | None, Query(description=f"Exclusive. {_INSTANT}")] = None,
    limit: Limit = DEFAULT_PAGE,
    cursor: Cursor = None,
) -> Page[audit_trail.AuditEntry]:
    """Who did what. The newest is first."""
    return audit_trail.list_actions(
        ledger, actor=actor, action=action, start=start, stop=to, limit=limit, cursor=cursor, caller=caller
    )

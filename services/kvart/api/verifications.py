"""The outcomes of `kvart verify`."""

from fastapi import APIRouter

from kvart.api.parameters import Limit, Operator, TheLedger
from kvart.api.problems import documented
from kvart.operations.verification import standing
from kvart.settlement.ledger.views import DEFAULT_PAGE

router = APIRouter(tags=["health"], responses=documented(403, 422))


@router.get("/verifications")
def list_verifications(ledger: TheLedger, _: Operator, limit: Limit = DEFAULT_PAGE) -> standing.Verifications:
    """The latest verifications of the ledger, and whether the last has failed or is too old."""
    return standing.list_verifications(ledger, limit)

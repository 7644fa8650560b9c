"""The sums that the Finnish decree adds."""

from typing import Literal

from fastapi import APIRouter

from kvart.api.areas import AreaId
from kvart.api.parameters import AnyCaller, From, TheLedger, To
from kvart.api.points import PointId
from kvart.api.problems import documented
from kvart.settlement.balance_errors import BalanceErrors, balance_errors
from kvart.settlement.balances import Balance, balance_of
from kvart.settlement.points import Basis
from kvart.settlement.time_of_use import TimeOfUse, time_of_use

router = APIRouter(tags=["Finland"], responses=documented(404, 422))

WhichView = Literal["current", "settled"]


@router.get("/areas/{area}/balance-errors", responses=documented(409))
def get_balance_errors(ledger: TheLedger, caller: AnyCaller, area: AreaId, start: From, to: To) -> BalanceErrors:
    """What each retailer is charged or credited for a period's corrections, at the day-ahead price."""
    return balance_errors(ledger, area, start, to, caller=caller)


@router.get("/balances/{party}")
def get_balance(
    ledger: TheLedger, caller: AnyCaller, party: str, start: From, to: To, view: WhichView = "current"
) -> Balance:
    """A party's production, consumption, losses and fixed deliveries, and the imbalance that they leave."""
    return balance_of(ledger, party, start, to, view, caller=caller)


@router.get("/points/{point}/time-of-use")
def get_time_of_use(
    ledger: TheLedger,
    caller: AnyCaller,
    point: PointId,
    start: From,
    to: To,
    view: WhichView = "current",
    basis: Basis = "metered",
) -> TimeOfUse:
    """Day and night energy, and that of winter weekdays, in Finnish time."""
    return time_of_use(ledger, point, start, to, view, basis, caller=caller)

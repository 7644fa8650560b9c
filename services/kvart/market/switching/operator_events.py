"""What the operator and the clock do to a switch."""

from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator
from sqlalchemy import Connection

from kvart.domain.calendar import quarter_containing
from kvart.domain.errors import ConflictError
from kvart.market.switching.decide import RequestDecider
from kvart.market.switching.queries import switches
from kvart.market.switching.rules import decisions
from kvart.market.switching.rules.dates import SWEDISH_TIME
from kvart.market.switching.rules.step_warnings import warnings_of
from kvart.market.switching.situations import situations
from kvart.market.switching.views import shown, visible_switch
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.switch_view import SwitchView
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.settlement.ledger.views import THE_OPERATOR, Body, Caller, parse_quarter
from kvart.store import links


class SwitchEvent(Body):
    event: Literal["refuse", "withdraw", "move"] = Field(
        description="Refuse a start that awaits the contract, undo a start, or give a move another date"
    )
    at: str | None = Field(default=None, max_length=40, description="For `move`: a date, or the start of a day")

    @model_validator(mode="after")
    def _only_a_move_has_a_date(self) -> Self:
        if (self.event == "move") != (self.at is not None):
            raise ValueError("`move` needs `at`, and no other event takes it")
        return self


class SteppedSwitch(SwitchView):
    corrections: list[str] = Field(description="The ids of the records that the step opened, changed or withdrew")
    warnings: list[str] = Field(description="What the step does that may not have been meant")


def decide_switch(
    ledger: Ledger, switch_id: str, request: SwitchEvent, *, dry_run: bool = False, caller: Caller = THE_OPERATOR
) -> SteppedSwitch:
    """Refuse, withdraw or move a start at the operator's word. A dry run stores and sends nothing."""
    caller.require_operator("decide on a switch")
    return ledger.write(partial(take_event, switch_id, request, caller), actor=caller.name, commit=not dry_run)


def take_event(switch_id: str, request: SwitchEvent, caller: Caller, transaction: Transaction) -> SteppedSwitch:
    """Take the operator's step within a transaction."""
    at = None if request.at is None else parse_quarter("at", request.at, SWEDISH_TIME)
    connection = transaction.connection
    decider = RequestDecider(transaction)
    switch = visible_switch(connection, switch_id, caller)
    if switch.point is None or switch.status == "refused":
        raise ConflictError(f"switch {switch.id} is refused, which is final")
    transaction.lock_with_areas(links.with_linked(connection, [switch.point]))
    point = situations(transaction, [switch.point])[switch.point]
    # It may have changed before the lock was taken.
    switch = visible_switch(connection, switch_id, caller)
    if at is not None:
        decision = decisions.move(switch, at, point, decider.context())
    elif request.event == "refuse":
        decision = decisions.refuse(switch, point, decider.context())
    else:
        decision = decisions.withdraw(switch, point, decider.context())
    [touched] = decider.carry_out([decision])
    warnings = list(warnings_of(decision, len(touched)))
    return SteppedSwitch(**dict(shown(decision.switch, caller)), corrections=touched, warnings=warnings)


def lapse_switches(ledger: Ledger) -> None:
    """Let the starts lapse whose customer's network contract has not come in time."""
    now = quarter_containing(ledger.clock())

    def lapsed(connection: Connection) -> set[str]:
        return {start.point for start in switches.awaiting(connection) if start.point and (start.lapses or 0) <= now}

    for point in sorted(look(ledger, lapsed)):
        ledger.write(partial(_review, point), actor=CLOCK)


def _review(point: str, transaction: Transaction) -> None:
    transaction.lock_with_areas(links.with_linked(transaction.connection, [point]))
    RequestDecider(transaction).review(switches.awaiting(transaction.connection, [point]))

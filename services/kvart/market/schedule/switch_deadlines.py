"""The notices that one switch has called for, with their deadlines."""

from kvart.domain.calendar import microseconds_of
from kvart.market.schedule.deadlines import Deadline, notice_deadline
from kvart.market.switching.queries import notices
from kvart.market.switching.rules.notices import OwedNotice, reference
from kvart.market.switching.rules.switches import Switch
from kvart.market.switching.views import visible_switch
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller

# The others name a supplier too, but go to the settlement body or the customer.
TO_A_SUPPLIER = (
    "check_answer",
    "confirmation",
    "estimated_consumption",
    "end_of_supply",
    "withdrawal",
    "supply_kept",
    "metering_change",
    "master_data",
)


def notices_of_switch(ledger: Ledger, switch_id: str, *, caller: Caller = THE_OPERATOR) -> list[Deadline]:
    """Return the deadlines of a switch's notices. A supplier gets those that are addressed to it."""
    with ledger.reading() as connection:
        switch = visible_switch(connection, switch_id, caller)
        owed = notices.of_point(connection, switch.point) if switch.point and switch.outcome != "refused" else []
    found = [notice_deadline(notice, ledger.clock()) for notice in owed if _is_due_to(notice, switch)]
    if caller.party is None:
        return found
    own = (deadline for deadline in found if deadline.duty in TO_A_SUPPLIER and deadline.supplier == caller.party)
    return [deadline.model_copy(update={"note": None}) for deadline in own]


def _is_due_to(notice: OwedNotice, switch: Switch) -> bool:
    # A supplier may use a case again, so the times have to fit too.
    is_earlier = notice.owed_since is not None and microseconds_of(notice.owed_since) < switch.history[0].at
    is_at_its_time = notice.at == switch.at or any(step.event == "moved" for step in switch.history)
    if is_earlier or not is_at_its_time or notice.duty == "feed_in_contract" or switch.kind in ("withdrawal", "brp"):
        return False
    if switch.kind in ("start", "end"):
        return notice.cause == reference(switch.point, switch.supplier, switch.reference)
    duty = "check_answer" if switch.kind == "check" else "metering_change"
    return (notice.duty, notice.supplier, notice.case) == (duty, switch.supplier, switch.reference)

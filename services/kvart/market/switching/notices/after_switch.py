"""Which notices a change to a switch calls for. A replay and loaded history call for none."""

from kvart.domain.structure.placement import Holder
from kvart.market.switching.notices import owed
from kvart.market.switching.rules.notices import SwitchedSupply, supply_of
from kvart.market.switching.rules.switches import Switch
from kvart.settlement.ledger.transaction import Mode, Transaction


def announce(transaction: Transaction, before: Switch | None, after: Switch, customer_id: str | None) -> None:
    """Owe the notices of one step in a switch. `before` is None for a request that has just been decided."""
    # A request that is refused or has to wait is answered by its receipt or acknowledgement.
    if transaction.mode is not Mode.LIVE or (before is None and after.status != "accepted"):
        return
    supply = supply_of(after)
    match after.kind, after.status:
        case "start", _:
            _announce_start(transaction, before, after, supply)
        case "check", "accepted":
            owed.checked(transaction, supply, customer_id)
        case "end", "accepted":
            owed.ended(transaction, supply._replace(brp=after.previous_brp))
        case "end", "lapsed":
            owed.end_lapsed(transaction, supply)
        case "interval", "accepted":
            owed.metering_changed(transaction, supply)
        case "feed_in", "accepted":
            owed.production_contract(transaction, supply, has_ended=after.contract == "ended")


def announce_metering(transaction: Transaction, start: Switch) -> None:
    """Tell a supplier that another's request has changed the settlement method that its start was confirmed with."""
    if transaction.mode is Mode.LIVE:
        owed.metering_changed(transaction, supply_of(start))


def _announce_start(transaction: Transaction, before: Switch | None, after: Switch, supply: SwitchedSupply) -> None:
    previous = Holder(after.loser, after.previous_brp) if after.loser else None
    if after.status != "accepted":
        # A supplier whose request lapses, or is refused after waiting, is told like one that has withdrawn it.
        owed.withdrawn(transaction, supply, previous)
    elif before is None or before.status != "accepted":
        owed.accepted(transaction, supply, previous)
        _announce_last_day(transaction, after, supply)
    elif before.at is not None and before.at != after.at:
        owed.moved(transaction, supply, previous, was_at=before.at)
    elif before.until != after.until:
        _announce_last_day(transaction, after, supply)
    elif previous:
        owed.relinked(transaction, supply, previous)


def _announce_last_day(transaction: Transaction, start: Switch, supply: SwitchedSupply) -> None:
    if start.until is not None:
        owed.cut_short(transaction, supply._replace(at=start.until))

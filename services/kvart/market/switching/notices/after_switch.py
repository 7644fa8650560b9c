"""Which notices a change to a switch calls for."""

from typing import Any

from kvart.domain.structure.placement import Holder
from kvart.market.switching.notices import owed
from kvart.market.switching.rules.switches import Switch
from kvart.settlement.ledger.transaction import Transaction


def announce(transaction: Transaction, before: Switch | None, after: Switch, customer_id: str | None) -> None:
    about: dict[str, Any] = {
        "area": after.area,
        "point": after.point,
        "supplier": after.supplier,
        "at": after.at,
        "case": after.reference,
    }
    is_move = after.reason == "move"
    if after.kind == "start":
        _announce_start(transaction, before, after, about | {"brp": after.brp})
    elif (after.kind, after.status) == ("end", "lapsed"):
        owed.end_lapsed(transaction, **about)
    elif after.status != "accepted":
        return
    elif after.kind == "check":
        owed.checked(transaction, **about, is_move=is_move, customer_id=customer_id)
    elif after.kind == "end":
        owed.ended(transaction, **about, brp=after.previous_brp, is_move=is_move)
    elif after.kind == "interval":
        owed.metering_changed(transaction, **about)
    elif after.kind == "feed_in":
        owed.production_contract(transaction, **about, has_ended=after.contract == "ended")


def announce_metering(transaction: Transaction, start: Switch) -> None:
    """Another supplier's request has changed the settlement method that a start was confirmed with."""
    if start.area and start.point and start.at is not None:
        owed.metering_changed(
            transaction, area=start.area, point=start.point, supplier=start.supplier, at=start.at, case=start.reference
        )


def _announce_start(transaction: Transaction, before: Switch | None, after: Switch, about: dict[str, Any]) -> None:
    is_move = after.reason == "move"
    previous = Holder(after.loser, after.previous_brp) if after.loser else None
    if after.status != "accepted":
        # A supplier whose request lapses, or is refused after waiting, is told like one that has withdrawn it.
        if before:
            owed.withdrawn(transaction, **about, is_move=is_move, previous=previous)
    elif before is None or before.status != "accepted":
        owed.accepted(transaction, **about, is_move=is_move, previous=previous)
        _announce_last_day(transaction, after, about)
    elif before.at is not None and before.at != after.at:
        owed.moved(transaction, **about, was_at=before.at, previous=previous)
    elif before.until != after.until:
        _announce_last_day(transaction, after, about)
    elif previous:
        owed.relinked(transaction, **about, is_move=is_move, previous=previous)


def _announce_last_day(transaction: Transaction, start: Switch, about: dict[str, Any]) -> None:
    if start.until is not None:
        end: dict[str, Any] = about | {"at": start.until}
        owed.ended(transaction, **end, is_declared=True)

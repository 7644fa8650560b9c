"""The points that a supplier or a BRP is about to lose, or has just lost, by a request."""

from typing import Literal, NamedTuple

from kvart.domain.calendar import quarter_containing, quarter_text
from kvart.market.switching.rules.switches import Switch
from kvart.operations.today import queries
from kvart.operations.today.piles import RECENT
from kvart.settlement.ledger.transaction import Ledger

MOST_SEARCHED = 200

Role = Literal["supplier", "brp"]


class LostPoint(NamedTuple):
    """A point that leaves a party. It does not say who gets it."""

    at: str
    point: str
    area: str | None
    role: Role
    has_happened: bool
    # None for a BRP, which may not open a supplier's request.
    switch: str | None


class LostPoints(NamedTuple):
    """The soonest first. With `has_more`, older requests may hold further ones."""

    points: list[LostPoint]
    has_more: bool


def lost_points(ledger: Ledger, party: str) -> LostPoints:
    now, since = quarter_containing(ledger.clock()), quarter_containing(ledger.clock() - RECENT)
    with ledger.reading() as connection:
        requests = queries.newest_taken_from(connection, party, since, MOST_SEARCHED)
    found = [
        LostPoint(quarter_text(at), each.point, each.area, role, at <= now, each.id if role == "supplier" else None)
        for each in requests
        if (at := each.at) is not None and each.point and (role := _role_lost(each, party))
    ]
    found.sort(key=lambda lost: (lost.has_happened, lost.at, lost.point))
    return LostPoints(found, len(requests) == MOST_SEARCHED)


def _role_lost(switch: Switch, party: str) -> Role | None:
    if switch.loser == party:
        return "supplier"
    # A supplier that is its own BRP knows what it has asked for.
    if switch.previous_brp == party != switch.supplier and (switch.kind == "end" or switch.brp != party):
        return "brp"
    return None

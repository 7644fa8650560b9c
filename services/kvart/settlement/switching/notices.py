"""What a network company owes others when a supply changes (EIFS 2023:1, 11 kap. 6–18 §§).

Call these inside the transaction, once the structure has changed. `at` is a quarter number, `case` the supplier's own
reference (RFF+LI), and `received` when the request was complete, by default now. None raises for what is lacking, and
none does anything in a replay or for history.
"""

from datetime import datetime

from kvart.domain.placement import Holder
from kvart.settlement.ledger import Transaction


def checked(
    transaction: Transaction, *, area: str, point: str, supplier: str, at: int, case: str, is_move: bool
) -> None:
    """Answer a Z01 that named the right customer and point with a Z02."""


def accepted(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: int,
    case: str,
    is_move: bool,
    previous: Holder | None,
    received: datetime | None = None,
) -> None:
    """A supply starts (`is_move`) or is taken over. `previous` had the point until `at`."""


def ended(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: int,
    case: str,
    is_move: bool = False,
    received: datetime | None = None,
) -> None:
    """A supplier has ended its supply."""


def withdrawn(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: int,
    case: str,
    is_move: bool,
    previous: Holder | None,
    received: datetime | None = None,
) -> None:
    """A start is taken back. `previous` is as it was given to `accepted`, and None if that was never called."""


def moved(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    brp: str | None,
    at: int,
    was_at: int,
    case: str,
    previous: Holder | None,
) -> None:
    """An accepted start has another date."""


def metering_changed(
    transaction: Transaction,
    *,
    area: str,
    point: str,
    supplier: str,
    at: int,
    case: str,
    received: datetime | None = None,
) -> None:
    """The metering interval changes at a supplier's request."""


def production_contract(
    transaction: Transaction, *, area: str, point: str, supplier: str, at: int, case: str, has_ended: bool
) -> None:
    """A supplier has entered into or ended a contract to receive production (10 kap. 6 §)."""

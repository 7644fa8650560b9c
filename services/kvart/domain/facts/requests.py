"""What a supplier asks of the network company (EIFS 2025:1, 10 kap.), and what can be wrong with it."""

from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple

from kvart.domain.integers import Quarter
from kvart.domain.request_words import Kind as Kind
from kvart.domain.request_words import Status as Status

# The regulation's övertagande, where the customer stays, and påbörjande, where one moves.
Reason = Literal["takeover", "move"]
Interval = Literal["quarter", "month"]
Contract = Literal["made", "ended"]

Field = Literal[
    "supplier",
    "network",
    "point",
    "area",
    "at",
    "reason",
    "brp",
    "interval",
    "contract",
    "case",
    "customer_id",
    "customer_name",
    "customer_address",
]
Code = Literal[
    "missing", "wrong", "unknown_sender", "unknown_point", "repeated", "taken", "not_supplier", "already_supplier"
]


class Flaw(NamedTuple):
    """One thing that is wrong with a request."""

    field: Field
    code: Code
    # It never quotes a customer's data, or names another supplier.
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """A supplier's request. Any field may be missing, since the answer has to name each one that is (11 kap. 5 §)."""

    where: str = field(default="", compare=False)
    kind: Kind
    supplier: str
    network: str | None = None
    point: str | None = None
    area: str | None = None
    at: Quarter | None = None
    reason: Reason | None = None
    brp: str | None = None
    interval: Interval | None = None
    contract: Contract | None = None
    case: str | None = None
    customer_id: str | None = field(default=None, repr=False)
    customer_name: str | None = field(default=None, repr=False)
    customer_address: str | None = field(default=None, repr=False)
    # Fields that were given but could not be read.
    unreadable: tuple[Flaw, ...] = ()

    @property
    def said(self) -> dict[str, object]:
        """The fields that are given, by name."""
        names = sorted(member.name for member in fields(self) if member.name not in ("where", "unreadable"))
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    @property
    def customer(self) -> dict[str, str]:
        given = {
            "customer_id": self.customer_id,
            "customer_name": self.customer_name,
            "customer_address": self.customer_address,
        }
        return {name: value for name, value in given.items() if value}


# The three of EIFS 2025:1, 11 kap. 5 §.
Outcome = Literal["accepted", "awaiting_contract", "refused"]
Event = Literal["accepted", "awaiting_contract", "refused", "withdrawn", "lapsed", "moved"]

"""What an entitled party asks of the network company (EIFS 2025:1, 12 kap. 8 and 10 §§)."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from kvart.domain.calendar import FOREVER
from kvart.domain.integers import Quarter
from kvart.domain.request_words import PermissionStatus

Direction = Literal["consumption", "production", "both"]
Frequency = Literal["daily", "monthly"]
EndReason = Literal["purpose_met", "end_reached", "revoked", "terminated", "no_contract"]
Status = PermissionStatus


@dataclass(frozen=True, slots=True, kw_only=True)
class _Asked:
    where: str = field(default="", compare=False)
    case: str | None = None

    @property
    def said(self) -> dict[str, Any]:
        """The fields that are given, by name."""
        names = sorted(member.name for member in fields(self) if member.name != "where")
        return {name: value for name in names if (value := getattr(self, name)) not in (None, FOREVER)}


@dataclass(frozen=True, slots=True, kw_only=True)
class PermissionRequest(_Asked):
    """The sender's request for a customer's values, which names no point (PRODAT Z13)."""

    network: str | None = None
    customer_id: str = field(repr=False)
    start: Quarter
    stop: Quarter = FOREVER
    direction: Direction = "both"
    frequency: Frequency = "daily"
    wants_quarters: bool = False
    purpose: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class EndRequest(_Asked):
    """The sender's word that it wants no more values under a permission, at one point or all (PRODAT Z18)."""

    permission: str
    point: str | None = None
    at: Quarter | None = None
    reason: EndReason = "terminated"

"""What a carrier is: a way out for messages, such as a folder or a mail server. `carrying.py` drives one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from kvart.formats.edifact.packed_utilts import text_of
from kvart.market.ediel.forms import CarrierName, MessageForm, form_of
from kvart.market.ediel.queries.outbound import Sent


@dataclass(frozen=True, slots=True)
class Parcel:
    """A message as a carrier gets it."""

    # Rises in the order of sending. A message that is resent gets a new one.
    number: int
    message: Sent
    # A report's values are still packed, in a seventh of the room.
    content: bytes

    @property
    def body(self) -> bytes:
        """The message, written out each time. So one is in memory at a time, while the disk takes the one before."""
        return text_of(self.content)

    @property
    def form(self) -> MessageForm:
        return form_of(self.content)


class Handover(NamedTuple):
    """What became of a parcel. The reason is shown and logged, so it holds no secret."""

    # `deferred` is a passing refusal, and `failed` a permanent one. `unknown` may have arrived.
    outcome: Literal["delivered", "deferred", "failed", "unknown"]
    reason: str = ""


DELIVERED = Handover("delivered")


class CarrierDownError(Exception):
    """The carrier takes nothing for anyone just now, and has sent none of the parcels in hand."""


class Carrier(ABC):
    """Hands parcels on. One thread calls it, outside any transaction."""

    name: CarrierName
    # The most parcels that `carry` is given at once.
    at_once = 1

    @abstractmethod
    def carry(self, parcels: Sequence[Parcel], begin_sending: Callable[[], None]) -> Sequence[Handover]:
        """Hand on parcels in order, and say what became of each. Stop after one that is deferred.

        Call `begin_sending` just before the step that cannot be taken back, and send nothing if it raises. A crash
        before it leaves the parcels queued, and one after it leaves them to `recover`.
        """

    def recover(self, parcel: Parcel) -> Handover:
        """Say what became of a parcel whose sending was cut short."""
        return Handover("unknown", "kvart stopped while it was being sent")

    def rest(self) -> None:  # noqa: B027
        """Let go of any connection, since nothing is waiting or a call has raised. `carry` may be called again."""

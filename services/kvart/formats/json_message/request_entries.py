"""The JSON message's `requests`."""

from typing import Any, Self, get_args

from pydantic import ModelWrapValidatorHandler, PrivateAttr, ValidationError, model_validator

from kvart.domain.facts import Document
from kvart.domain.facts.requests import Contract, Field, Flaw, Interval, Kind, Reason, Request
from kvart.formats.builder import MessageBuilder
from kvart.formats.json_message.scalars import Identifier, PersonalIdentifier, PersonalText, QuarterField
from kvart.formats.json_message.shapes import Entry


class SupplierRequest(Entry):
    """What a supplier asks of the network company. A wrong or missing field is named in the answer."""

    kind: Kind
    supplier: Identifier | None = None
    """By default the sender. Only the point's network company may pass on another's request."""
    network: Identifier | None = None
    """The network company's Ediel id."""
    point: Identifier | None = None
    area: Identifier | None = None
    at: QuarterField | None = None
    """The start of the day from which it holds."""
    reason: Reason | None = None
    """`takeover` where the customer stays, and `move` where one moves in or out."""
    brp: Identifier | None = None
    interval: Interval | None = None
    contract: Contract | None = None
    """For `feed_in`: what has become of the contract to receive production."""
    case: Identifier | None = None
    """The supplier's own reference, which answers and a withdrawal repeat."""
    customer_id: PersonalIdentifier | None = None
    customer_name: PersonalText | None = None
    customer_address: PersonalText | None = None

    _unreadable: tuple[Flaw, ...] = PrivateAttr(default=())

    @model_validator(mode="wrap")
    @classmethod
    def _with_what_can_be_read(cls, given: Any, read: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return read(given)
        except ValidationError as error:
            reasons = {
                fault["loc"][0]: str(fault["ctx"]["error"]) if fault["type"] == "value_error" else fault["msg"]
                for fault in error.errors()
                if fault["loc"]
            }
            flaws = tuple(Flaw(name, "wrong", reasons[name]) for name in get_args(Field) if name in reasons)
            if not flaws:
                raise
        entry = read({name: value for name, value in given.items() if name not in {flaw.field for flaw in flaws}})
        entry._unreadable = flaws
        return entry

    def add_to(self, document: Document, where: str, builder: MessageBuilder) -> None:
        stated = {name: value for name, value in self if name not in ("document", "supplier")}
        supplier = self.supplier or document.sender
        document.requests.append(Request(where=where, supplier=supplier, unreadable=self._unreadable, **stated))

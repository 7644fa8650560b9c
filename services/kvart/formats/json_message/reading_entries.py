"""The JSON message's `readings`."""

from pydantic import Field

from kvart.domain import limits
from kvart.domain.energy import MICRO_PER_KWH
from kvart.domain.facts import Document, Reading, ReadingFact
from kvart.domain.values.readings import UNNAMED, second_of
from kvart.formats import fields
from kvart.formats.builder import MessageBuilder
from kvart.formats.json_message.scalars import Amount, Identifier, Instant, Number
from kvart.formats.json_message.shapes import Entry


class MeterReading(Entry):
    """What a meter's dial showed. The newest statement per point, meter and time wins."""

    point: Identifier
    at: Instant
    """Any instant, to the second."""
    shown: Number | None = Field(alias="register")
    """Null takes the reading back."""
    meter: Identifier | None = None
    constant: Amount | None = None
    """kWh per step of the dial. Default: the point's `meter_constant`, else 1."""
    digits: Amount | None = None
    """The dial's whole digits, which tell where it rolls over. Default: the point's `meter_digits`."""
    registered: Instant | None = None
    """When the figure was established. Default: the message's `created`."""

    def add_to(self, document: Document, where: str, builder: MessageBuilder) -> None:
        second, digits = second_of(self.at), self._digits()
        fields.check_reading_time(second)
        if self.constant == "0":
            raise ValueError("constant: must be more than 0")
        reading = Reading(self.meter or UNNAMED, second, self._register(digits), self.constant, digits)
        document.readings.append(ReadingFact(where, self.point, reading, self.registered))
        builder.check_point(document, where, self.point)

    def _digits(self) -> int | None:
        if self.digits is not None and not (self.digits.isdigit() and 1 <= int(self.digits) <= limits.REGISTER_DIGITS):
            raise ValueError(f"digits: must be a whole number from 1 to {limits.REGISTER_DIGITS}")
        return None if self.digits is None else int(self.digits)

    def _register(self, digits: int | None) -> int | None:
        if self.shown is None:
            return None
        try:
            register = fields.register(self.shown)
        except ValueError as error:
            raise ValueError(f"register: {error}") from None
        if digits and register >= 10**digits * MICRO_PER_KWH:
            raise ValueError(f"register: {fields.quoted(self.shown)} does not fit a dial of {digits} digits")
        return register

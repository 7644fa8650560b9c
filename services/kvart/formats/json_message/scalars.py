"""The JSON message's field types.

The parser hands numbers over as bytes: their digits as they were written, and still told apart from strings.
"""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from kvart.domain import limits
from kvart.domain.calendar import FOREVER, quarter_of, quarter_text
from kvart.domain.integers import Quarter
from kvart.formats import fields

# Stands in for the value of a key that an object has more than once. No field type accepts it.
REPEATED = object()

NUMBER_SCHEMA = {"type": ["string", "number"], "description": "A decimal number. Both forms are read exactly."}
_INSTANT_SCHEMA = {"type": "string", "format": "date-time"}
_QUARTER_SCHEMA = _INSTANT_SCHEMA | {"description": "On a quarter of an hour, with an offset."}


def number_text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, str):
        return value
    raise ValueError("must be a number")


def _string(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be a string, in quotes")
    return value


def _written_instant(value: object) -> datetime:
    text = fields.plain_text(_string(value))
    try:
        instant = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(f"{fields.quoted(text)} is not a date and time like 2026-09-01T00:00:00+01:00") from None
    if instant.tzinfo is None:
        raise ValueError(f"{fields.quoted(text)} needs a time and a UTC offset, as in 2026-09-01T00:00:00+01:00")
    return instant


def _instant(value: object) -> datetime:
    instant = _written_instant(value)
    if instant.year not in fields.YEARS:
        raise ValueError(f"the year {instant.year} is not between {fields.YEARS[0]} and {fields.YEARS[-1]}")
    return instant


def _end(value: object) -> Quarter:
    # Many systems write an open end as the last day of 9999.
    return FOREVER if _written_instant(value).year == 9999 else quarter_of(_instant(value))


_IDENTIFIER_SCHEMA = WithJsonSchema({"type": "string", "minLength": 1, "maxLength": limits.IDENTIFIER_LENGTH})
_TEXT_SCHEMA = WithJsonSchema({"type": "string", "maxLength": fields.TEXT_LENGTH})

Identifier = Annotated[str, PlainValidator(lambda value: fields.identifier(_string(value))), _IDENTIFIER_SCHEMA]
Text = Annotated[str, PlainValidator(lambda value: fields.plain_text(_string(value))), _TEXT_SCHEMA]
PersonalIdentifier = Annotated[
    str, PlainValidator(lambda value: fields.personal(_string(value), fields.identifier)), _IDENTIFIER_SCHEMA
]
PersonalText = Annotated[
    str, PlainValidator(lambda value: fields.personal(_string(value), fields.plain_text)), _TEXT_SCHEMA
]
Number = Annotated[str, PlainValidator(number_text), WithJsonSchema(NUMBER_SCHEMA)]
Amount = Annotated[
    str, PlainValidator(lambda value: fields.amount_text(number_text(value))), WithJsonSchema(NUMBER_SCHEMA)
]
Instant = Annotated[
    datetime, PlainValidator(lambda value: _instant(value).astimezone(UTC)), WithJsonSchema(_INSTANT_SCHEMA)
]
QuarterField = Annotated[
    Quarter, PlainValidator(lambda value: quarter_of(_instant(value))), WithJsonSchema(_QUARTER_SCHEMA)
]
QuarterText = Annotated[
    str, PlainValidator(lambda value: quarter_text(quarter_of(_instant(value)))), WithJsonSchema(_QUARTER_SCHEMA)
]
EndField = Annotated[Quarter, PlainValidator(_end), WithJsonSchema(_QUARTER_SCHEMA)]

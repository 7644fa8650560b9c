"""What the figures that leave kvart have in common: how they are written, and who may see them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, tzinfo
from typing import Annotated, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from kvart.domain import limits
from kvart.domain.calendar import QUARTERS_PER_DAY, midnight, parse_month, quarter_of
from kvart.domain.errors import ForbiddenError, InvalidError
from kvart.domain.integers import Month, Quarter
from kvart.domain.roles import RIGHTS, Right, Role

T = TypeVar("T")

Instant = Annotated[str, Field(examples=["2026-09-01T00:00:00Z"], json_schema_extra={"format": "date-time"})]
Kwh = Annotated[str, Field(examples=["24.5"], description="kWh as an exact decimal")]
MonthText = Annotated[str, Field(examples=["2026-09"])]
Start = Annotated[Instant, Field(serialization_alias="from")]
Stop = Annotated[Instant, Field(serialization_alias="to", description="Exclusive")]

DEFAULT_PAGE = 100
LARGEST_PAGE = 1000

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _written_as_a_date(value: object) -> object:
    # Pydantic would also take a number of seconds.
    if not isinstance(value, date) and not (
        isinstance(value, str) and re.fullmatch(r"(19|2[01])\d\d-\d\d-\d\d", value)
    ):
        raise ValueError("give a date like 2026-09-01")
    return value


DateField = Annotated[date, BeforeValidator(_written_as_a_date)]
Identifier = Annotated[str, Field(min_length=1, max_length=limits.IDENTIFIER_LENGTH, pattern=r"^[^\s\x00-\x1f]+$")]
NOTE_LENGTH = 4000
Note = Annotated[str, Field(max_length=NOTE_LENGTH, pattern=r"^[^\x00]*$")]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class View(BaseModel):
    model_config = ConfigDict(serialize_by_alias=True, json_schema_serialization_defaults_required=True)


class Page(View, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The cursor of the next page, if there is one")


# A party's id has no space. So the portal is a party that nothing concerns, except where a route lets it in.
PORTAL = "customer portal"


class Caller(NamedTuple):
    """Whoever asks: a supplier or balance responsible party, or with no party, one of the network company's own."""

    party: str | None = None
    # How the journal and a record's history name them.
    name: str = "operator"
    # It counts only with no party. Ask `role`.
    company_role: Role = "operator"
    # Who the human is, where that is known. It is the same however they sign in.
    person: str | None = None

    @classmethod
    def of(cls, role: Role, name: str, party: str | None = None, person: str | None = None) -> "Caller":
        """Return a caller in a role. Raises InvalidError unless a party's id comes with `party`, and only with that."""
        if (role == "party") != (party is not None):
            raise InvalidError("a party's id goes with the role party, and only with that")
        return cls(PORTAL if role == "portal" else party, name, role, person)

    @property
    def role(self) -> Role:
        return self.company_role if self.party is None else "portal" if self.is_portal else "party"

    @property
    def is_portal(self) -> bool:
        return self.party == PORTAL

    def may_see(self, parties: Iterable[str | None]) -> bool:
        return self.party is None or self.party in parties

    def may(self, right: Right) -> bool:
        return self.role in RIGHTS[right]

    def require(self, right: Right, action: str) -> None:
        """Raise ForbiddenError unless the caller's role has a right."""
        if self.may(right):
            return
        if self.party is not None:
            raise ForbiddenError(f"only the operator may {action}")
        able = [role for role in RIGHTS[right] if role not in ("party", "portal")]
        raise ForbiddenError(f"a {self.role} may not {action}: it takes the role {' or '.join(able)}")

    def require_operator(self, action: str) -> None:
        """Raise ForbiddenError for anyone outside the company. Which of its roles may act is checked by `require`."""
        self.require("read", action)

    def require_operator_or_portal(self, action: str) -> None:
        if not self.may("read") and not self.is_portal:
            raise ForbiddenError(f"only the operator or the customer portal may {action}")


THE_OPERATOR = Caller()


def parse_instant(name: str, text: str, zone: tzinfo) -> datetime:
    """Read an instant with an offset, or a bare date, which is midnight in `zone`."""
    try:
        if _DATE.fullmatch(text):
            instant = datetime.combine(date.fromisoformat(text), datetime.min.time(), zone)
        else:
            # A plus sign that was not escaped in a URL arrives as a space.
            instant = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text))
    except ValueError:
        raise InvalidError(f"{name}: {text[:40]!r} is not a date or an instant like 2026-09-01T00:00:00Z") from None
    if instant.tzinfo is None:
        raise InvalidError(f"{name}: {text[:40]!r} needs an offset, such as Z or +01:00")
    if not 1970 <= instant.year < 2200:
        raise InvalidError(f"{name}: {text[:40]!r} is not between the years 1970 and 2199")
    return instant


def parse_quarter(name: str, text: str, zone: tzinfo) -> Quarter:
    try:
        return quarter_of(parse_instant(name, text, zone))
    except ValueError as error:
        raise InvalidError(f"{name}: {error}") from None


def parse_period(start: str, stop: str, zone: tzinfo, most_days: int) -> tuple[Quarter, Quarter]:
    first, last = parse_quarter("from", start, zone), parse_quarter("to", stop, zone)
    if last <= first:
        raise InvalidError("to must be later than from; it is exclusive")
    if last - first > most_days * QUARTERS_PER_DAY:
        raise InvalidError(f"from and to may be at most {most_days} days apart")
    return first, last


def metered_midnight(name: str, day: date, zone: tzinfo) -> Quarter:
    if not 1990 <= day.year < 2100 or midnight(day, zone) >= limits.LAST_METERED_QUARTER:
        raise InvalidError(f"{name}: {day} is not between the years 1990 and 2099")
    return midnight(day, zone)


def parse_cursor(cursor: str | None) -> int:
    if cursor is not None and not re.fullmatch(r"[0-9]{1,18}", cursor):
        raise InvalidError("cursor: give the `next` of the page before, unchanged")
    return int(cursor or 0)


def month_of(text: str) -> Month:
    try:
        return parse_month(text)
    except ValueError as error:
        raise InvalidError(f"month: {error}") from None

"""What a message can say. Every format yields these types, and nothing after the readers knows a format.

`where` is the place in the message, for the receipt.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import Any, Final, Literal, NamedTuple

import numpy as np

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.energy import MEASURED, Energies, Qualities, spread
from kvart.domain.facts.communities import CommunityFact
from kvart.domain.facts.market import MarketFact
from kvart.domain.facts.packed_list import FactList
from kvart.domain.facts.permission_requests import EndRequest, PermissionRequest
from kvart.domain.facts.reports import AggregateFact, AnswerFact
from kvart.domain.facts.requests import Flaw, Kind, Request
from kvart.domain.integers import Quarter

# Keys are the JSON message's field names. Numbers are plain decimal text; None clears the attribute.
Attributes = Mapping[str, str | bool | None]
# For each file of tables in a message, what the reader decided about each of its tables, as JSON.
Layouts = Sequence[Sequence[Mapping[str, Any]]]


class Defect(Enum):
    """The kinds of problem that kvart acts on, as when it chooses the code of an Ediel reply."""

    # A message of a type, guide or market that kvart does not read.
    NOT_HANDLED = auto()
    INVALID_PERIOD = auto()
    # More or fewer values than the period and the resolution call for.
    WRONG_VALUE_COUNT = auto()
    ENERGY_BEYOND_LIMIT = auto()
    NEGATIVE_ENERGY = auto()
    # An entry of a JSON message's `requests` that could not be made a request at all.
    UNREADABLE_REQUEST = auto()
    # Why an entitled party's request is not taken.
    UNKNOWN_SENDER = auto()
    WRONG_RECIPIENT = auto()
    UNKNOWN_PERMISSION = auto()


@dataclass(frozen=True, slots=True)
class Problem:
    """A fault or a warning, with its place in the message. The reason is for people, and is never parsed."""

    where: str
    reason: str
    # A receipt keeps none of these, and a problem must equal the one that is read back from its receipt.
    defect: Defect | None = field(default=None, compare=False, kw_only=True)
    # The key of the EDIFACT segment that is missing, such as `DTM+324`.
    missing_segment: str | None = field(default=None, compare=False, kw_only=True)
    # The id of a document that is refused because another has come under that id.
    reused_id: str | None = field(default=None, compare=False, kw_only=True)
    # In a table, a number that rises with the row.
    order: int = field(default=0, compare=False, kw_only=True)


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """Return a document's problems, those of a table in the order of its rows."""
    return sorted(problems, key=lambda problem: problem.order)


@dataclass(frozen=True, slots=True)
class WrongFieldProblem(Problem):
    """A reason for refusing a supplier's request."""

    kind: Kind
    flaw: Flaw


@dataclass(frozen=True, slots=True)
class AreaFact:
    """An area's attributes over a period."""

    where: str
    area: str
    attributes: Attributes
    start: Quarter = BEGINNING
    stop: Quarter = FOREVER


@dataclass(frozen=True, slots=True)
class PointFact:
    """A point's attributes over a period."""

    where: str
    point: str
    attributes: Attributes
    start: Quarter
    stop: Quarter = FOREVER
    # The supplier that a notice of changed master data (PRODAT Z06, Z10) was sent to. Such a notice switches no
    # supplier: its `brp` holds while this one has the point, and it names the supplier only where nothing else does.
    addressee: str | None = None
    # When that supplier's supply starts, if the change comes before it (PRODAT field 210).
    supply_start: Quarter | None = None

    @property
    def holds_from(self) -> Quarter:
        """A notice speaks only for its addressee's time, and from any earlier date that supply's Z04 would end it."""
        return self.start if self.supply_start is None else max(self.start, self.supply_start)


@dataclass(frozen=True, slots=True)
class SupplyFact:
    """The start or end of a supplier's delivery to a point, or the cancellation of one."""

    where: str
    point: str
    event: Literal["start", "end"]
    at: Quarter
    supplier: str
    brp: str | None = None
    case: str | None = None
    cancelled: bool = False
    # A start's other fields (PRODAT Z04), without `supplier` and `brp`. Those of an end are not applied.
    attributes: Attributes = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Flow:
    """A direction stated as two areas, which means `in` or `out` once the point's own area is known."""

    source: str
    sink: str


# Final and not frozen, since a frozen one takes three times as long to make, and there is one for each series.
@dataclass(slots=True, kw_only=True)
class _Metering:
    where: Final[str]
    point: Final[str]
    start: Final[Quarter]
    stop: Final[Quarter]
    registered: Final[datetime | None] = None
    # None is the point's own direction; `in` is to the grid and `out` is from it.
    direction: Final[Literal["in", "out"] | Flow | None] = None
    # What the message says of the point in passing: `area`, `kind`, `neighbour`. Declared structure outranks it.
    implied: Final[Attributes] = field(default_factory=dict)
    # kvart's own replacement for a missing value. It counts only where no sender states one.
    own_estimate: Final[bool] = False
    # Such a replacement on a monthly point, of what its other values leave of its readings.
    remainder: Final[bool] = False
    # What Datahub has already done to the values (decree 767/2021, 4 kap. 2–3 §). They are kept beside metered ones.
    treated: Final[Literal["netted", "shared"] | None] = None
    # In a table, the first row with a negative figure. The reason is that figure and its time, as they are written.
    first_negative: Final[Problem | None] = field(default=None, compare=False)


@dataclass(slots=True, kw_only=True)
class ValuesFact(_Metering):
    """One entry per quarter of `[start, stop)`. A missing value has energy 0."""

    micro_kwh: Final[Energies]
    quality: Final[Qualities]
    # How many quarters each figure was stated for: 4 if they came as hours. Only a comparison asks.
    step: Final[int] = field(default=1, compare=False)

    def quarters(self, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]:
        if start == self.start and stop == self.stop:
            return self.micro_kwh, self.quality
        part = slice(start - self.start, stop - self.start)
        return self.micro_kwh[part], self.quality[part]

    @property
    def has_negative(self) -> bool:
        return bool(self.micro_kwh.min() < 0)


@dataclass(slots=True, kw_only=True)
class EnergyFact(_Metering):
    """One figure for all of `[start, stop)`, spread evenly. A missing one has energy 0."""

    micro_kwh: Final[int]
    quality: Final[int] = MEASURED
    # The part that a two-time meter's day register measured. It only shapes a point on the type load curve.
    by_day: Final[int | None] = None

    def quarters(self, start: Quarter, stop: Quarter) -> tuple[Energies, Qualities]:
        energies = spread(self.micro_kwh, self.stop - self.start, start - self.start, stop - self.start)
        return energies, np.full(stop - start, self.quality, np.uint8)

    @property
    def has_negative(self) -> bool:
        return self.micro_kwh < 0


MeteringFact = ValuesFact | EnergyFact


class Reading(NamedTuple):
    """What a meter's dial showed. A meter that is not named is empty."""

    meter: str
    # Seconds since 1970.
    second: int
    # In millionths. None takes the reading back.
    register: int | None
    constant: str | None = None
    digits: int | None = None


@dataclass(frozen=True, slots=True)
class ReadingFact:
    """A reading of one of a point's meters."""

    where: str
    point: str
    reading: Reading
    registered: datetime | None = None


@dataclass(slots=True, kw_only=True)
class Document:
    """One business message. An EDIFACT interchange may hold several."""

    sender: str
    id: str
    created: datetime
    # SHA-256 of the content, the same however the message is laid out or wrapped. It tells a repeat from a reused id.
    digest: bytes
    areas: FactList[AreaFact] = field(default_factory=FactList)
    points: FactList[PointFact] = field(default_factory=FactList)
    supplies: FactList[SupplyFact] = field(default_factory=FactList)
    meterings: FactList[MeteringFact] = field(default_factory=FactList)
    readings: FactList[ReadingFact] = field(default_factory=FactList)
    communities: FactList[CommunityFact] = field(default_factory=FactList)
    market: FactList[MarketFact] = field(default_factory=FactList)
    aggregates: list[AggregateFact] = field(default_factory=list)
    answers: list[AnswerFact] = field(default_factory=list)
    requests: FactList[Request] = field(default_factory=FactList)
    permission_requests: FactList[PermissionRequest | EndRequest] = field(default_factory=FactList)
    # It is a PRODAT Z13 or Z18, even if all its lines are refused. Earlier releases read no such document.
    is_about_permissions: bool = field(default=False, compare=False)
    # Meter values as sent, refused and missing ones included.
    value_count: int = 0
    # Parts that were refused, and so are not in the lists above.
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def fact_lists(self) -> tuple[FactList[Any], ...]:
        of_points = self.points, self.supplies, self.meterings, self.readings
        return *of_points, self.areas, self.communities, self.market, self.requests, self.permission_requests


@dataclass(slots=True, kw_only=True)
class Message:
    """What one delivery of bytes says."""

    format: str
    documents: list[Document]
    # About the envelope, or documents that could not be read at all.
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    # What a format with acknowledgements needs in order to write them.
    envelope: object = field(default=None, compare=False, repr=False)
    layouts: Layouts = field(default=(), compare=False, repr=False)


class UnreadableMessageError(Exception):
    """Nothing in the message can be trusted. Carries as much of its identity as could be read."""

    def __init__(
        self, *problems: Problem, format: str | None = None, sender: str | None = None, id: str | None = None
    ) -> None:
        super().__init__("; ".join(f"{problem.where}: {problem.reason}" for problem in problems))
        self.problems = list(problems)
        self.format = format
        self.sender = sender
        self.id = id
        self.envelope: object = None

"""Which report a point's values go in, for which period, and who has asked for them (EIFS 2025:1, 7 kap.)."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from kvart.domain.calendar import QUARTERS_PER_DAY, day_of, day_start, month_of_day, month_period
from kvart.domain.facts import Attributes
from kvart.domain.integers import Quarter, counting
from kvart.domain.structure.placement import Placement, text_of
from kvart.domain.structure.resolve import resolve
from kvart.domain.structure.statements import Statement
from kvart.domain.timelines import Period, Timeline, clip, mapped

# Both are stored, in columns named `what`.
ValuesReport = Literal["border values", "point values", "monthly values"]
SumsReport = Literal["series", "final shares", "preliminary shares"]

VALUES_REPORTS: tuple[ValuesReport, ...] = get_args(ValuesReport)

AUDIENCE_ATTRIBUTES = frozenset({"reports_to_customer", "agent", "certificates"})


class Audience(NamedTuple):
    """Those who get a point's values because its customer or producer has asked for it (7 kap. 3–4 §§)."""

    customer: str | None = None
    agent: str | None = None
    certificates: bool = False


def audiences(statements: Sequence[Statement]) -> Timeline[Audience]:
    """Return a point's audience over time, with gaps where nobody has asked."""
    if all(AUDIENCE_ATTRIBUTES.isdisjoint(statement.attributes) for statement in statements):
        return ()
    return mapped(resolve(statements), _audience)


def _audience(attributes: Attributes) -> Audience | None:
    audience = Audience(
        customer=text_of(attributes, "reports_to_customer"),
        agent=text_of(attributes, "agent"),
        certificates=attributes.get("certificates") is True,
    )
    return audience if any(audience) else None


def report_of(placement: Placement) -> ValuesReport:
    """Return the report that holds the values of a point so placed."""
    if placement.kind == "exchange":
        return "border values"
    return "monthly values" if placement.settlement == "monthly" else "point values"


def in_report(
    placements: Timeline[Placement], area: str, what: ValuesReport, start: Quarter, stop: Quarter
) -> Timeline[Placement]:
    """Return the placements of a period that belong in one of an area's reports."""
    return mapped(
        clip(placements, start, stop),
        lambda placement: placement if placement.area == area and report_of(placement) == what else None,
    )


def as_reported(placement: Placement) -> Placement:
    """Leave out what a report of a point's values does not name."""
    return placement._replace(brp=None, type=None)


def period_of(what: ValuesReport, quarter: Quarter) -> Period:
    """Return the report's period that holds a quarter: a day or a month in normal time."""
    day = day_of(quarter)
    return month_period(month_of_day(day)) if what == "monthly values" else (day_start(day), day_start(day + 1))


def periods_within(what: ValuesReport, start: Quarter, stop: Quarter) -> list[Quarter]:
    """Return the first quarter of each of the report's periods that some whole days touch."""
    return sorted({period_of(what, day)[0] for day in counting(start, stop, QUARTERS_PER_DAY)})

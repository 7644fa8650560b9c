"""Reporting when the operator asks, whatever the clock has done."""

from datetime import date, timedelta
from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from kvart.domain.calendar import NORMAL_TIME, QUARTERS_PER_DAY, instant_of, month_period
from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.integers import Quarter
from kvart.market.ediel.send import SendResult
from kvart.market.reporting.point_values import periods_within, report_monthly_values, report_point_values
from kvart.market.reporting.queries import points
from kvart.market.reporting.series import open_windows, report_series
from kvart.market.reporting.shares import Kind, report_shares
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.settlement.ledger.views import Body, DateField, View, metered_midnight, month_of
from kvart.store import areas

Report = Literal["border_values", "point_values", "series", "monthly_values", "preliminary_shares", "final_shares"]

_MOST_DAYS = 62
_BY_THE_DAY = ("border_values", "point_values", "series")
_POINTS: dict[Report, tuple[points.What, ...]] = {
    "border_values": ("border values",),
    "point_values": ("border values", "point values"),
    "monthly_values": ("monthly values",),
}


class ReportRequest(Body):
    report: Report
    through: DateField | None = Field(default=None, description="The last normal-time day, for values and series")
    first: DateField | None = Field(default=None, alias="from", description="The first; by default the same")
    month: str | None = Field(default=None, description="For monthly values and shares")
    again: StrictBool = Field(default=False, description="Send also what the recipients have already been sent")

    model_config = Body.model_config | {
        "json_schema_extra": {"examples": [{"report": "series", "through": "2026-09-01"}]}
    }

    @model_validator(mode="after")
    def _has_its_period(self) -> Self:
        if self.report in _BY_THE_DAY and (self.through is None or self.month):
            raise ValueError(f"{self.report} needs `through`, with or without `from`, and no `month`")
        if self.report not in _BY_THE_DAY and (self.month is None or self.through or self.first):
            raise ValueError(f"{self.report} needs `month`, and no days")
        return self


class Reported(View):
    area: str = Field(examples=["TES"])
    messages: int
    lacking: list[str] = Field(description="Who is not known well enough to send from or to")


def report(ledger: Ledger, area: str, request: ReportRequest, *, actor: str = OPERATOR) -> Reported:
    start, stop = _period(request)
    with ledger.reading() as connection:
        found = areas.get(connection, area)
    if found.country != "SE":
        raise ConflictError(f"area {area} is not Swedish, and kvart reports only by the Swedish rules")
    if request.report != "preliminary_shares" and ledger.clock() < instant_of(stop):
        raise ConflictError(
            f"{request.month or request.through} has not ended in normal time, so it cannot be reported"
        )
    if request.report == "series" and not any(open_windows(found, start, stop)):
        raise ConflictError(f"these days are closed in area {area}, and closed series are never reported again")
    # First, since a report takes several transactions and may be cut short.
    asked = request.model_dump(mode="json", by_alias=True, exclude_none=True)
    audit.note(ledger, actor, "report", {"area": area, **asked})
    messages, lacking = _report(ledger, area, request, start, stop)
    return Reported(area=area, messages=messages, lacking=lacking)


def _period(request: ReportRequest) -> tuple[int, int]:
    if request.through is None:
        return month_period(month_of(request.month or ""))
    first = request.first or request.through
    if not timedelta(0) <= request.through - first < timedelta(_MOST_DAYS):
        raise InvalidError(f"from ({first}) must be at most {_MOST_DAYS - 1} days before through, and not after it")
    last = metered_midnight("through", request.through, NORMAL_TIME)
    return metered_midnight("from", first, NORMAL_TIME), last + QUARTERS_PER_DAY


def _report(ledger: Ledger, area: str, request: ReportRequest, start: Quarter, stop: Quarter) -> SendResult:
    month = month_of(request.month) if request.month else 0

    def sums(transaction: Transaction) -> SendResult:
        locked = transaction.lock_area(area)
        if request.report == "series":
            return report_series(transaction, locked, start=start, stop=stop, again=request.again)
        kind: Kind = "final" if request.report == "final_shares" else "preliminary"
        return report_shares(transaction, locked, month, kind, again=request.again)

    def forget(transaction: Transaction) -> None:
        transaction.lock_area(area)
        for what in _POINTS[request.report]:
            points.forget(transaction.connection, area, what, periods_within(what, start, stop))

    if request.report not in _POINTS:
        return ledger.write(sums)
    if request.again:
        ledger.write(forget)
    if request.report == "monthly_values":
        return report_monthly_values(ledger, area, first_month=month, through_month=month)
    through: date = request.through or date.min
    borders_only = request.report == "border_values"
    return report_point_values(ledger, area, first=request.first or through, through=through, borders_only=borders_only)

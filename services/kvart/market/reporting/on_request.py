"""Reporting when the operator asks, whatever the clock has done."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from kvart.domain.calendar import NORMAL_TIME, QUARTERS_PER_DAY, instant_of, month_period
from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.integers import Month, Quarter
from kvart.domain.timelines import Period
from kvart.market.delivery.resending import clear_replaced
from kvart.market.ediel.queries import undelivered
from kvart.market.ediel.send import SendResult
from kvart.market.reporting.one_recipient import report_to_one
from kvart.market.reporting.part_mailer import OneRecipient
from kvart.market.reporting.point_values import report_monthly_values, report_point_values
from kvart.market.reporting.queries import points
from kvart.market.reporting.rules import ValuesReport, periods_within
from kvart.market.reporting.series import open_windows, report_series
from kvart.market.reporting.shares import ShareKind, report_shares
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import OPERATOR, Ledger, Transaction
from kvart.settlement.ledger.views import Body, DateField, View, metered_midnight, month_of
from kvart.store import areas

Report = Literal["border_values", "point_values", "series", "monthly_values", "preliminary_shares", "final_shares"]

MOST_DAYS = 62
BY_THE_DAY = ("border_values", "point_values", "series")
_VALUES_REPORTS: dict[Report, tuple[ValuesReport, ...]] = {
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
    recipient: str | None = Field(
        default=None,
        pattern=r"^[^\x00]{1,64}$",
        description="Send to this party alone. The others are still owed theirs",
    )

    model_config = Body.model_config | {
        "json_schema_extra": {"examples": [{"report": "series", "through": "2026-09-01"}]}
    }

    @model_validator(mode="after")
    def _has_its_period(self) -> Self:
        if self.report in BY_THE_DAY and (self.through is None or self.month):
            raise ValueError(f"{self.report} needs `through`, with or without `from`, and no `month`")
        if self.report not in BY_THE_DAY and (self.month is None or self.through or self.first):
            raise ValueError(f"{self.report} needs `month`, and no days")
        return self

    @property
    def is_of_points(self) -> bool:
        return self.report in _VALUES_REPORTS


class Reported(View):
    area: str = Field(examples=["TES"])
    messages: int
    lacking: list[str] = Field(description="Who is not known well enough to send from or to")
    warnings: list[str] = Field(default=[], exclude_if=lambda warnings: not warnings)


def report(ledger: Ledger, area: str, request: ReportRequest, *, actor: str = OPERATOR) -> Reported:
    """Send one of an area's reports now. Raises ConflictError if its period cannot be reported."""
    period = reportable_period(ledger, area, request)
    # First, since a report takes several transactions and may be cut short.
    asked = request.model_dump(mode="json", by_alias=True, exclude_none=True)
    audit.note(ledger, actor, "report", {"area": area, **asked})
    return send(ledger, area, request, period)


def send(ledger: Ledger, area: str, request: ReportRequest, period: Period) -> Reported:
    """Send a report whose period has been checked, and note nothing in the audit log."""
    start, stop = period
    with ledger.reading() as connection:
        last_before = undelivered.last_number(connection)
    if request.is_of_points:
        result = _report_values(ledger, area, request, start, stop)
    else:
        result = ledger.write(lambda transaction: _report_sums(transaction, area, request, start, stop))
    if request.again and result.messages and not ledger.settings.shadow:
        subjects = _VALUES_REPORTS.get(request.report) or (request.report.replace("_", " "),)
        ledger.write(lambda transaction: clear_replaced(transaction, area, subjects, (start, stop), last_before))
    warnings = []
    if request.recipient and not (result.messages or result.lacking):
        warnings.append(f"{request.recipient} {'has no part in' if request.again else 'lacks nothing of'} this report")
    return Reported(area=area, messages=result.messages, lacking=result.lacking, warnings=warnings)


def reportable_period(ledger: Ledger, area: str, request: ReportRequest) -> Period:
    """Return a report's period. Raises ConflictError if it cannot be reported."""
    start, stop = _period(request)
    with ledger.reading() as connection:
        found = areas.get(connection, area)
    if not found.market.reports_by_ediel:
        raise ConflictError(f"area {area} is not Swedish, and kvart reports only by the Swedish rules")
    if request.report != "preliminary_shares" and ledger.clock() < instant_of(stop):
        raise ConflictError(
            f"{request.month or request.through} has not ended in normal time, so it cannot be reported"
        )
    if request.report == "series" and not any(open_windows(found, start, stop, ledger.clock(), ledger.settings)):
        raise ConflictError(f"these days are closed in area {area}, and closed series are never reported again")
    return start, stop


def _period(request: ReportRequest) -> Period:
    if request.through is None:
        return month_period(_month(request))
    first = request.first or request.through
    if not timedelta(0) <= request.through - first < timedelta(MOST_DAYS):
        raise InvalidError(f"from ({first}) must be at most {MOST_DAYS - 1} days before through, and not after it")
    last = metered_midnight("through", request.through, NORMAL_TIME)
    return metered_midnight("from", first, NORMAL_TIME), last + QUARTERS_PER_DAY


def _month(request: ReportRequest) -> Month:
    return month_of(request.month or "")


def _report_sums(
    transaction: Transaction, area: str, request: ReportRequest, start: Quarter, stop: Quarter
) -> SendResult:
    locked = transaction.lock_area(area)
    if request.report == "series":
        return report_series(
            transaction, locked, start=start, stop=stop, again=request.again, recipient=request.recipient
        )
    kind: ShareKind = "final" if request.report == "final_shares" else "preliminary"
    return report_shares(transaction, locked, _month(request), kind, again=request.again, recipient=request.recipient)


def _report_values(ledger: Ledger, area: str, request: ReportRequest, start: Quarter, stop: Quarter) -> SendResult:
    def start_again(transaction: Transaction) -> None:
        transaction.lock_area(area)
        for what in _VALUES_REPORTS[request.report]:
            periods = periods_within(what, start, stop)
            points.start_again(transaction.connection, area, what, periods, in_shadow=ledger.settings.shadow)

    if request.recipient:
        only, result = OneRecipient(request.recipient, request.again), SendResult(0, [])
        for what in _VALUES_REPORTS[request.report]:
            result = result.plus(report_to_one(ledger, area, what, periods_within(what, start, stop), only))
        return result
    if request.again:
        ledger.write(start_again)
    # Of these reports, only the monthly values are asked for without days.
    if request.through is None:
        month = _month(request)
        return report_monthly_values(ledger, area, first_month=month, through_month=month)
    first = request.first or request.through
    borders_only = request.report == "border_values"
    return report_point_values(ledger, area, first=first, through=request.through, borders_only=borders_only)

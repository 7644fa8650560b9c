"""What became of a message."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from kvart.domain.facts import Problem
from kvart.settlement.corrections.views import Correction
from kvart.settlement.intake.switch_view import SwitchView
from kvart.settlement.ledger.submission import MOST_WARNINGS
from kvart.settlement.ledger.views import View

Status = Literal["accepted", "partly_accepted", "duplicate", "rejected"]


class Remark(View):
    # The OpenAPI description has two schemas of this name, and tells them apart by these published module names.
    __module__ = "kvart.settlement.receipts"

    where: str = Field(examples=["values[2]"])
    reason: str = Field(examples=["kwh[7]: 'abc' is not a number"])


class Receipt(View):
    status: Status
    id: str | None = Field(examples=["m-1"], description="Of the first document, if an interchange holds several")
    sender: str | None = Field(examples=["80001"])
    format: str | None = Field(examples=["json"])
    values: int = Field(description="Meter values sent, whether accepted or not")
    problems: list[Remark] = Field(description="What was refused")
    warnings: list[Remark]
    corrections: list[str] = Field(description="The ids of the records that were opened, changed or withdrawn")
    switches: list[SwitchView] = Field(
        default=[], exclude_if=lambda value: not value, description="What has become of each request, if it has any"
    )
    would_correct: list[Correction] | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="In a dry run: the records as they would stand",
    )


def remarks(problems: Iterable[Problem]) -> list[Remark]:
    return [Remark(where=problem.where, reason=problem.reason) for problem in problems]


def first_warnings(warnings: list[Problem], unlisted: int) -> list[Remark]:
    more = unlisted + max(0, len(warnings) - MOST_WARNINGS)
    return remarks([*warnings[:MOST_WARNINGS], *([Problem("message", f"{more} more warnings")] if more else [])])


def unread(where: str, reason: str) -> Receipt:
    """Return the receipt of a message whose bytes could not be had."""
    problems = [Remark(where=where, reason=reason)]
    return Receipt(
        status="rejected", id=None, sender=None, format=None, values=0, problems=problems, warnings=[], corrections=[]
    )

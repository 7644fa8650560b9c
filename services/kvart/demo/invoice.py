"""The bakery's correction, from investigation to invoice."""

from collections.abc import Iterator
from datetime import date

from kvart.demo import town
from kvart.demo.messages import CONSTANT_CHANGED, STALE_CONSTANT
from kvart.settlement.steps import StepRequest
from kvart.settlement.views import THE_OPERATOR, Caller


def steps(supplier: str) -> Iterator[tuple[date, Caller, StepRequest]]:
    description = (
        f"The current transformers were changed on {CONSTANT_CHANGED}, but the meter constant stayed"
        f" {STALE_CONSTANT} instead of {town.BAKERY_CONSTANT}. A demonstration: companies, prices and fees are made up."
    )
    findings = StepRequest(
        event="investigate", error="handling", description=description, caused_by=town.OPERATOR, known=date(2026, 9, 21)
    )
    yield date(2026, 9, 25), THE_OPERATOR, findings
    yield date(2026, 9, 25), THE_OPERATOR, StepRequest(event="notify")
    yield date(2026, 9, 25), THE_OPERATOR, StepRequest(event="send")
    for party in (supplier, town.LOSS_SUPPLIER):
        yield date(2026, 9, 29), Caller(party, party), StepRequest(event="approve")
    yield (
        date(2026, 10, 1),
        Caller(town.LOSS_SUPPLIER, town.LOSS_SUPPLIER),
        StepRequest(event="invoice", number="DEMO-1"),
    )

"""The bakery's correction, from investigation to invoice, and the switch's, which get less far."""

from collections.abc import Iterator
from datetime import date

from kvart.billing.apply_event import StepRequest
from kvart.demo import town
from kvart.demo.messages import CONSTANT_CHANGED, STALE_CONSTANT
from kvart.settlement.ledger.views import THE_OPERATOR, Caller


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


def left_open(shop: str, cottage: str, old_supplier: str) -> Iterator[tuple[str, Caller, StepRequest]]:
    """The late switch is sent. Its old supplier approves the shop's part and disputes the cottage's."""
    for point in (shop, cottage):
        yield point, THE_OPERATOR, StepRequest(event="notify")
        yield point, THE_OPERATOR, StepRequest(event="send", note="The switch was reported weeks late.")
    supplier = Caller(old_supplier, old_supplier)
    yield shop, supplier, StepRequest(event="approve")
    yield cottage, supplier, StepRequest(event="dispute", note="Our contract for the cottage ran until 17 August.")

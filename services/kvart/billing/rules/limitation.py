"""How far back a correction can be claimed (guideline §3.1, §3.1.1). It is advice: no energy is ever cut."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import product
from typing import NamedTuple

from kvart.domain.calendar import first_of_month, month_number
from kvart.settlement.corrections.rules.records import Investigation

RULES = {
    "actors": "Between market actors: 10 years (§3.1).",
    "high_voltage": "Measurement error at high voltage: 12 months back from when it became known (§3.1, case 1).",
    "low_voltage": "Measurement error at low voltage: 36 months back from when it became known (§3.1, case 1).",
    "consumer": "Handling error to a consumer's disadvantage: 3 years (§3.1, case 2).",
    "handling": "Handling error: 10 years (§3.1, case 2).",
    "unbilled": "A consumer who was not billed, through the supplier's fault, owes at most 12 months (§3.1.1).",
    "final_invoice": "Nothing more can be charged for a period that has its final invoice (§3.1.1).",
    "stays_in_losses": "What cannot be passed on to the customer stays in the network losses (2013 edition, §3.4).",
}


class Customer(NamedTuple):
    """What the limits depend on about a customer. A field is None where the register does not say."""

    voltage: str | None
    consumer: bool | None
    # The correction makes the customer pay more, or be paid less.
    loses: bool


class Limit(NamedTuple):
    """The first day that can be claimed, and the codes in `RULES` of the rules that set it."""

    first_day: date
    rules: tuple[str, ...]
    # What is not known and would have to be so for this limit to be the one.
    assumes: tuple[tuple[str, str | bool], ...] = ()


def months_before(day: date, months: int) -> date:
    """Return the same day of an earlier month, or that month's last if it is too short."""
    first = first_of_month(month_number(day) - months)
    return first.replace(day=min(day.day, monthrange(first.year, first.month)[1]))


def between_actors(claimed: date) -> Limit:
    return Limit(months_before(claimed, 120), ("actors",))


def against_customer(customer: Customer, found: Investigation, known: date, claimed: date) -> list[Limit]:
    """Return the limit, or each one that could apply while the kind of error or of customer is not known."""
    limits = []
    for error, consumer, voltage in _possibilities(customer, found):
        if error == "measurement":
            days = {f"{voltage}_voltage": months_before(known, 12 if voltage == "high" else 36)}
        elif consumer and customer.loses:
            days = {"consumer": months_before(claimed, 36)}
        else:
            days = {"handling": months_before(claimed, 120)}
        # These two bar further charges, and never a refund.
        if customer.loses and consumer and found.unbilled:
            days["unbilled"] = months_before(claimed, 12)
        if customer.loses and found.final_invoice_through:
            days["final_invoice"] = found.final_invoice_through + timedelta(days=1)
        unknown = (
            ("error", found.error, error),
            ("consumer", customer.consumer, consumer),
            ("voltage", customer.voltage, voltage),
        )
        assumes = tuple((name, taken) for name, given, taken in unknown if given is None and taken is not None)
        limits.append(Limit(max(days.values()), tuple(days), assumes))
    return limits


def _possibilities(customer: Customer, found: Investigation) -> Iterator[tuple[str, bool | None, str | None]]:
    """Yield each kind of error, of customer and of voltage that it could be. What makes no difference is None."""
    errors = [found.error] if found.error else ["measurement", "handling"]
    for error in errors:
        consumers: list[bool | None] = [None]
        if customer.loses and (error == "handling" or found.unbilled):
            consumers = [True, False] if customer.consumer is None else [customer.consumer]
        voltages: list[str | None] = [None]
        if error != "handling":
            voltages = [customer.voltage] if customer.voltage else ["low", "high"]
        yield from product([error], consumers, voltages)

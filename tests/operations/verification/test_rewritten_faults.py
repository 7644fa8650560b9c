"""A record's altered figure is either worked out anew from the values, or is still there for a verification to find."""

import pytest
from sqlalchemy import select, update

from kvart.operations.verification.nightly.sealing import run_verification
from kvart.store.engine.packed_integers import pack_rows, unpack_rows
from kvart.store.tables import correction_parts
from tests.billing.market import FEES, basis, spot
from tests.support.messages import Clerk, area, ok, point, values
from tests.support.service import Service

# The first is in August by normal time, so the record has two parts.
FIRST, SECOND = "2026-09-01T00:00:00+02:00", "2026-09-02T00:00:00+02:00"


@pytest.fixture
def service(tmp_path):
    """S1 owes for 2,000 kWh on one closed day and 3,000 on the next, at 990 + 10 SEK/MWh. That has been verified."""
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        clerk, settled = Clerk(service.client), [values(100, start=FIRST), values(200, start=SECOND)]
        clerk.send(areas=[area()], points=[point()], values=settled, spot_prices=[spot(*[990] * 48)], fees=FEES)
        clerk.close("2026-09-02", from_="2026-09-01")
        clerk.send(values=[values(2100, start=FIRST), values(3200, start=SECOND)])
        assert run_verification(service.ledger).differences == []
        yield service


def add_a_kwh(service, part):
    with service.ledger.database.writing() as connection:
        row = connection.execute(select(correction_parts).order_by(correction_parts.c.month)).all()[part]
        [altered] = pack_rows(unpack_rows([row.difference], 1) + 10**6)
        connection.execute(update(correction_parts).filter_by(month=row.month).values(difference=altered))
        connection.commit()


def reopen(clerk, day):
    ok(clerk.post("areas/TES/reopenings", from_=day, reason="Closed too early", force=True))


def tables_named(service):
    """Return those that a night's verification names, and those that a whole one does."""
    runs = (run_verification(service.ledger, since_last=since_last, seal=False) for since_last in (True, False))
    return [[difference.split()[0] for difference in run.differences] for run in runs]


def test_a_reopening_leaves_nothing_of_a_figure_in_its_month(service, clerk):
    add_a_kwh(service, part=1)

    reopen(clerk, "2026-09-02")
    clerk.close("2026-09-02")
    clerk.send(values=[values(3700, start=SECOND)])

    assert clerk.owed() == [("values", "S1", "L", "2500")]
    assert basis(clerk, clerk.record())["amount"] == "2500.00"
    assert tables_named(service) == [[], []]


def test_a_figure_in_a_month_that_the_reopening_leaves_alone_is_found(service, clerk):
    add_a_kwh(service, part=0)

    reopen(clerk, "2026-09-02")

    assert tables_named(service) == [["correction_parts"]] * 2


def test_a_figure_that_has_been_invoiced_is_found_even_after_a_credit_and_a_reopening(service, clerk):
    record = clerk.record()
    add_a_kwh(service, part=1)

    for event in ("send", "approve", "invoice", "credit", "cancel"):
        ok(clerk.step(record, event))
    reopen(clerk, "2026-09-01")

    assert tables_named(service) == [["correction_parts"]] * 2

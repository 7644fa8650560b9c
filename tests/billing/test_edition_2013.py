"""The guideline of 2013, worked by hand from its tables."""

from datetime import UTC, datetime

import pytest

from kvart.settings import Settings
from tests.billing.market import FEES, LONG_AGO, basis, codes, corrected, hours, spot
from tests.support.messages import P2, Clerk, area, energy, ok, point, refused, values

OLD = {"edition": "2013"}


@pytest.mark.parametrize(
    ("start", "fee"),
    [
        ("2002-01-15T12:00:00+01:00", "3"),
        ("2004-01-15T12:00:00+01:00", "13"),
        ("2004-11-17T12:00:00+01:00", "2"),  # the season was still December to February
        ("2012-11-15T12:00:00+01:00", "2.3"),
        ("2012-11-16T06:00:00+01:00", "11.95"),  # a Friday, the first day of both table and season
        ("2012-11-16T22:00:00+01:00", "2.7"),
        ("2012-11-17T12:00:00+01:00", "2.7"),  # a Saturday
        ("2013-03-15T21:00:00+01:00", "11.95"),
        ("2013-03-18T12:00:00+01:00", "2.7"),
    ],
)
def test_consumption_takes_the_surcharge_of_its_day_and_more_at_peak_time(clerk, start, fee):
    # §3.2.3. Loaded fees are the current edition's.
    clerk.send(spot_prices=[spot(100, start=start)], fees=[fee | {"valid_from": "2000-01-01"} for fee in FEES])
    record = corrected(clerk, values(1000, start=start), terms=OLD)

    assert clerk.get(f"corrections/{record['id']}/specification")["fee_per_mwh"] == [fee]
    assert record["below_minimum"] is None


def test_peak_time_is_a_setting_and_the_basis_says_that_it_is_assumed(service, clerk):
    saturday = "2026-01-17T12:00:00+01:00"
    clerk.send(spot_prices=[spot(100, start=saturday)])
    record = corrected(clerk, hours(1000, start=saturday), terms=OLD)
    service.ledger.settings = Settings(peak_time="mon-sat 7-19")

    found = basis(clerk, record)

    assert found["amount"] == "111.95"
    assert any("assumed to be Mon-Sat 07-19" in note["text"] for note in found["notes"])


def test_production_takes_a_deduction_against_another_brp_and_a_surcharge_against_the_losses(clerk):
    # §3.2.3: 500 − (1.5 + 0.8) for the 1,000 kWh that moved, and 500 + 2.7 for the 2,000 that were not measured.
    clerk.send(areas=[area(**OLD)], points=[point(kind="production")], values=[hours(1000)], spot_prices=[spot(500)])
    clerk.close()
    clerk.send(points=[point(supplier="S2", kind="production")], values=[hours(3000)])

    amounts = {record["cause"]: basis(clerk, record)["amount"] for record in clerk.records()}
    assert amounts == {"structure": "-497.70", "values": "-1005.40"}


@pytest.mark.parametrize(
    ("month", "next_month", "amount"), [("01", "02", "407.30"), ("03", "04", "405.00"), ("04", "05", "402.70")]
)
def test_a_monthly_point_takes_the_winter_surcharge_and_falls_back_on_the_mean_spot_price(
    clerk, month, next_month, amount
):
    # §3.3.3: 2.7, plus 4.6 from December through February and 2.3 in November and March.
    start, stop = (f"2026-{number}-01T00:00:00+01:00" for number in (month, next_month))
    clerk.send(areas=[area(**OLD)], points=[point(settlement="monthly")], energies=[energy(0, start=start, stop=stop)])
    clerk.close()
    clerk.close_month(f"2026-{month}")
    clerk.send(
        energies=[energy(1000, start=start, stop=stop)],
        spot_prices=[spot(*[400] * 3000, start="2026-01-01T00:00:00+01:00")],
    )

    found = basis(clerk, clerk.record())
    assert (found["amount"], "monthly_mean" in codes(found["notes"])) == (amount, True)
    clerk.send(profile_prices=[{"zone": "SE3", "currency": "SEK", "month": f"2026-{month}", "per_mwh": 500}])
    assert basis(clerk, clerk.record())["amount"] == "5" + amount[1:]


def test_interest_runs_from_30_days_after_the_error_until_payment(service, clerk):
    # §3.2.3: 36,000 SEK at 4 per cent is 4 SEK a day, from 10 October through 10 December, however late the invoice.
    start = "2026-09-10T12:00:00Z"
    clerk.send(spot_prices=[spot("997.3", start=start)])
    record = corrected(clerk, hours(36_000, start=start), terms=OLD)
    for event in ("send", "approve"):
        ok(clerk.step(record, event))
    ok(clerk.step(record, "invoice", invoice_date="2026-11-10", due_date="2026-12-10"))
    service.now = datetime(2026, 12, 21, tzinfo=UTC)
    ok(clerk.step(record, "pay", date="2026-12-20"))

    found = basis(clerk, record)
    assert (found["months"][0]["interest_days"], found["interest"], found["interest_until_payment"]) == (
        61,
        "244.00",
        "284.00",
    )


def test_two_brps_of_one_supplier_settle_between_them(service, clerk):
    # §3.1.
    clerk.send(areas=[area(**OLD)], points=[point()], values=[hours(1000)], spot_prices=[spot(100)])
    clerk.close()
    clerk.send(points=[point(brp="B2")])
    record = ok(clerk.step(clerk.record(), "send"))

    found = basis(clerk, record)
    assert (found["amount"], found["payer"], found["payee"]) == ("102.70", "B2", "S1B")
    refused(Clerk(service.client_of("S1")).step(record, "approve"), 403)
    assert [ok(Clerk(service.client_of(brp)).step(record, "approve"))["status"] for brp in ("B2", "S1B")] == [
        "sent",
        "approved",
    ]


@pytest.mark.parametrize(("first", "second", "amount"), [("2013", "current", "102.70"), ("current", "2013", "405.40")])
def test_two_brps_settle_only_the_quarters_that_the_2013_edition_covers(clerk, first, second, amount):
    areas = [area(edition=first), {"id": "TES", "valid_from": "2026-09-01T01:00:00+02:00", "edition": second}]
    for area_terms in areas:
        clerk.send(areas=[area_terms])
    clerk.send(points=[point()], values=[hours(1000, 2000)], spot_prices=[spot(100, 200)], fees=FEES)
    clerk.close()
    clerk.send(points=[point(brp="B2")])

    found = basis(clerk, clerk.record())

    assert (found["amount"], found["payer"]) == (amount, "B2")
    assert "brps_2013" in codes(found["notes"])


def test_choosing_an_edition_needs_one(clerk, priced):
    assert "needs an edition" in refused(clerk.step(priced, "choose_edition"), 422)


def test_a_point_registered_twice_is_corrected_against_the_loss_supplier(clerk):
    # §3.5: the supplier that was charged twice invoices the one that carries the losses.
    twice = [hours(1000), hours(1000) | {"point": P2}]
    clerk.send(areas=[area(**OLD)], points=[point(), point(P2)], values=twice, spot_prices=[spot(100)])
    clerk.close()
    clerk.send(points=[{"id": P2, "valid_from": LONG_AGO, "area": None}])

    found = basis(clerk, clerk.record())
    assert (found["amount"], found["payer"], found["payee"]) == ("102.70", "L", "S1")


def test_the_edition_of_the_changed_quarter_applies_unless_the_operator_chooses(clerk):
    start = "2026-08-31T21:00:00Z"
    clerk.send(spot_prices=[spot(100, 100, start=start)], fees=FEES)
    clerk.send(areas=[{"id": "TES", "valid_to": "2026-09-01T00:00:00+02:00", "edition": "2013"}])
    record = corrected(clerk, hours(1000, 1000, start=start))

    assert [line["amount"] for line in basis(clerk, record)["months"]] == ["102.70", "110.00"]
    assert ok(clerk.step(record, "choose_edition", edition="current"))["edition"] == "current"
    assert [line["amount"] for line in basis(clerk, record)["months"]] == ["110.00", "110.00"]


def test_there_is_no_simplified_method(clerk):
    assert corrected(clerk, hours(5), terms=OLD | {"method": "simplified"})["method"] == "ordinary"

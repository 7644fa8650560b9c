"""Amounts, worked by hand from the guideline's §3.2.3 and §3.3.2."""

import csv
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal

import pytest

from tests.billing.market import FEES, basis, codes, corrected, hours, spot
from tests.support.messages import P3, area, energy, point, refused, values
from tests.support.shared import shared


def why_not(clerk, record, query=""):
    return refused(clerk.client.get(f"/v1/corrections/{record['id']}/invoice-basis{query}"), 409)


@pytest.fixture
def monthly(clerk):
    """S1's August was closed at 812 kWh and proves to be 2,812."""
    clerk.send(areas=[area()], points=[point(settlement="monthly")], energies=[energy(812)])
    clerk.close()
    clerk.close_month()
    clerk.send(energies=[energy(2812)])
    return clerk.record()


def test_consumption_costs_the_spot_price_plus_the_fee_and_earns_interest(clerk, priced):
    # §3.2.3.4 and §3.2.3.7: 30 + 30 + 10 days, less 7 for a late invoice, at 2 + 2 per cent.
    clerk.send(actors=[{"id": "S1", "name": "Elhandel Ett AB"}])

    found = basis(clerk, priced, "2026-10-20", "2026-11-10", "2026-12-10")

    expected = {"currency": "SEK", "payer": "S1", "payee": "L", "amount": "10000.00", "interest": "70.00"}
    assert {name: found[name] for name in expected} == expected
    assert (found["total"], found["payer_name"], found["warnings"]) == ("10070.00", "Elhandel Ett AB", [])
    [month] = found["months"]
    assert (month["month"], month["kwh"], month["interest_days"]) == ("2026-09", "10000", 63)
    assert codes(found["notes"]) == ["hour", "late"]
    assert clerk.record()["party_name"] == "Elhandel Ett AB"


def test_production_is_paid_the_spot_price_less_the_fee(clerk):
    # §3.2.3.5: −2,000 × (500 − 4) / 1000.
    clerk.send(spot_prices=[spot(500)], fees=FEES)
    found = basis(clerk, corrected(clerk, hours(2000), kind="production"))

    assert (found["amount"], found["payer"], found["payee"]) == ("-992.00", "L", "S1")
    assert "small" in codes(found["notes"])


def test_a_negative_price_turns_the_payer_and_a_zero_price_is_a_price(clerk):
    # 1,000 × (−110 + 10) + 1,000 × (0 + 10).
    clerk.send(spot_prices=[spot(-110, 0)], fees=FEES)
    found = basis(clerk, corrected(clerk, hours(1000, 1000)))

    assert (found["amount"], found["payer"]) == ("-90.00", "L")


def test_energy_moved_in_time_costs_the_difference_in_price(clerk):
    clerk.send(areas=[area()], points=[point()], values=[hours(1000, 0)], spot_prices=[spot(200, 900)], fees=FEES)
    clerk.close()
    clerk.send(values=[hours(0, 1000)])

    assert (clerk.record()["kwh"], basis(clerk, clerk.record())["amount"]) == ("0", "700.00")


@pytest.mark.parametrize(("kind", "price", "amount"), [("consumption", -5, "0.02"), ("production", 9, "-0.02")])
def test_a_month_is_rounded_once_with_halves_away_from_zero(clerk, kind, price, amount):
    # Three quarters of half an öre each: 0.015, which quarter by quarter would be 0.03.
    clerk.send(spot_prices=[spot(price)], fees=FEES)

    assert basis(clerk, corrected(clerk, values(1, 1, 1), kind=kind))["amount"] == amount


@pytest.mark.parametrize(("pricing", "amount", "note"), [("hour", "260.25", "mean"), ("quarter", "110.00", "quarter")])
def test_an_hour_without_a_price_of_its_own_takes_the_mean_of_its_quarters(clerk, pricing, amount, note):
    # §3.2.3.2.
    clerk.send(spot_prices=[spot(100, 200, 300, 401, resolution="PT15M")], fees=FEES)
    found = basis(clerk, corrected(clerk, values(1000), terms={"pricing": pricing}))

    assert (found["amount"], codes(found["notes"])[0]) == (amount, note)


def test_the_hours_own_price_beats_the_mean_and_the_newest_statement_wins(clerk, priced):
    clerk.send(spot_prices=[spot(1, 1, 1, 1, resolution="PT15M")])
    clerk.send(created="2026-09-01T00:00:00Z", spot_prices=[spot(5)])
    assert basis(clerk, priced)["amount"] == "10000.00"

    clerk.send(spot_prices=[spot(None)])
    assert basis(clerk, priced)["amount"] == "110.00"


@pytest.mark.parametrize(("start", "count"), [("2026-03-29T00:00:00+01:00", 23), ("2025-10-26T00:00:00+02:00", 25)])
def test_every_hour_of_a_clock_change_day_has_its_own_price(clerk, start, count):
    clerk.send(spot_prices=[spot(*range(count), start=start)], fees=FEES)
    record = corrected(clerk, hours(*[1000] * count, start=start))

    assert basis(clerk, record)["amount"] == f"{count * (count - 1) // 2 + 10 * count}.00"
    assert len(clerk.get(f"corrections/{record['id']}/specification")["starts"]) == 4 * count


def test_months_are_in_market_time_and_a_fee_changes_at_local_midnight(clerk):
    # §3.2.3.1. The second hour is 1 September in Sweden, and still August in normal time.
    start = "2026-08-31T21:00:00Z"
    fees = [*FEES, {"kind": "consumption", "valid_from": "2026-09-01", "per_mwh": 20}]
    clerk.send(spot_prices=[spot(100, 100, start=start)], fees=fees)
    found = basis(clerk, corrected(clerk, hours(1000, 1000, start=start)))

    assert [(month["month"], month["amount"]) for month in found["months"]] == [
        ("2026-08", "110.00"),
        ("2026-09", "120.00"),
    ]


def test_the_specification_gives_each_quarter_unrounded(clerk):
    clerk.send(spot_prices=[spot("123.45")], fees=FEES)
    record = corrected(clerk, values("0.5"), kind="production")

    assert clerk.get(f"corrections/{record['id']}/specification") == {
        "currency": "SEK",
        "starts": ["2026-08-31T22:00:00Z"],
        "settled_kwh": ["0"],
        "current_kwh": ["0.5"],
        "difference_kwh": ["0.5"],
        "price_per_mwh": ["123.45"],
        "fee_per_mwh": ["-4"],
        "amount": ["-0.059725"],
    }


def test_a_monthly_point_costs_the_profile_price_and_no_fee(clerk, monthly):
    # §3.3.2.1.
    assert "profile price of SE3 for 2026-08" in why_not(clerk, monthly)
    clerk.send(profile_prices=[{"zone": "SE3", "currency": "SEK", "month": "2026-08", "per_mwh": "456.78"}])

    assert basis(clerk, monthly)["amount"] == "913.56"


def test_a_border_and_the_losses_take_the_consumption_fee(clerk):
    border = point(P3, None, kind="exchange", neighbour="NBR")
    clerk.send(areas=[area()], points=[border], values=[values(100, point=P3)], spot_prices=[spot(990)], fees=FEES)
    clerk.close()
    clerk.send(areas=[area(loss_supplier="M")], values=[values(130, point=P3)])

    found = {record["kind"]: basis(clerk, record) for record in clerk.records()}
    assert {kind: (of_kind["amount"], of_kind["payer"], of_kind["payee"]) for kind, of_kind in found.items()} == {
        "losses": ("100.00", "M", "L"),
        "exchange": ("30.00", "M", None),
    }


def test_a_change_of_brp_alone_informs_and_has_no_amount(clerk):
    clerk.send(areas=[area()], points=[point()], values=[values(100)])
    clerk.close()
    clerk.send(points=[point(brp="B2")])

    found = basis(clerk, clerk.record())
    assert (found["total"], found["months"], codes(found["notes"])) == ("0.00", [], ["informs"])


def test_finland_is_priced_in_euro_with_no_fee_interest_or_minimum(clerk):
    clerk.send(spot_prices=[spot("81.5", zone="FI", currency="EUR")])
    record = corrected(clerk, hours(200), terms={"country": "FI", "zone": "FI"})

    found = basis(clerk, record)
    assert (found["currency"], found["total"], found["interest"], record["below_minimum"]) == (
        "EUR",
        "16.30",
        "0.00",
        None,
    )


def test_whatever_is_missing_is_named_and_never_guessed(clerk):
    record = corrected(clerk, hours(1000, 1000))
    assert "spot price of SE3 for 2026-08-31T22:00:00Z" in why_not(clerk, record)
    clerk.send(spot_prices=[spot(50, currency="EUR"), spot(1, 2, 3, start="2026-08-31T23:00:00Z", resolution="PT15M")])
    clerk.send(exchange_rates=[{"date": "2026-08-25", "sek_per_eur": 11}])
    assert "exchange rate from EUR to SEK for 2026-09-01" in why_not(clerk, record)
    clerk.send(exchange_rates=[{"date": "2026-08-26", "sek_per_eur": "11.5"}])
    assert "consumption fee for 2026-09-01" in why_not(clerk, record)
    clerk.send(fees=FEES)
    assert "spot price of SE3 for 2026-08-31T23:00:00Z" in why_not(clerk, record)
    clerk.send(spot_prices=[spot(6, start="2026-08-31T23:45:00Z", resolution="PT15M")])
    assert "reference rate for 2027-01-01" in why_not(clerk, record, "?invoice_date=2027-01-04&basis_date=2027-01-04")

    # 50 × 11.5 + 10, and 3 + 10.
    found = basis(clerk, record)
    assert (found["amount"], "eur" in codes(found["notes"])) == ("598.00", True)


def test_payment_terms_outside_14_to_30_days_give_a_warning(clerk, priced):
    # §3.2.3.6.
    def warnings(due):
        return codes(basis(clerk, priced, "2026-11-01", "2026-11-01", due)["warnings"])

    assert [warnings(due) for due in ("2026-11-14", "2026-11-15", "2026-12-01", "2026-12-02")] == [
        ["terms"],
        [],
        [],
        ["terms"],
    ]
    too_early = clerk.client.get(f"/v1/corrections/{priced['id']}/invoice-basis?due_date=2026-01-01")
    assert "before the invoice date" in refused(too_early, 422)


def test_seven_months_are_priced_on_real_prices(service, clerk):
    with shared("samples/prices/entsoe-se3-2023-hour.csv").open(encoding="utf-8-sig", newline="") as file:
        prices = [(row[0][6:10] + "-" + row[0][3:5], Decimal(row[1])) for row in list(csv.reader(file))[1:] if row[1]]
    start, rate = "2023-03-24T23:00:00Z", Decimal("11.4567")
    service.now = datetime(2023, 12, 1, tzinfo=UTC)
    weeks = [
        {"date": f"2023-{month:02}-{day:02}", "sek_per_eur": str(rate)}
        for month in range(3, 11)
        for day in (1, 8, 15, 22, 29)
    ]
    clerk.send(
        spot_prices=[spot(*(str(price) for _, price in prices), start=start, currency="EUR")],
        exchange_rates=weeks,
        fees=FEES,
    )
    kwh = [index % 37 + 1 for index in range(len(prices))]
    record = corrected(clerk, hours(*kwh, start=start), through="2023-10-31")

    expected = {}
    for (month, price), amount in zip(prices, kwh, strict=True):
        expected[month] = expected.get(month, 0) + amount * (price * rate + 10) / 1000
    assert len(prices) == 5304
    assert {line["month"]: Decimal(line["amount"]) for line in basis(clerk, record)["months"]} == {
        month: amount.quantize(Decimal("0.01"), ROUND_HALF_UP) for month, amount in expected.items()
    }

"""A party's month, worked by hand. S1 owes L 10,000.00 for September, and the reference rate is 2."""

from datetime import UTC, date, datetime
from io import BytesIO

import openpyxl
import pytest

from kvart.billing.invoices.queries import unsettled_at
from kvart.settings import Settings
from tests.billing.market import FEES, spot
from tests.support.messages import P1, P2, Clerk, area, ok, point, refused, values
from tests.support.service import Service
from tests.support.sie import balances, complaints, read_sie

FIGURES = ("opening", "invoiced", "credited", "paid", "closing", "open", "overdue", "opening_accrued", "accrued")
MONTHS = ("2026-09", "2026-10", "2026-11", "2026-12", "2027-01", "2027-02")


def on(service, day, hour=12):
    service.now = datetime.fromisoformat(day).replace(hour=hour, tzinfo=UTC)


def take(clerk, record, *events, **body):
    for event in events:
        ok(clerk.step(record, event, **body))


def account(clerk, month, party="L"):
    [found] = clerk.get(f"statements/{month}", party=party)["counterparties"]
    return found


def figures(clerk, month, party="L"):
    """Return the figures that are not zero."""
    found = account(clerk, month, party)
    return {name: found[name] for name in FIGURES if found[name] != "0.00"}


def sie(clerk, month, party="L", **query):
    response = clerk.client.get(f"/v1/statements/{month}.si", params={"party": party} | query)
    assert response.status_code == 200, response.text
    return read_sie(response.content)


def late_values(clerk, **terms):
    clerk.send(areas=[area(**terms)], points=[point()], values=[values(0)], fees=FEES)
    clerk.close()
    clerk.send(values=[values(10_000)])
    return clerk.record()


@pytest.fixture
def service(_databases):
    with Service(_databases.sqlite()) as running:
        yield running


@pytest.fixture(scope="module")
def story(new_database_url):
    """Sent in October, invoiced in November, overdue in December, paid and credited in January, refunded in February.

    Gives the service, and each month's statement as it was when the month had just ended.
    """
    with Service(new_database_url()) as service:
        clerk, first_seen = Clerk(service.client), {}

        def end(month, next_day):
            on(service, next_day, hour=0)
            first_seen[month] = clerk.get(f"statements/{month}", party="L")

        named = {"id": "L", "name": 'Förlust "Øst" AB\\', "organisation_number": "5500000004"}
        clerk.send(spot_prices=[spot(990)], actors=[named, {"id": "S1", "name": "Elhandel Ett AB"}])
        record = late_values(clerk)
        take(clerk, record, "send", "approve")
        end("2026-10", "2026-11-01")
        on(service, "2026-11-10")
        take(clerk, record, "invoice", number="F-1")
        end("2026-11", "2026-12-01")
        end("2026-12", "2027-01-01")
        on(service, "2027-01-12")
        clerk.send(spot_prices=[spot(1990)], reference_rates=[{"valid_from": "2027-01-01", "percent": 3}])
        take(clerk, record, "pay", date="2027-01-10")
        take(clerk, record, "credit", number="K-1")
        end("2027-01", "2027-02-01")
        take(clerk, record, "refund", "cancel")
        clerk.send(spot_prices=[spot(5)], reference_rates=[{"valid_from": "2026-07-01", "percent": 9}])
        on(service, "2027-03-01")
        yield service, first_seen


@pytest.fixture
def told(story):
    return Clerk(story[0].client)


def test_each_month_has_its_balances_and_its_accrual(told):
    # October: 30 days at 4 per cent. November: 63 days' interest, and 25 per cent VAT on the energy alone.
    assert told.get("statements/2026-09", party="L")["counterparties"] == []
    assert figures(told, "2026-10") == {"accrued": "10033.33"}
    owed = dict.fromkeys(("closing", "open"), "12570.00")
    assert figures(told, "2026-11") == {"invoiced": "12570.00", "opening_accrued": "10033.33"} | owed
    assert figures(told, "2026-12") == {"opening": "12570.00", "overdue": "12570.00"} | owed
    # Credited, it is accrued again at the new price. 120 days less 89 late ones earn 4 per cent on 20,000.
    settled = dict.fromkeys(("opening", "credited", "paid"), "12570.00")
    assert figures(told, "2027-01") == settled | {"closing": "-12570.00", "accrued": "20068.89"}
    assert figures(told, "2027-02") == {"opening": "-12570.00", "paid": "-12570.00", "opening_accrued": "20068.89"}
    assert told.get("statements/2027-03", party="L")["counterparties"] == []


def test_the_payer_has_the_same_figures_as_debts(told):
    for month in MONTHS[1:]:
        turned = {name: each[1:] if each[0] == "-" else f"-{each}" for name, each in figures(told, month).items()}
        assert figures(told, month, "S1") == turned


def test_later_steps_prices_and_rates_leave_an_ended_month_as_it_was(story, told):
    for month, first_seen in story[1].items():
        assert first_seen["final"]
        assert told.get(f"statements/{month}", party="L") == first_seen


def test_a_late_payment_earns_each_half_years_rate_and_eight_points_on_the_sum_with_vat(told):
    # 12,570 × 21 × 10 / 36,500, and then 10 more days at 11.
    [unpaid] = account(told, "2026-12")["open_invoices"]
    payment, credit = account(told, "2027-01")["entries"]

    assert (unpaid["late_interest"]["days"], unpaid["late_interest"]["interest"]) == (21, "72.32")
    assert (payment["late_interest"]["days"], payment["late_interest"]["interest"]) == (31, "110.20")
    assert (credit["number"], credit["vat"], credit["late_interest"]) == ("K-1", "-2500.00", None)
    assert account(told, "2026-11")["open_invoices"][0]["late_interest"] is None


def test_a_month_in_sie_reverses_the_last_accrual_and_books_vat_apart(told):
    found = sie(told, "2026-11")

    assert [tuple(voucher) for voucher in found.vouchers] == [
        (
            "20261101",
            "Återföring av upplupet 2026-10, Elhandel Ett AB (S1)",
            {"1790": "-10033.33", "3001": "10000.00", "8310": "33.33"},
        ),
        (
            "20261110",
            "Faktura F-1, Elhandel Ett AB (S1)",
            {"1510": "12570.00", "3001": "-10000.00", "8310": "-70.00", "2611": "-2500.00"},
        ),
    ]
    assert found.accounts["2611"] == "Utgående moms"
    heading = {"SIETYP": ["4"], "FORMAT": ["PC8"], "ORGNR": ["550000-0004"], "FNAMN": ['Förlust "Öst" AB/']}
    assert heading.items() <= found.items.items()


def test_months_booked_one_after_another_leave_the_statements_balances(told):
    payee, payer = ([sie(told, month, party) for month in MONTHS] for party in ("L", "S1"))

    assert balances(*payer[:2]) == {"2990": "-10033.33", "4000": "10000.00", "8420": "33.33"}
    assert balances(*payer[:4]) == {"2440": "-12570.00", "4000": "10000.00", "8420": "70.00", "2641": "2500.00"}
    accrued = {"1790": "20068.89", "3001": "-20000.00", "8310": "-68.89"}
    assert balances(*payee[:5]) == {"1930": "12570.00", "1510": "-12570.00"} | accrued
    assert balances(*payee) == balances(*payer) == {}


def test_the_outside_parser_complains_of_a_broken_file(told):
    content = told.client.get("/v1/statements/2026-11.si?party=L").content

    assert complaints(content.replace(b"12570.00", b"12570,00")) == ["bad-amount"]


def test_the_accounts_can_be_chosen(told):
    found = sie(told, "2026-11", accounts="sales=3010, receivables=1511")

    assert found.vouchers[1].amounts.keys() == {"1511", "3010", "8310", "2611"}


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ("2026-11", "party: say whose"),
        ("2026-13?party=L", "month: "),
        ("2026-11.si?party=L&accounts=sale=3010", "accounts: 'sale' is not one of receivables"),
        ("2026-11.si?party=L&accounts=sales=30 10", "accounts: give sales once"),
        ("2026-11.si?party=L&currency=NOK", "currency: 'NOK'"),
    ],
)
def test_a_bad_request_names_its_fault(told, path, reason):
    assert refused(told.client.get(f"/v1/statements/{path}"), 422).startswith(reason)


def test_the_workbook_has_the_figures_as_numbers(told):
    response = told.client.get("/v1/statements/2026-12.xlsx", params={"party": "L", "language": "en"})
    book = openpyxl.load_workbook(BytesIO(response.content))

    assert list(book["Balances"].values)[-1] == (
        "Elhandel Ett AB (S1)",
        "SEK",
        12570,
        0,
        0,
        0,
        12570,
        12570,
        12570,
        0,
        0,
    )
    assert list(book["Unpaid invoices"].values)[-1][-6:] == (10000, 70, 2500, 12570, 21, 72.32)


def test_a_party_gets_its_own_statement_and_no_other(story, told):
    own, brp = (Clerk(story[0].client_of(party)) for party in ("S1", "S1B"))

    assert own.get("statements/2026-11") == told.get("statements/2026-11", party="S1")
    assert brp.get("statements/2026-10")["counterparties"] == []
    for extension in ("", ".xlsx", ".si"):
        refused(own.client.get(f"/v1/statements/2026-11{extension}?party=L"), 404)


def test_what_is_dated_back_into_an_ended_month_is_booked_when_it_is_recorded(service, clerk, priced):
    take(clerk, priced, "send", "approve")
    # It is already November in Sweden.
    on(service, "2026-10-31", hour=23)
    take(clerk, priced, "invoice", invoice_date="2026-10-25")
    on(service, "2026-12-02")
    take(clerk, priced, "pay", date="2026-11-20")

    assert figures(clerk, "2026-10") == {"accrued": "10033.33"}
    booked = [(each["event"], each["booked"]) for month in MONTHS[2:4] for each in account(clerk, month)["entries"]]
    assert booked == [("invoice", "2026-11-01"), ("payment", "2026-12-02")]
    assert not clerk.get("statements/2026-12", party="L")["final"]


def test_an_invoice_that_is_dated_ahead_is_accrued_until_its_month(service, clerk, priced):
    take(clerk, priced, "send", "approve")
    take(clerk, priced, "invoice", invoice_date="2026-11-10")
    on(service, "2026-12-01")

    assert figures(clerk, "2026-10") == {"accrued": "10033.33"}
    assert figures(clerk, "2026-11")["invoiced"] == "12570.00"


def test_an_invoice_that_is_paid_before_its_date_is_booked_in_its_month_and_then_no_longer_read(service, clerk, priced):
    take(clerk, priced, "send", "approve")
    take(clerk, priced, "invoice", invoice_date="2026-11-10")
    take(clerk, priced, "pay")
    on(service, "2027-01-05")

    assert figures(clerk, "2026-11") == {"opening_accrued": "10033.33", "invoiced": "12570.00", "paid": "12570.00"}
    assert clerk.get("statements/2026-12", party="L")["counterparties"] == []
    with service.ledger.reading() as connection:
        assert [len(unsettled_at(connection, "L", date(2026, month, 1))) for month in (11, 12)] == [1, 0]


def test_a_credited_invoice_does_not_bring_back_the_accrual_of_what_a_later_one_has_settled(service, clerk, priced):
    take(clerk, priced, "send", "approve", "invoice", "credit", "invoice", "pay")
    on(service, "2027-01-05")

    assert clerk.get("statements/2026-12", party="L")["counterparties"] == []


def test_an_accrual_without_a_price_is_counted_and_stays_so_when_the_price_comes(service, clerk):
    take(clerk, late_values(clerk), "send")
    on(service, "2026-11-02")
    clerk.send(spot_prices=[spot(990)])

    october = account(clerk, "2026-10")
    assert (october["accrued"], october["unpriced"], october["accruals"][0]["amount"]) == ("0.00", 1, None)
    assert "is missing for 1 of the accruals" in clerk.get("statements/2026-10", party="L")["warnings"][0]
    assert "saknas för 1" in sie(clerk, "2026-10").items["PROSA"][0]
    assert account(clerk, "2026-11")["accruals"][0]["amount"] == "10000.00"


def test_an_edition_or_a_zone_that_is_chosen_later_leaves_the_accrual(service, clerk, priced):
    take(clerk, priced, "send")
    on(service, "2026-11-02")
    take(clerk, priced, "choose_edition", edition="2013")
    clerk.send(areas=[area(zone="SE4")])

    assert figures(clerk, "2026-10") == {"accrued": "10033.33"}


def test_a_case_is_one_invoice_and_ends_the_accrual_of_all_its_records(service, clerk):
    both = (P1, P2)
    clerk.send(areas=[area()], points=[point(each) for each in both], spot_prices=[spot(990)], fees=FEES)
    clerk.close()
    clerk.send(values=[values(5000, point=each) for each in both])
    [case] = ok(clerk.post("cases", area="TES"))["items"]
    on(service, "2026-11-10")
    for event in ("approve", "invoice"):
        ok(clerk.post(f"cases/{case['id']}/events", event=event))
    on(service, "2026-12-20")

    assert [each["amount"] for each in account(clerk, "2026-10")["accruals"]] == ["5000.00"] * 2
    november = account(clerk, "2026-11")
    assert [(each["what"], each["total"]) for each in november["entries"]] == [("case", "12570.00")]
    assert november["accruals"] == []
    # Ten days at 10 per cent, on the case's invoice.
    waiting = clerk.get("waiting", what="payment")["items"]
    assert [(each["tasks"][0]["waiting_for"], each["late_interest"]["interest"]) for each in waiting] == [
        (["S1"], "34.44")
    ] * 2


def test_a_payment_that_is_not_overdue_has_no_late_interest_and_a_missing_rate_is_named(service, clerk, priced):
    take(clerk, priced, "send", "approve")
    take(clerk, priced, "invoice", due_date="2026-11-19")

    def task(day):
        on(service, day)
        return clerk.get("waiting", what="payment")["items"][0]

    assert "late_interest" not in task("2026-11-19")
    late = task("2099-01-01")["late_interest"]
    assert late["interest"] is None and late["not_priced"].startswith("the reference rate for")


def test_finland_has_its_own_reference_rate_and_its_own_sie_file(service, clerk, priced):
    finnish = area("FIN", country="FI", zone="FI")
    clerk.send(areas=[finnish], points=[point(P2, area="FIN")], spot_prices=[spot(100, zone="FI", currency="EUR")])
    clerk.close(area="FIN", through="2026-09-02", from_="2026-08-31")
    clerk.send(values=[values(10_000, point=P2)])
    take(clerk, priced, "send")
    record = clerk.record(area="FIN")
    take(clerk, record, "send")
    take(clerk, record, "invoice", due_date="2026-10-21")
    on(service, "2026-11-01")

    def late():
        return clerk.get("statements/2026-10", party="L")["counterparties"][0]["open_invoices"][0]["late_interest"]

    assert "KVART_FINNISH_REFERENCE_RATES" in late()["not_priced"]
    service.ledger.settings = Settings(finnish_reference_rates="2026-07-01=3.5")
    # 1,000 EUR and 25.5 per cent VAT, for 10 days at 11.5 per cent.
    assert (late()["payable"], late()["interest"]) == ("1255.00", "3.95")
    assert "EUR and SEK" in refused(clerk.client.get("/v1/statements/2026-10.si?party=L"), 422)
    found = sie(clerk, "2026-10", currency="EUR")
    assert (found.items["VALUTA"], balances(found)) == (
        ["EUR"],
        {"1510": "1255.00", "3001": "-1000.00", "2611": "-255.00"},
    )


def test_a_month_with_euros_alone_is_not_written_unless_euros_are_asked_for(clerk):
    clerk.send(areas=[area(country="FI", zone="FI")], points=[point()])
    clerk.send(spot_prices=[spot(100, zone="FI", currency="EUR")])
    clerk.close(through="2026-09-02", from_="2026-08-31")
    clerk.send(values=[values(10_000)])
    take(clerk, clerk.record(), "send")

    assert "has EUR" in refused(clerk.client.get("/v1/statements/2026-10.si?party=L"), 422)
    assert balances(sie(clerk, "2026-10", currency="EUR")) == {"1790": "1000.00", "3001": "-1000.00"}
    in_kronor = sie(clerk, "2026-10", currency="SEK")
    assert in_kronor.vouchers == [] and "Poster i EUR ingår inte" in in_kronor.items["PROSA"][0]


def test_sales_without_vat_stay_off_the_account_for_taxed_sales(service, clerk, priced):
    clerk.send(actors=[{"id": "S1", "name": "Ett", "reverse_charge": True}])
    take(clerk, priced, "send", "approve")
    on(service, "2026-11-10")
    take(clerk, priced, "invoice")

    reversal, invoice = sie(clerk, "2026-11", accounts="accrued_sales=3090").vouchers
    assert reversal.amounts == {"1790": "-10033.33", "3090": "10000.00", "8310": "33.33"}
    assert invoice.amounts == {"1510": "10070.00", "3004": "-10000.00", "8310": "-70.00"}


def test_a_payment_that_is_set_off_against_a_new_invoice_leaves_that_invoice_in_the_ledger(service, clerk, priced):
    take(clerk, priced, "send", "approve")
    on(service, "2026-11-10")
    take(clerk, priced, "invoice", "pay")
    on(service, "2026-12-05")
    take(clerk, priced, "credit")
    clerk.send(spot_prices=[spot(1990)])
    take(clerk, priced, "invoice")
    on(service, "2027-01-04")
    take(clerk, priced, "pay")

    # 94 days to 4 January, less the 32 that the invoice is late, earn 4 per cent on 20,000.
    payee, payer = ([sie(clerk, month, party) for month in MONTHS[1:5]] for party in ("L", "S1"))
    income = {"3001": "-20000.00", "8310": "-137.78", "2611": "-5000.00"}
    assert balances(*payee[:3]) == {"1930": "12570.00", "1510": "12567.78"} | income
    assert balances(*payee) == {"1930": "25137.78"} | income
    assert balances(*payer) == {"1930": "-25137.78", "4000": "20000.00", "8420": "137.78", "2641": "5000.00"}


def test_late_interest_takes_no_earlier_half_years_rate_for_one_that_is_missing(service, clerk, priced):
    clerk.send(reference_rates=[{"valid_from": "2098-07-01", "percent": 3}])
    take(clerk, priced, "send", "approve")
    take(clerk, priced, "invoice", due_date="2098-12-21")
    on(service, "2099-01-10")

    late = clerk.get("waiting", what="payment")["items"][0]["late_interest"]
    assert late["interest"] is None and late["not_priced"].startswith("the reference rate for 2099-01-01 is missing")


def test_a_name_or_a_number_that_looks_like_a_formula_stays_text_in_the_workbook(clerk, priced):
    clerk.send(actors=[{"id": "S1", "name": "=1+1"}])
    take(clerk, priced, "send", "approve")
    take(clerk, priced, "invoice", number="=2+2")

    book = openpyxl.load_workbook(BytesIO(clerk.client.get("/v1/statements/2026-10.xlsx?party=L").content))
    kinds = {cell.value: cell.data_type for sheet in book for row in sheet for cell in row}
    assert (kinds["=1+1 (S1)"], kinds["=2+2"]) == ("s", "s")

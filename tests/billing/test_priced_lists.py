"""Lists with amounts. A MWh costs 990 + 10 SEK, and the 49 days from 1 October to the due date earn 4 per cent."""

import csv
import threading
from datetime import UTC, datetime
from functools import cache
from io import BytesIO

import openpyxl
import pytest

from kvart.billing import record_amounts
from kvart.billing.kept_amounts import keeping
from kvart.billing.kept_amounts.listing import list_summed, sum_corrections
from kvart.billing.priced_lists import list_priced
from kvart.domain.errors import InvalidError
from kvart.settings import Settings
from kvart.settlement.corrections.views import Selection
from kvart.settlement.ledger.views import THE_OPERATOR, Caller
from kvart.store import market
from kvart.worker import clock
from tests.billing.market import FEES, basis, corrected, hours, spot
from tests.support.messages import P1, P2, P3, area, energy, ok, point, values

MONEY = ("currency", "amount", "interest", "total", "payer", "payee")
SECOND_HOUR = "2026-09-01T01:00:00+02:00"
P4 = "735999000000000044"

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def four(clerk):
    """Records of 9,000 and −1,800 SEK, one of 4,500 for another supplier, and one in an hour that has no price."""
    points = [point(P1), point(P2, kind="production"), point(P3, "S2"), point(P4)]
    clerk.send(areas=[area()], points=points, spot_prices=[spot(990)], fees=[FEES[0], FEES[1] | {"per_mwh": 90}])
    clerk.close()
    for late in (values(9000), values(2000, point=P2), values(4500, point=P3), values(1, point=P4, start=SECOND_HOUR)):
        clerk.send(values=[late])
    return clerk.records()


def money(listed):
    return tuple(listed[name] for name in MONEY)


def sums(service, caller=THE_OPERATOR, **filters):
    found = sum_corrections(service.ledger, Selection(**filters), caller=caller)
    return [tuple(each.model_dump().values()) for each in found]


def summed(service):
    [found] = sum_corrections(service.ledger)
    return found.amount if found.unpriced == 0 else None


def test_a_priced_list_has_each_basis_or_says_what_is_missing(clerk, four):
    listed = clerk.records(priced=True)

    assert list(map(money, listed)) == [
        ("SEK", "9000.00", "49.00", "9049.00", "S1", "L"),
        ("SEK", "-1800.00", "-9.80", "-1809.80", "L", "S1"),
        ("SEK", "4500.00", "24.50", "4524.50", "S2", "L"),
        ("SEK", None, None, None, None, None),
    ]
    assert listed[3]["not_priced"].startswith("the spot price of SE3 for 2026-08-31T23:00:00Z is missing")
    assert all(
        plain.items() < priced.items() and "amount" not in plain for plain, priced in zip(four, listed, strict=True)
    )


@on_sqlite
def test_exports_have_the_amounts_as_numbers_only_when_asked(service, clerk, four):
    own = service.client_of("S1")
    rows = list(csv.DictReader(own.get("/v1/corrections.csv?priced=true").text.splitlines()))
    sheet = openpyxl.load_workbook(BytesIO(own.get("/v1/corrections.xlsx?priced=true").content)).active

    assert [row["total"] for row in rows] == ["9049.00", "-1809.80", ""]
    assert list(sheet.values)[-2][-7:-3] == ("SEK", -1800, -9.8, -1809.8)
    assert own.get("/v1/corrections.csv").text.splitlines()[0].endswith(",due_date,paid")


@on_sqlite
def test_cases_and_their_records_keep_their_invoiced_figures_when_the_price_changes(service, clerk, four):
    [case] = ok(clerk.post("cases", ids=[record["id"] for record in four[:2]]))["items"]
    ok(clerk.post("cases", ids=[four[3]["id"]]))
    for event in ("approve", "invoice"):
        ok(clerk.post(f"cases/{case['id']}/events", event=event))
    for event in ("send", "approve", "invoice"):
        ok(clerk.step(four[2], event))
    clerk.send(spot_prices=[spot(5)])
    service.now = datetime(2026, 12, 1, tzinfo=UTC)

    listed = clerk.records(priced=True)[:3]
    assert [each["total"] for each in listed] == ["9049.00", "-1809.80", "4524.50"]
    assert list(map(money, listed)) == [money(basis(clerk, each)) for each in listed]
    assert [each["total"] for each in clerk.get("cases", priced=True)["items"]] == ["7239.20", None]
    row, _ = csv.DictReader(clerk.client.get("/v1/cases.csv?priced=true").text.splitlines())
    assert (row["consumption_kwh"], row["production_kwh"], row["total"]) == ("9000", "2000", "7239.20")
    assert "total" not in clerk.get("cases")["items"][0]


@on_sqlite
def test_a_missing_reference_rate_leaves_no_figure_in_the_api_but_the_amount_in_a_summed_list(service, clerk, priced):
    service.now = datetime(2099, 1, 1, tzinfo=UTC)

    [listed] = clerk.records(priced=True)
    [shown] = list_summed(service.ledger).items
    assert (listed["amount"], listed["total"], shown.amount, shown.total) == (None, None, "10000.00", None)
    assert summed(service) == "10000.00"


def test_a_summed_list_pages_in_each_order_with_those_that_lack_a_price_last(service, four, monkeypatch):
    monkeypatch.setattr(keeping, "_RECORDS_AT_ONCE", 3)

    def amounts(order, limit):
        pages = [list_summed(service.ledger, None, order, limit=limit)]
        while pages[-1].next:
            pages.append(list_summed(service.ledger, None, order, limit=limit, cursor=pages[-1].next))
        assert {page.records for page in pages} == {4}
        return [item.amount for page in pages for item in page.items]

    assert amounts("highest", 1) == ["9000.00", "4500.00", "-1800.00", None]
    assert amounts("lowest", 3) == ["-1800.00", "4500.00", "9000.00", None]
    assert amounts("oldest", 2) == amounts("newest", 3)[::-1] == ["9000.00", "-1800.00", "4500.00", None]
    with pytest.raises(InvalidError, match="cursor"):
        list_summed(service.ledger, cursor="1")


def test_sums_follow_the_filter_the_caller_and_each_step(service, clerk, four):
    assert sums(service) == [("SEK", 4, 1, "11700.00", None, None)]
    assert sums(service, party="S1") == [("SEK", 3, 1, "7200.00", "9000.00", "1800.00")]
    assert sums(service, Caller("S2"), party="L") == [("SEK", 1, 0, "4500.00", "4500.00", "0.00")]
    assert sums(service, Caller("S2"), point=P1) == sums(service, Caller("S9")) == []
    assert [item.point for item in list_summed(service.ledger, caller=Caller("S2")).items] == [P3]
    assert sums(service, message=four[1]["messages"][0]["id"]) == [("SEK", 1, 0, "-1800.00", None, None)]

    ok(clerk.step(four[0], "send"))
    clerk.send(values=[values(500, point=P3)])

    assert sums(service, status="sent") == [("SEK", 1, 0, "9000.00", None, None)]
    assert sums(service, status="detected", method="ordinary", area="TES") == [("SEK", 3, 1, "-1300.00", None, None)]


def test_a_kept_amount_follows_prices_fees_rates_terms_and_retractions(service, clerk, priced):
    # Once it is sent, none of these makes a new version of the record.
    ok(clerk.step(priced, "send"))
    assert summed(service) == "10000.00"
    wrong = clerk.send(spot_prices=[spot(490)])
    assert summed(service) == "5000.00"
    ok(clerk.post("retractions", sender="80001", id=wrong["id"], reason="Wrong"))
    assert summed(service) == "10000.00"
    clerk.send(fees=[FEES[0] | {"valid_from": "2026-09-01", "per_mwh": 20}])
    assert summed(service) == "10100.00"
    clerk.send(areas=[area(zone="SE4")])
    assert summed(service) is None
    clerk.send(
        spot_prices=[spot(10, zone="SE4", currency="EUR")], exchange_rates=[{"date": "2026-08-28", "sek_per_eur": 11}]
    )
    assert summed(service) == "1300.00"
    clerk.send(exchange_rates=[{"date": "2026-08-31", "sek_per_eur": 12}])
    assert summed(service) == "1400.00"


@on_sqlite
def test_a_kept_amount_follows_the_profile_price(service, clerk):
    clerk.send(areas=[area()], points=[point(settlement="monthly")], energies=[energy(812)])
    clerk.close()
    clerk.close_month()
    clerk.send(energies=[energy(2812)])
    assert summed(service) is None

    clerk.send(profile_prices=[{"zone": "SE3", "currency": "SEK", "month": "2026-08", "per_mwh": 500}])

    assert summed(service) == "1000.00"


@on_sqlite
def test_a_kept_amount_follows_the_peak_time(service, clerk):
    monday = "2026-01-12T08:00:00+01:00"
    clerk.send(spot_prices=[spot(990, start=monday)], fees=[FEES[0] | {"peak_per_mwh": 100}])
    corrected(clerk, hours(1000, start=monday))
    assert summed(service) == "1100.00"

    service.ledger.settings = Settings(peak_time="Mon-Fri 10-22")

    assert summed(service) == "1000.00"


@on_sqlite
def test_prices_for_other_months_have_nothing_worked_out_again(service, clerk, priced, monkeypatch):
    summed(service)
    monkeypatch.setattr(keeping, "RecordPricer", None)

    clerk.send(spot_prices=[spot(1, start="2026-10-21T00:00:00+02:00")], actors=[{"id": "S1", "name": "Ett"}])

    assert summed(service) == "10000.00"


@on_sqlite
def test_a_plants_kept_amount_follows_who_holds_it_though_its_record_does_not_change(service, clerk):
    # 2013 edition, §3.2.3: 100 MWh at 1,000 SEK take the surcharge of 2.7 in the losses, and else the deduction of 2.3.
    plant = point(kind="production")
    clerk.send(areas=[area(edition="2013")], points=[plant], values=[hours(100_000)], spot_prices=[spot(1000)])
    clerk.close()
    clerk.send(points=[plant | {"supplier": None, "brp": None}])
    sent = ok(clerk.step(clerk.record(), "send"))
    assert summed(service) == "-100270.00"

    clerk.send(points=[plant | {"supplier": "L", "brp": "LB"}])

    assert (summed(service), clerk.record(status="sent")["version"]) == ("-99770.00", sent["version"])


@on_sqlite
def test_a_short_page_does_not_take_a_kept_amount_that_a_price_or_a_value_has_made_stale(service, clerk, priced):
    def listed():
        return clerk.get("corrections", priced=True)["items"][0]["amount"]

    assert summed(service) == listed() == "10000.00"
    clerk.send(spot_prices=[spot(490)])
    assert listed() == summed(service) == "5000.00"
    clerk.send(values=[values(4000)])
    assert listed() == "2000.00"


@on_sqlite
def test_the_list_of_those_to_invoice_reads_each_price_once_and_goes_by_energy_without_one(clerk, four, monkeypatch):
    for record in four:
        for event in ("send", "approve"):
            ok(clerk.step(record, event))
    read, by_place = [], market.by_place
    monkeypatch.setattr(market, "by_place", lambda *asked: read.append(asked[1]) or by_place(*asked))

    waiting = clerk.get("waiting", what="invoice")["items"]

    assert [each["tasks"][0]["waiting_for"] for each in waiting] == [["L"], ["S1"], ["L"], ["L"]]
    assert read.count("fee consumption") == 1


@on_sqlite
def test_the_worker_works_the_amounts_out_before_anyone_asks(service, priced, monkeypatch):
    stop = threading.Event()
    monkeypatch.setattr(stop, "wait", lambda _: stop.set())
    clock.keep_time(service.ledger, Settings(scheduler=False), stop)
    monkeypatch.setattr(keeping, "RecordPricer", None)

    assert summed(service) == "10000.00"


@on_sqlite
def test_a_long_priced_list_waits_for_no_turn_to_write(service, clerk, priced, monkeypatch):
    monkeypatch.setattr(service.ledger.database, "writing", None)

    assert [each.amount for each in list_priced(service.ledger, limit=1000).items] == ["10000.00"]


@on_sqlite
@pytest.mark.parametrize("mended", ["billing/tariffs.py", "domain/peak_hours.py"])
def test_an_upgrade_of_any_code_that_prices_has_the_amounts_worked_out_anew(
    service, priced, monkeypatch, tmp_path, mended
):
    def upgrade(text):
        (tmp_path / mended).write_text(text)
        monkeypatch.setattr(keeping, "_rules_digest", cache(keeping._rules_digest.__wrapped__))

    (tmp_path / mended).parent.mkdir()
    (tmp_path / "billing/rules").mkdir(parents=True)
    monkeypatch.setattr(keeping, "files", lambda package: tmp_path.joinpath(*package.split(".")[1:]))
    upgrade("before")
    assert summed(service) == "10000.00"

    upgrade("after")
    monkeypatch.setattr(record_amounts, "priced_months", lambda *_: [])

    assert summed(service) == "0.00"


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_price_and_a_value_that_come_while_amounts_are_worked_out_are_not_missed(service, clerk, priced, monkeypatch):
    worked_out, meanwhile = keeping.worked_out, []

    def overtaken(connection, peak_time, ids):
        if ids and meanwhile:
            clerk.send(**meanwhile.pop())
        return worked_out(connection, peak_time, ids)

    monkeypatch.setattr(keeping, "worked_out", overtaken)
    meanwhile.append({"values": [values(4000)]})
    keeping.keep_amounts(service.ledger)
    meanwhile.append({"spot_prices": [spot(490)]})
    assert summed(service) == "4000.00"
    assert summed(service) == "2000.00"

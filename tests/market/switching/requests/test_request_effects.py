"""What a request does to structure. Midnight in normal time is 23:00 UTC the day before."""

import json

import pytest

from kvart.market.switching.operator_events import lapse_switches
from kvart.operations.privacy.erase import erase
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger.transaction import Mode
from kvart.store import journal
from tests.market.switching.requests.asking import (
    CUSTOMER,
    DECEMBER,
    FEBRUARY,
    JANUARY,
    NAME,
    NEWCOMER,
    PLANT,
    asking,
    day,
    delivery,
    line,
    move_in,
    prodat,
    request,
    start,
)
from tests.support.messages import P1, ok, refused, values


def test_a_takeover_changes_supplier_and_brp_and_keeps_the_customer(network):
    switch = network.grant("S2", start())

    assert (switch["previous_supplier"], switch["previous_brp"]) == ("S1", "S1B")
    assert network.history("supplier", "brp", "customer_id") == [("2026-11-30T23", "S2", "S2B", CUSTOMER)]


def test_production_is_taken_over_without_an_interval_by_10_2(network):
    network.grant("S2", start(point=PLANT, interval=None))

    assert network.history("supplier", point=PLANT) == [("2026-11-30T23", "S2")]


def test_a_senders_time_of_creation_does_not_outrank_the_network_companys_later_word(network):
    network.receipt(asking("S2", start(), created="2030-01-01T00:00:00Z"))
    network.today_is(2026, 10, 21)

    network.declare(DECEMBER, supplier="S3")

    assert network.history("supplier") == [("2026-11-30T23", "S3")]


@pytest.mark.parametrize(
    ("later", "then"), [({"supplier": "S3"}, ("S3", None)), ({"customer_id": NEWCOMER}, (None, NEWCOMER))]
)
def test_a_takeover_does_not_erase_what_is_declared_for_later(network, later, then):
    network.declare(FEBRUARY, **later)
    before = network.periods()

    network.grant("S2", start())
    assert network.history("supplier", "customer_id") == [("2026-11-30T23", "S2", CUSTOMER), ("2027-01-31T23", *then)]

    network.grant("S2", request("withdrawal"))
    assert network.periods() == before


def test_a_withdrawal_restores_what_was_there_with_all_that_the_supplier_put_on_top(network):
    network.grant("S1", request("brp", brp="XB", at=FEBRUARY))
    before = network.periods()
    first = network.grant("S2", start(interval="quarter"))
    on_top = [
        network.grant("S2", request("brp", brp="S3B", at=JANUARY)),
        network.grant("S2", request("interval", interval="quarter", at=JANUARY)),
        network.grant("S2", request("end", at=FEBRUARY)),
    ]

    withdrawal = network.grant("S2", request("withdrawal"))

    assert network.periods() == before
    assert (withdrawal["withdraws"], network.again(first)["status"]) == (first["id"], "withdrawn")
    assert [network.again(asked)["status"] for asked in on_top] == ["lapsed"] * 3
    network.grant("S2", start())
    assert network.history("supplier", "brp", "settlement") == [("2026-11-30T23", "S2", "S2B", "monthly")]


def test_a_later_switch_outlives_the_withdrawal_of_an_earlier_one(network):
    network.grant("S2", start(interval="quarter"))
    later = network.grant("S3", start(at=JANUARY, brp="S3B", interval="quarter"))

    network.grant("S2", request("withdrawal"))

    assert network.history("supplier", "settlement", "customer_id") == [("2026-12-31T23", "S3", "daily", CUSTOMER)]
    assert (later["previous_supplier"], network.again(later)["previous_supplier"]) == ("S2", "S1")


def test_requests_in_one_commit_are_decided_in_their_order(network, service):
    messages = [
        asking("S2", start()),
        asking("S3", start(brp="S3B")),
        asking("S2", request("withdrawal")),
        asking("S2", start(brp="XB")),
    ]

    receipts = ingest(service.ledger, map(delivery, messages))

    assert [receipt.switches[0].status for receipt in receipts] == ["withdrawn", "refused", "accepted", "accepted"]
    assert network.history("supplier", "brp") == [("2026-11-30T23", "S2", "XB")]


def test_changes_of_brp_hold_by_their_dates_and_only_while_the_supplier_has_the_point(network):
    network.grant("S2", start(at=FEBRUARY))
    network.grant("S1", request("brp", brp="XB", at=JANUARY))
    network.grant("S1", request("brp", brp="S3B"))

    assert network.history("brp") == [("2026-11-30T23", "S3B"), ("2026-12-31T23", "XB"), ("2027-01-31T23", "S2B")]


def test_quarter_metering_makes_a_monthly_point_daily_until_the_contract_ends_by_7_1(network):
    network.grant("S1", request("interval", interval="quarter"))
    network.grant("S1", request("interval", interval="month", at=FEBRUARY))

    assert network.history("settlement") == [("2026-11-30T23", "daily"), ("2027-01-31T23", "monthly")]


def test_no_supplier_makes_a_point_monthly_that_the_network_company_settles_daily(network):
    network.declare(day("2026-11-01"), settlement="daily")

    network.grant("S1", request("interval", interval="month"))

    assert network.history("settlement") == [("2026-10-31T23", "daily")]


def test_the_customer_can_choose_a_new_supplier_after_the_old_one_has_ended(network):
    network.grant("S1", request("end"))
    network.grant("S2", start(at=JANUARY))

    assert network.history("supplier") == [("2026-11-30T23", None), ("2026-12-31T23", "S2")]


@pytest.mark.parametrize(
    ("moves_in", "starts"),
    [("2026-12-01", "2026-11-30T23"), ("2026-12-05", "2026-12-04T23"), ("2026-11-28", "2026-11-27T23")],
)
def test_a_start_that_awaits_the_contract_begins_when_the_customer_moves_in_by_11_6(network, moves_in, starts):
    switch = network.ask("S2", move_in())
    assert (switch["status"], network.history("supplier")) == ("awaiting_contract", [])

    network.declare(day(moves_in), customer_id=NEWCOMER, supplier=None)

    assert network.history("supplier", "customer_id") == [(starts, "S2", NEWCOMER)]
    assert [step["event"] for step in network.again(switch)["history"]] == ["awaiting_contract", "accepted"]


def test_another_customers_contract_does_not_let_it_through(network):
    switch = network.ask("S2", move_in())

    network.declare(DECEMBER, customer_id="556000-0001")

    assert network.again(switch)["status"] == "awaiting_contract"


def test_it_lapses_after_the_thirtieth_day(network, service):
    switch = network.ask("S2", move_in())
    statuses = []
    for hour in (22, 23):
        network.today_is(2026, 12, 31, hour)
        lapse_switches(service.ledger)
        statuses.append(network.again(switch)["status"])

    network.declare(DECEMBER, customer_id=NEWCOMER)

    assert (statuses, network.history("supplier")) == (["awaiting_contract", "lapsed"], [])


def test_the_operator_refuses_what_waits_and_that_frees_the_date(network):
    path = f"switches/{network.ask('S2', move_in())['id']}/events"
    assert network.faults("S3", start()) == {"at": "taken"}

    assert ok(network.post(path, event="refuse"))["status"] == "refused"

    refused(network.post(path, event="refuse"), 409)
    network.grant("S3", start())


def test_the_operator_gives_a_move_another_date_by_11_6(network):
    switch = network.grant("S2", start(reason="move"))

    ok(network.post(f"switches/{switch['id']}/events", event="move", at="2026-12-10"))

    assert network.history("supplier", "customer_id") == [("2026-12-09T23", "S2", CUSTOMER)]


def test_undoing_a_switch_in_closed_time_gives_a_correction(network):
    switch = network.grant("S2", start(interval="quarter"))
    network.today_is(2026, 12, 20)
    network.declare(day("2026-11-01"), settlement="daily")
    network.send(values=[values(*["0.5"] * 96, start=DECEMBER)])
    network.close("2026-12-01")

    ok(network.post(f"switches/{switch['id']}/events", event="withdraw"))

    assert network.owed() == [("structure", "S1", "S2", "48")]


def test_a_repeat_tells_the_same_and_a_dry_run_stores_nothing(network):
    message = asking("S2", start())
    tried = ok(network.client.post("/v1/messages?dry_run=true", json=message))
    assert (network.get("switches")["items"], network.history("supplier")) == ([], [])

    first, second = network.receipt(message), network.receipt(message)

    assert second["status"] == "duplicate"
    assert tried["switches"] == first["switches"] == second["switches"] == network.get("switches")["items"]


def test_history_is_kept_and_not_decided(network, service):
    [receipt] = ingest(service.ledger, [delivery(asking("S2", start()))], mode=Mode.HISTORY)

    assert (receipt.status, receipt.switches, network.history("supplier")) == ("accepted", [], [])


def test_erasure_reaches_requests_and_the_structure_that_they_gave(network, service):
    network.receipt(prodat("Z03", line()))
    network.grant("S3", start(at=JANUARY, brp="S3B"))
    network.ask("S3", start(area="XYZ"))
    for point in (P1, PLANT):
        network.declare(FEBRUARY, id=point, customer_id=None, customer_name=None, customer_address=None)
    network.today_is(2034, 1, 1)

    erasure = erase(service.ledger, CUSTOMER, act=True)

    assert (erasure.done, erasure.left) == (True, [])
    with service.ledger.reading() as connection:
        kept = [(entry, journal.archived(connection, entry.position)) for entry in journal.entries(connection)]
    told = str(kept) + json.dumps(network.periods())
    assert CUSTOMER not in told
    assert NAME not in told

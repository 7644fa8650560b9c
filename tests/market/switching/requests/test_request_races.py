"""Forced on PostgreSQL. SQLite has one writer at a time."""

import pytest

from kvart.settlement.intake.pipeline import ingest
from tests.market.switching.requests.asking import DECEMBER, NEWCOMER, asking, delivery, move_in, start
from tests.settlement.ledger.test_races import race, sending
from tests.support.messages import P1


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


def asks(supplier, entry):
    return lambda ledger: ingest(ledger, [delivery(asking(supplier, entry))])


def test_of_two_suppliers_that_ask_at_once_exactly_one_wins_by_11_1(network, service):
    race(service, asks("S2", start()), asks("S3", start(brp="S3B")))

    found = network.get("switches")["items"]
    assert {switch["supplier"]: switch["status"] for switch in found} == {"S2": "accepted", "S3": "refused"}
    assert network.history("supplier") == [("2026-11-30T23", "S2")]


@pytest.mark.parametrize("order", [1, -1], ids=["request first", "contract first"])
def test_a_request_and_its_customers_contract_cannot_pass_each_other(network, service, order):
    contract = sending(points=[{"id": P1, "valid_from": DECEMBER, "customer_id": NEWCOMER}])

    race(service, *[asks("S2", move_in()), contract][::order])

    assert network.history("supplier") == [("2026-11-30T23", "S2")]

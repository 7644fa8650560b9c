"""How often a token may ask, and how often an address may fail to sign in."""

import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from time import monotonic, sleep
from types import SimpleNamespace

import pytest
from fastapi.testclient import TestClient

from kvart.api import health
from kvart.api.app import create_app
from kvart.api.rates import CALLERS_REMEMBERED, Rate, client_of
from kvart.operations.access.tokens import create_token
from kvart.settings import Settings
from kvart.settlement.series import point_views
from kvart.wiring import open_ledger
from tests.console.support import Desk
from tests.support.messages import refused
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually


@pytest.fixture
def ledger(tmp_path):
    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as opened:
        yield opened


def ask(client, token):
    return client.get("/v1/areas", headers={"Authorization": f"Bearer {token}"})


def test_a_token_past_its_rate_is_told_when_to_return_and_no_other_is_held_back(ledger):
    client = TestClient(create_app(ledger, Settings(requests_per_minute=2)))
    busy, other = create_token(ledger, "S1"), create_token(ledger, "S1")

    *allowed, third = (ask(client, busy) for _ in range(3))

    assert [each.status_code for each in allowed] == [200, 200]
    assert "2 requests a minute" in refused(third, 429)
    assert 1 <= int(third.headers["Retry-After"]) <= 30
    assert ask(client, other).status_code == 200
    assert {client.get("/healthz").status_code for _ in range(5)} == {200}


def test_waiting_as_told_is_enough():
    rate = Rate(60)
    seconds = next(seconds for _ in range(1000) if (seconds := rate.spend("a")))

    sleep(seconds)

    assert (seconds, rate.spend("a")) == (1, 0)


def test_failed_sign_ins_are_limited_per_address_and_lock_out_no_good_token(ledger):
    app = create_app(ledger, Settings(failed_sign_ins_per_minute=2))
    proxy, elsewhere = (TestClient(app, client=(address, 1)) for address in ("192.0.2.1", "192.0.2.2"))

    answers = [ask(proxy, f"guess-{number}") for number in range(3)]

    assert [each.status_code for each in answers] == [401, 401, 429]
    assert 1 <= int(answers[2].headers["Retry-After"]) <= 30
    assert ask(proxy, create_token(ledger)).status_code == 200
    assert ask(elsewhere, "guess").status_code == 401


def test_failed_sign_ins_to_the_console_count_too_and_a_good_token_still_gets_in(ledger):
    browser = TestClient(create_app(ledger, Settings(failed_sign_ins_per_minute=2)), follow_redirects=False)
    csrf = re.search(r'name="csrf" value="(\w+)"', browser.get("/console/sign-in").text)[1]

    tokens = ["guess", "guess", "guess", create_token(ledger)]
    answers = [browser.post("/console/sign-in", data={"csrf": csrf, "token": token}) for token in tokens]

    assert [each.status_code for each in answers] == [403, 403, 429, 303]
    assert 1 <= int(answers[2].headers["Retry-After"]) <= 30
    assert ask(browser, "guess").status_code == 429


def test_new_cookies_give_a_browser_no_new_allowance(ledger):
    browser = TestClient(create_app(ledger, Settings(requests_per_minute=2)))

    answers = [browser.get("/console/sign-in", headers={"Cookie": f"kvart_session={number}"}) for number in range(3)]

    assert [each.status_code for each in answers] == [200, 200, 429]


def test_a_party_with_many_sessions_takes_three_places_and_keeps_nobody_from_the_console(ledger, monkeypatch):
    app = create_app(ledger, Settings())
    service = SimpleNamespace(app=app, ledger=ledger)
    desks = [Desk(service, party).sign_in() for party in (None, "S2", *["S1"] * 9)]
    clerk, other, *greedy = ({"Cookie": f"kvart_session={each.client.cookies['kvart_session']}"} for each in desks)
    under_way, release, get_point = [], Event(), point_views.get_point

    def slow(*arguments, **named):
        under_way.append(1)
        release.wait(PATIENCE_SECONDS)
        return get_point(*arguments, **named)

    monkeypatch.setattr(point_views, "get_point", slow)
    with TestClient(app, follow_redirects=False) as client, ThreadPoolExecutor(len(greedy)) as pool:
        try:
            reads = [pool.submit(client.get, "/console/points/x", headers=each) for each in greedy]
            eventually(lambda: len(under_way) >= 3, "three pages under way")

            assert [client.get("/console/", headers=each).status_code for each in (clerk, other)] == [200, 200]
            assert client.get("/console/sign-in").status_code == 200
            assert len(under_way) == 3
        finally:
            release.set()
    assert {each.result().status_code for each in reads} == {404}


def test_one_ipv6_host_cannot_pass_for_many():
    def seen_as(host):
        return client_of({"client": (host, 1)})

    assert seen_as("2001:db8::1") == seen_as("2001:db8::ffff:2") != seen_as("2001:db8:0:1::1")
    assert seen_as("::ffff:192.0.2.1") == seen_as("192.0.2.1") != seen_as("::ffff:192.0.2.2")


def test_ever_new_addresses_take_no_more_memory():
    rate, held = Rate(1), []
    tracemalloc.start()
    try:
        for batch in range(4):
            for number in range(CALLERS_REMEMBERED):
                rate.spend(f"{batch}-{number}")
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()

    assert held[3] < held[1] * 1.3


def test_a_flood_of_readiness_probes_shares_its_looks_at_kafka(ledger, kafka_address, monkeypatch):
    looks, look = [], health.broker_reachable
    monkeypatch.setattr(health, "broker_reachable", lambda settings: looks.append(1) or look(settings))
    settings = Settings(kafka_bootstrap_servers=kafka_address, kafka_consumer_group="probed")
    started = monotonic()

    with TestClient(create_app(ledger, settings)) as client, ThreadPoolExecutor(10) as pool:
        statuses = set(pool.map(lambda _: client.get("/readyz").status_code, range(100)))

    assert statuses <= {200, 503}
    assert 1 <= len(looks) <= 1 + (monotonic() - started) / 2

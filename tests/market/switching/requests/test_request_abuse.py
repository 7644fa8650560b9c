"""What a supplier might try with its token, beyond asking."""

import gzip
import io
import json
import zipfile

import pytest

from kvart.market.switching.rules.notices import reference
from kvart.operations.privacy.erase import erase
from kvart.store import journal
from tests.market.switching.requests.asking import (
    CUSTOMER,
    FEBRUARY,
    NAME,
    NEWCOMER,
    PLANT,
    asking,
    line,
    prodat,
    start,
)
from tests.market.switching.requests.test_request_access import post
from tests.support.ediel import segments_of, take_sent
from tests.support.messages import P1, Clerk, ok


def entries(service):
    with service.ledger.reading() as connection:
        return [(entry, journal.archived(connection, entry.position)) for entry in journal.entries(connection)]


def with_second_message(first, second):
    enclosed = second[second.index(b"UNH") : second.index(b"UNZ")]
    return first.replace(b"UNZ+1+", enclosed + b"UNZ+2+")


def zipped(body):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("request.edi", body)
    return file.getvalue()


def test_no_wrapper_second_message_or_dry_run_gets_past_the_guard(network, service):
    own = prodat("Z03", line())
    answer = b"UNH+2+CONTRL:2:2:UN:EDIEL2'UCI+X+80001:ZZ+S2:ZZ+4'UNT+3+2'UNZ"
    bodies = [
        gzip.compress(own),
        zipped(own),
        own.decode("latin-1").encode("utf-16"),
        with_second_message(own, prodat("Z04", line())),
        with_second_message(own, prodat("Z03", line(), sender="S3")),
        with_second_message(own, answer),
        b"UNIT;point;start;kwh\nkWh;1;2026-09-01T00:00:00Z;1\n",
    ]
    client = service.client_of("S2")

    for query in ("", "?dry_run=true"):
        assert [client.post(f"/v1/messages{query}", content=body).status_code for body in bodies] == [403] * len(bodies)

    assert (len(entries(service)), network.get("outbound")["items"]) == (1, [])
    assert post(service, "S2", with_second_message(own, prodat("Z01", line()))).status_code == 200


def test_a_second_sender_in_the_header_does_not_turn_the_answer_to_a_rival(network, service):
    body = prodat("Z03", "NAD+MS+S3:160:SVK'NAD+MR+80009:160:SVK'", line(area="XYZ"))

    ok(post(service, "S2", body))

    assert {(letter["sender"], letter["recipient"]) for letter in network.get("outbound")["items"]} == {("80001", "S2")}
    assert Clerk(service.client_of("S3")).get("outbound")["items"] == []


@pytest.mark.parametrize(
    ("most", "entry", "limit"),
    [(1000, lambda number: {"kind": "end"}, "1000 requests"), (10, lambda number: start(case=f"C{number}"), "10 ")],
)
def test_a_token_may_post_only_so_many_requests_at_a_time(network, service, most, entry, limit):
    response = post(service, "S2", asking("S2", *map(entry, range(most + 1))))

    assert (response.status_code, limit in response.text, len(entries(service))) == (403, True, 1)
    assert len(ok(post(service, "S2", asking("S2", *map(entry, range(most)))))["switches"]) == most


def test_guessing_at_a_customer_in_a_dry_run_shows_in_the_audit_log(network, service):
    guesses = asking("S2", start(customer_id=NEWCOMER), start())

    ok(service.client_of("S2").post("/v1/messages?dry_run=true", json=guesses))

    [noted] = network.get("audit", action="switch.dry_run")["items"]
    assert "S2" in noted["actor"]
    assert noted["details"] == {"requests": 2, "refused": 1, "points": [P1], "points_count": 1}
    assert len(entries(service)) == 1


@pytest.mark.parametrize("case", [None, "1"])
def test_the_loser_cannot_work_out_its_rival_from_the_case_of_its_z05(network, service, case):
    switch = network.grant("S2", start(case=case))

    [z05] = [body for body in take_sent(service.ledger) if b"BGM+Z05" in body]
    [told] = [segment[1][1] for segment in segments_of(z05) if segment[0] == "RFF" and segment[1][0] == "LI"]
    assert told != reference(P1, "S2", case or switch["id"])


def test_a_name_with_an_unreleased_apostrophe_is_not_quoted(network, service):
    body = prodat("Z03", line().replace(NAME, "Sean O'Exempelsson"))

    told = [post(service, "S2", body).text, network.client.post("/v1/messages", content=body).text]

    assert "xempelsson" not in str([told, network.get("rejections"), take_sent(service.ledger)]).lower()


MISTYPED = CUSTOMER[:-1] + "0"


@pytest.mark.parametrize(
    "message",
    [
        asking("S2", start(customer_id=MISTYPED)),
        prodat("Z03", line(customer=MISTYPED)),
        asking("S2", start(customer_id=f" {CUSTOMER}", customer_name="P. Exempelsson")),
        asking("S2", start(customer_id=None)),
        asking("S2", start(customer_name=f"{NAME}\n")),
        asking("S2", start(point="735999000000000999")),
    ],
    ids=["wrong id", "wrong id in PRODAT", "unreadable id", "no id", "unreadable name", "wrong point"],
)
def test_erasure_reaches_the_customer_of_a_refused_request(network, service, message):
    assert network.receipt(message)["switches"][0]["status"] == "refused"
    for point in (P1, PLANT):
        network.declare(FEBRUARY, id=point, customer_id=None, customer_name=None, customer_address=None)
    network.today_is(2034, 1, 1)

    erasure = erase(service.ledger, CUSTOMER, act=True)

    assert (erasure.done, erasure.left) == (True, [])
    kept = str(entries(service)) + json.dumps(network.get("rejections"))
    assert [personal for personal in (CUSTOMER[2:-1], "Exempelsson", "Provgatan") if personal in kept] == []
    assert service.verify() == []

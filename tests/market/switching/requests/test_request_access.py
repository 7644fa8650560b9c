import json

import pytest

from kvart.store import journal
from tests.market.switching.requests.asking import CUSTOMER, NAME, NEWCOMER, asking, line, move_in, prodat, start
from tests.support.messages import Clerk, ok, point, refused, values


def post(service, party, message):
    body = message if isinstance(message, bytes) else json.dumps(message)
    return service.client_of(party).post("/v1/messages", content=body)


@pytest.mark.parametrize("message", [asking("S2", start()), prodat("Z03", line())], ids=["json", "prodat"])
def test_a_supplier_asks_with_its_own_token_and_is_not_told_who_had_the_point(network, service, message):
    receipt = ok(post(service, "S2", message))

    assert receipt["switches"][0]["status"] == "accepted"
    assert "S1" not in json.dumps(receipt)


FORBIDDEN = {
    "another sender": asking("S3", start()),
    "another supplier": asking("S2", start(supplier="S3")),
    "another's document": asking("S2", start(document={"id": "x", "sender": "S3", "created": "2026-10-20T11:00:00Z"})),
    "structure": asking("S2", start(), points=[point(supplier="S2")]),
    "values": asking("S2", start(), values=[values(1)]),
    "faulty values": asking("S2", start(), values=[{}]),
    "actors": asking("S2", start(), actors=[{"id": "S2", "roles": ["brp"]}]),
    "nothing": asking("S2"),
    "a Z04": prodat("Z04", line()),
    "another's Z03": prodat("Z03", line(), sender="S3", envelope_sender="S2"),
    "another's envelope": prodat("Z03", line(), envelope_sender="S3"),
    "cut off": prodat("Z03", line())[:-20],
    "a table": b"point;start;kwh\n1;2026-09-01T00:00:00Z;1\n",
    "too large": json.dumps(asking("S2", start())).encode() + b" " * 2**20,
}


def test_a_large_message_is_forbidden_by_its_declared_size_or_as_it_comes(network, service):
    client, body = service.client_of("S2"), json.dumps(asking("S2", start())).encode()

    declared = client.post("/v1/messages", content=body, headers={"Content-Length": str(2**20 + 1)})
    undeclared = client.post("/v1/messages", content=iter([body, b" " * 2**20]))

    assert (declared.status_code, undeclared.status_code) == (403, 403)
    assert client.post("/v1/messages", content=body.ljust(2**20)).status_code == 200


def test_anything_else_is_forbidden_and_nothing_of_it_is_stored(network, service):
    statuses = {name: post(service, "S2", message).status_code for name, message in FORBIDDEN.items()}

    assert statuses == dict.fromkeys(FORBIDDEN, 403)
    with service.ledger.reading() as connection:
        assert len(journal.positions(connection)) == 1
    assert network.get("outbound")["items"] == []


def test_the_supplier_that_loses_the_point_sees_only_what_its_z05_tells(network, service):
    switch = network.grant("S2", start(case="SECRET"))
    network.ask("S3", start())
    network.ask("S3", move_in(at="2027-03-01T00:00:00+01:00"))
    loser = Clerk(service.client_of("S1"))

    [seen] = loser.get("switches")["items"]

    assert {name: value for name, value in seen.items() if value} == {
        **{name: switch[name] for name in ("id", "point")},
        "kind": "start",
        "status": "accepted",
        "area": "TES",
        "at": "2026-11-30T23:00:00Z",
        "reason": "takeover",
        "previous_supplier": "S1",
        "previous_brp": "S1B",
    }
    assert loser.get("switches", party="S2")["items"] == []
    refused(loser.post(f"switches/{switch['id']}/events", event="withdraw"), 403)
    for stranger in ("S3", "S2B"):
        refused(service.client_of(stranger).get(f"/v1/switches/{switch['id']}"), 404)


def test_switches_are_paged_with_the_newest_first(network):
    ids = [network.ask("S2", start(area="XYZ"))["id"] for _ in range(3)]

    first = network.get("switches", limit=2)
    second = network.get("switches", limit=2, cursor=first["next"])

    assert [switch["id"] for switch in first["items"] + second["items"]] == ids[::-1]
    assert second["next"] is None


def test_no_customer_is_named_in_receipts_switches_the_audit_log_or_the_log(network, capsys, caplog):
    entries = start(customer_id=NEWCOMER), start(customer_id=f" {NEWCOMER}"), start(customer_name=f"{NAME}\n"), start()
    told = [network.receipt(asking("S2", *entries)), network.receipt(prodat("Z03", line(customer=NEWCOMER)))]
    told += [network.get(path) for path in ("switches", "rejections", "audit")]

    text = json.dumps(told) + str(capsys.readouterr()) + caplog.text
    assert [switch["status"] for switch in told[0]["switches"]] == ["refused"] * 3 + ["accepted"]
    assert [secret for secret in (CUSTOMER[2:], NEWCOMER[2:], NAME) if secret in text] == []

"""Who did what, and tokens that run out."""

import json
import os
import pwd
from datetime import datetime, timedelta

import pytest
from fastapi.testclient import TestClient

from kvart.operations.access.tokens import create_token, list_tokens, revoke_token
from tests.operations.commands import run
from tests.support.messages import Clerk, area, ok, point, refused, values
from tests.support.releases import FIRST, as_the_release_left_it, read_release
from tests.support.service import Service


def client_with(service, token):
    return TestClient(service.app, headers={"Authorization": f"Bearer {token}"})


def actions(clerk, **query):
    return [each["action"] for each in clerk.get("audit", **query)["items"]]


@pytest.fixture
def a_days_work(service):
    """One action an hour from 13:00, most of them by Anna."""

    def later():
        service.now += timedelta(hours=1)

    later()
    token = create_token(service.ledger, name="Anna Öberg", actor="admin")
    anna = Clerk(client_with(service, token))
    supplier = Clerk(client_with(service, create_token(service.ledger, "S1", "Kraft AB", actor="admin")))
    for action in (
        lambda: anna.send(id="first", areas=[area(operator="80001")], points=[point()], values=[values(1)]),
        lambda: ok(anna.post("areas/TES/reports", report="point_values", through="2026-09-01")),
        anna.close,
        lambda: anna.send(values=[values(3)]),
        lambda: ok(anna.step(anna.record(), "send")),
        lambda: ok(supplier.step(anna.record(status="sent"), "dispute", note="Too much")),
        lambda: revoke_token(service.ledger, token, actor="admin"),
        lambda: revoke_token(service.ledger, token, actor="admin"),
    ):
        later()
        action()
    return token


def test_the_journal_and_all_else_are_in_one_order_and_name_the_token(clerk, a_days_work):
    answer = clerk.client.get("/v1/audit", params={"from": "2026-10-20T13:00:00Z"})
    found = ok(answer)["items"][::-1]

    assert [(each["at"][11:16], each["action"], (each["token"] or {}).get("name")) for each in found] == [
        ("13:00", "token.create", None),
        ("13:00", "token.create", None),
        ("14:00", "messages.submit", "Anna Öberg"),
        ("15:00", "report", "Anna Öberg"),
        ("16:00", "closing.days", "Anna Öberg"),
        ("17:00", "messages.submit", "Anna Öberg"),
        ("18:00", "correction.step", "Anna Öberg"),
        ("19:00", "correction.step", "Kraft AB"),
        ("20:00", "token.revoke", None),
    ]
    _, token_id, secret = a_days_work.split("_", 2)
    assert found[2]["token"]["id"] == found[0]["details"]["id"] == found[8]["details"]["id"] == token_id
    assert found[2]["details"]["accepted"] == [{"sender": "80001", "id": "first"}]
    assert found[4]["details"] == {"area": "TES", "through": "2026-09-01"}
    assert found[7]["details"] == {"record_id": clerk.records()[0]["id"], "party": "S1"} | {
        "event": "dispute",
        "note": "Too much",
    }
    assert secret not in answer.text


def test_it_is_filtered_by_actor_action_and_time(clerk, a_days_work):
    annas = ["correction.step", "messages.submit", "closing.days", "report", "messages.submit"]

    assert actions(clerk, actor="anna öberg") == actions(clerk, actor=a_days_work.split("_")[1]) == annas
    assert actions(clerk, actor="admin", action="token") == ["token.revoke", "token.create", "token.create"]
    assert actions(clerk, action="closing") == actions(clerk, action="closing.days") == ["closing.days"]
    assert actions(clerk, from_="2026-10-20T15:00:00Z", to="2026-10-20T17:00:00Z") == ["closing.days", "report"]
    assert actions(clerk, actor="%") == actions(clerk, action="tok") == actions(clerk, action="%") == []


def test_pages_lose_and_repeat_nothing_when_many_share_an_instant(database_url):
    release = read_release(FIRST)
    with Service(as_the_release_left_it(release, database_url), datetime.fromisoformat(release["now"])) as service:
        clerk = Clerk(service.client)
        for _ in range(4):
            create_token(service.ledger)
        pages = [clerk.get("audit", limit=3)]
        while pages[-1]["next"]:
            pages.append(clerk.get("audit", limit=3, cursor=pages[-1]["next"]))
        whole = clerk.get("audit")["items"]

    assert [each for page in pages for each in page["items"]] == whole
    assert [each["position"] for each in whole] == [None] * 5 + list(range(len(release["tables"]["journal"]), 0, -1))
    assert {"half_year": "2026-H1"} in [each["details"] for each in whole if each["action"] == "run.issue"]


def test_a_long_list_is_cut_and_counted(service, clerk):
    names = [f"p{number:02}" for number in range(12)]
    clerk.send(areas=[area()], points=list(map(point, names)), values=[values(1, point=name) for name in names])
    clerk.close()
    clerk.send(values=[values(2, point=name) for name in names])
    ok(clerk.post("cases", area="TES"))

    [sent] = clerk.get("audit", action="case.send")["items"]

    assert (len(sent["details"]["ids"]), sent["details"]["ids_count"]) == (10, 12)


def test_only_the_operator_reads_it_and_bad_queries_are_named(service):
    refused(service.client_of("S1").get("/v1/audit"), 403)
    for name, value in (("cursor", "1-2-3"), ("from", "yesterday"), ("to", "2026-10-20T12:00")):
        assert refused(service.client.get("/v1/audit", params={name: value}), 422).startswith(name)


def test_commands_name_the_system_user(tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path}/kvart.db"
    monkeypatch.setenv("SUDO_USER", "anna")
    run(url, "token", "create", "--role", "operator", "--days", "30")
    run(url, "export", "archive", tmp_path / "export")

    export, token = map(json.loads, run(url, "audit", "--json").stdout.splitlines())

    user = pwd.getpwuid(os.getuid()).pw_name
    assert export["actor"] == token["actor"] == f"operator (command line, user {user}, through sudo by anna)"
    assert export["details"] == {"command": f"export archive {tmp_path}/export"}
    lasts = datetime.fromisoformat(token["details"]["expires"]) - datetime.fromisoformat(token["at"])
    assert round(lasts / timedelta(hours=1)) == 30 * 24


def test_a_token_works_until_the_instant_that_it_expires_and_then_says_why_not(service):
    expires = service.now + timedelta(days=1)
    token = create_token(service.ledger, name="short", expires=expires)

    def state():
        [listed] = [each for each in list_tokens(service.ledger) if each.name == "short"]
        return listed.status, listed.expires, client_with(service, token).get("/v1/areas").status_code

    def reason(token):
        return refused(client_with(service, token).get("/v1/areas"), 401)

    service.now = expires - timedelta(microseconds=1)
    assert state() == ("valid", "2026-10-21T12:00:00Z", 200)
    service.now = expires
    assert state() == ("expired", "2026-10-21T12:00:00Z", 401)
    assert reason(token).startswith("the token expired at 2026-10-21T12:00:00Z")
    assert reason(token[:-1]) == "the token is unknown"
    revoke_token(service.ledger, token)
    assert state()[0] == "revoked"
    assert reason(token).startswith("the token was revoked at 2026-10-21T12:00:00Z")

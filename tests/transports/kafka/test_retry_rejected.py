"""Dead letters, listed and taken in again."""

import json

import pytest

from kvart.domain.errors import ConflictError, InvalidError, NotFoundError
from kvart.settlement.intake.retry_rejected import dead_letters, retry_letter
from tests.operations.commands import run
from tests.support.messages import P1, Clerk, area, message, ok, point, values
from tests.support.service import Service
from tests.transports.kafka.in_process import consume

TABLE = b"tid;kWh\n2026-09-01 00:00;1,5\n2026-09-01 00:15;2\n"


def reject(service, body, **options):
    ok(service.client.post("/v1/messages", content=body, params=options), 422)
    return next(dead_letters(service.ledger)).id


def first_values(service):
    return Clerk(service.client).get(f"points/{P1}/values", from_="2026-09-01", to="2026-09-02")["kwh"][:6]


@pytest.fixture
def on_sqlite(tmp_path):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        Clerk(service.client).send(areas=[area()], points=[point()])
        yield service
        assert service.verify() == []


def test_a_table_is_mended_by_an_option_keeps_its_others_and_is_replayed_once(service, clerk):
    clerk.send(areas=[area()], points=[point()])
    letter = reject(service, TABLE, timezone="+01:00")

    assert retry_letter(service.ledger, letter, {}).status == "rejected"
    assert retry_letter(service.ledger, letter, {"point": P1}, dry_run=True).status == "accepted"
    assert [(each.id, each.replayed) for each in dead_letters(service.ledger)] == [(letter, None)]
    assert [each["id"] for each in clerk.get("rejections", waiting=True)["items"]] == [letter]
    assert first_values(service) == [None] * 6

    assert retry_letter(service.ledger, letter, {"point": P1}).status == "accepted"

    # Midnight at +01:00 is an hour into the summer's market day.
    assert first_values(service) == [None] * 4 + ["1.5", "2"]
    [listed] = clerk.get("rejections")["items"]
    assert listed["replayed"] == {"at": "2026-10-20T12:00:00Z", "status": "accepted"}
    assert clerk.get("rejections", waiting=True)["items"] == []
    for spelling in (letter, f"0{letter}"):
        with pytest.raises(ConflictError, match="already replayed"):
            retry_letter(service.ledger, spelling, {"point": "another"})


def test_a_partly_accepted_message_is_no_dead_letter(on_sqlite):
    ok(on_sqlite.client.post("/v1/messages", json=message(values=[values(1), values("many")])))
    [partly] = Clerk(on_sqlite.client).get("rejections")["items"]

    assert list(dead_letters(on_sqlite.ledger)) == []
    assert Clerk(on_sqlite.client).get("rejections", waiting=True)["items"] == []
    with pytest.raises(ConflictError, match="partly accepted"):
        retry_letter(on_sqlite.ledger, partly["id"], {})
    with pytest.raises(NotFoundError):
        retry_letter(on_sqlite.ledger, "1-0", {})


def test_a_kafka_message_with_an_unreadable_header_is_replayed_once_that_is_given(on_sqlite, broker):
    broker.produce("meter-values", TABLE, headers=[("point", b"M\xe4tare"), ("timezone", b"Europe/Stockholm")])
    consume(on_sqlite.ledger, broker, through=1)

    [letter] = dead_letters(on_sqlite.ledger)

    assert letter.origin.encode() == dict(broker.read("dead-letter")[0].headers)["origin"]
    with pytest.raises(InvalidError, match="give --point"):
        retry_letter(on_sqlite.ledger, letter.id, {})
    assert retry_letter(on_sqlite.ledger, letter.id, {"point": P1}).status == "accepted"
    assert first_values(on_sqlite)[:2] == ["1.5", "2"]
    assert Clerk(on_sqlite.client).get("audit", actor="kafka")["items"][0]["details"]["rejections"] == [letter.id]


def test_a_clerk_saves_a_letter_mends_it_and_sees_what_still_waits(on_sqlite, tmp_path):
    url, file = on_sqlite.settings.database_url, tmp_path / "letter.json"
    hopeless = reject(on_sqlite, b"\x1b[2Jnonsense")
    letter = reject(on_sqlite, json.dumps(message(values=[values("three")])))

    run(url, "dead-letters", "save", letter, file)
    file.write_text(file.read_text().replace("three", "3"))
    assert run(url, "dead-letters", "replay", letter, "--file", file).stdout == f"{letter}: accepted, 1 values\n"

    assert first_values(on_sqlite)[0] == "3"
    _, mended, waiting = run(url, "dead-letters", "list").stdout.splitlines()
    assert (mended.split()[0], "accepted" in mended, waiting.split()[0]) == (letter, True, hopeless)
    assert json.loads(run(url, "dead-letters", "list", "--waiting", "--json").stdout)["id"] == hopeless
    again = json.loads(run(url, "dead-letters", "replay", "--all", "--json", status=1).stdout)
    assert (again["dead_letter"], again["status"]) == (hopeless, "rejected")

"""The doctor's findings, and that what it prescribes mends them."""

import json
import re
import socket
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from kvart.market.schedule.run_duties import do_duties
from kvart.operations.doctor.examine import examine
from kvart.operations.doctor.findings import CODES
from kvart.settlement.ledger import audit
from kvart.store import schema
from kvart.store.engine.database import Database
from kvart.transports.kafka.backlog import broker_reachable
from tests.support.command import kvart
from tests.support.messages import NEW_YEAR, P1, P2, P3, area, message, ok, point, refused, values
from tests.support.programs import ROOT

# The service's clock stands at noon on the day after.
YESTERDAY = "2026-10-19T00:00:00+02:00"
FILLED_IN = {
    "<your Ediel id>": "80001",
    "<area code>": "TES",
    "<SE or FI>": "SE",
    "<bidding zone>": "SE3",
    "<supplier's Ediel id>": "S1",
    "<BRP's Ediel id>": "S1B",
    "<settlement body's Ediel id>": "ESETT",
    "<neighbour's Ediel id>": "80002",
    "<point id>": P1,
    "<instant>": NEW_YEAR,
    "<email address>": "desk@example.se",
    "<date>": "2026-01-01",
    "<fee>": "5",
    "<rate>": "11",
    "<price>": "400",
    "<per cent>": "3",
}


def findings(clerk, **query):
    answer = clerk.get("doctor", **query)
    assert answer["ready"] == (not answer["findings"])
    return {finding["code"]: finding for finding in answer["findings"]}


def follow(service, finding):
    """Fill in a finding's message, and send it."""
    text = json.dumps(finding["message"]).replace('"<each quarter\'s price>"', ",".join(['"500"'] * 96))
    receipt = ok(service.client.post("/v1/messages", content=re.sub("<[^>]+>", lambda gap: FILLED_IN[gap[0]], text)))
    assert receipt["status"] == "accepted", receipt
    service.now += timedelta(seconds=1)


def spot(start, hours, currency="SEK"):
    return {"zone": "SE3", "currency": currency, "start": start, "resolution": "PT1H", "per_mwh": ["500"] * hours}


def with_settings(service, **changed):
    service.ledger.settings = service.settings.model_copy(update=changed)


@pytest.fixture
def sound(service, clerk):
    clerk.send(
        actors=[{"id": "ESETT", "roles": ["settlement"]}, *({"id": id, "email": "a@b.se"} for id in ("S1", "L", "N"))],
        areas=[area(operator="80001"), {"id": "NBR", "operator": "N"}],
        points=[point(), point(P3, None, kind="exchange", neighbour="NBR")],
        values=[values(1, start=YESTERDAY)],
        spot_prices=[spot(YESTERDAY, 24)],
        fees=[{"kind": "consumption", "valid_from": "2026-01-01", "per_mwh": "5"}],
    )
    do_duties(service.ledger)
    audit.note(service.ledger, "operator", "backup")
    assert findings(clerk) == {}
    return clerk


def test_mending_the_first_finding_again_and_again_leads_from_an_empty_database_to_none(service, clerk):
    by_command = {
        "no_values": lambda: clerk.send(values=[values(1, start=YESTERDAY)]),
        "clock_not_started": lambda: do_duties(service.ledger),
        "no_backup": lambda: audit.note(service.ledger, "operator", "backup"),
    }
    met = []
    while (found := findings(clerk)) and len(met) < 20:
        first = next(iter(found.values()))
        met.append(first["code"])
        if first["message"]:
            follow(service, first)
        else:
            by_command[first["code"]]()

    assert met == [
        *("no_area", "no_settlement_body", "no_points", "supplier_without_address", "no_values"),
        *("spot_prices_missing", "fees_missing", "clock_not_started", "no_backup"),
    ]


@pytest.mark.parametrize(
    ("lists", "code", "examples"),
    [
        ({"areas": [{"id": "TES", "operator": None}]}, "area_without_operator", ["TES"]),
        ({"areas": [{"id": "TES", "zone": None}]}, "area_without_zone", ["TES"]),
        (
            {"areas": [{"id": "TES", "valid_from": "2026-11-10T00:00:00+01:00", "loss_supplier": None}]},
            "area_without_loss_supplier",
            ["TES"],
        ),
        (
            {"areas": [{"id": "TES", "loss_brp": None}], "points": [point(P2, settlement="monthly")]},
            "area_without_loss_brp",
            ["TES"],
        ),
        ({"actors": [{"id": "ESETT", "roles": []}]}, "no_settlement_body", []),
        ({"values": [values(1, point=P2, start="2026-10-09T00:00:00+02:00")]}, "values_without_point", [P2]),
        (
            {"points": [point(P2, valid_to="2026-10-01T00:00:00Z")], "values": [values(1, point=P2, start=YESTERDAY)]},
            "values_without_point",
            [P2],
        ),
        ({"points": [point(P2, None)]}, "point_without_supplier", [P2]),
        ({"points": [point(P2, brp=None)]}, "point_without_brp", [P2]),
        ({"points": [point(P2, "S2")]}, "supplier_without_address", ["S2"]),
        ({"actors": [{"id": "N", "email": None}]}, "neighbour_without_address", ["N"]),
        ({"points": [point(P2, kind="production")]}, "fees_missing", ["the production fee is missing for 2026-10-19"]),
        (
            {"spot_prices": [spot("2026-10-18T00:00:00+02:00", 24, "EUR")]},
            "exchange_rate_missing",
            ["the exchange rate from EUR to SEK is missing for 2026-10-18"],
        ),
        (
            {"spot_prices": [spot("2026-10-17T00:00:00+02:00", 30)]},
            "spot_prices_missing",
            ["the spot prices of SE3 are missing for 2026-10-18"],
        ),
    ],
)
def test_one_fault_gives_one_finding_whose_message_mends_it(service, sound, lists, code, examples):
    sound.send(**lists)

    [finding] = findings(sound).values()
    assert (finding["code"], finding["examples"]) == (code, examples)
    follow(service, finding)
    assert findings(sound) == {}


def test_a_border_needs_a_neighbour_and_that_an_operator(service, sound):
    sound.send(points=[point(P2, None, kind="exchange"), point("B2", None, kind="exchange", neighbour="REG")])

    found = findings(sound)

    assert {code: each["examples"] for code, each in found.items()} == {
        "border_without_neighbour": [P2],
        "neighbour_without_operator": ["REG"],
    }
    follow(service, found["neighbour_without_operator"])
    assert findings(sound)["neighbour_without_address"]["examples"] == ["80002"]


def test_a_message_for_a_gap_changes_nothing_outside_it(sound):
    sound.send(points=[point(valid_from=YESTERDAY, valid_to="2026-11-01T00:00:00Z") | {"supplier": None}])

    [entry] = findings(sound)["point_without_supplier"]["message"]["points"]

    assert (entry["valid_from"], entry["valid_to"]) == ("2026-10-18T22:00:00Z", "2026-11-01T00:00:00Z")


def test_what_is_ended_disconnected_cleared_or_far_off_is_no_finding(sound):
    sound.send(
        points=[point(P2, None, connected=False), point("old", None, valid_to="2026-06-01T00:00:00Z")],
        values=[values(None, point="cleared", start=YESTERDAY)],
        areas=[{"id": "TES", "valid_from": "2026-12-01T00:00:00Z", "loss_supplier": None}],
    )
    assert findings(sound) == {}


def test_a_finding_counts_all_names_a_few_and_can_be_skipped(sound):
    sound.send(points=[point(f"p{number}", None) for number in range(8)])

    finding = findings(sound)["point_without_supplier"]

    assert (finding["count"], len(finding["message"]["points"])) == (8, 5)
    assert findings(sound, examples=2)["point_without_supplier"]["examples"] == ["p0", "p1"]
    assert findings(sound, skip="point_without_supplier") == {}


def test_a_finnish_area_needs_no_ediel_parties_fees_or_rates(service, clerk):
    service.now = datetime(2027, 2, 1, 12, tzinfo=UTC)
    clerk.send(areas=[area(country="FI", zone="FI")], points=[point(brp=None)])

    assert list(findings(clerk)) == [
        *("supplier_without_address", "no_values", "spot_prices_missing", "clock_not_started", "no_backup")
    ]


def test_a_plant_with_certificates_needs_a_registry(service, sound):
    sound.send(points=[point(P2, kind="production", certificates=True)])

    assert findings(sound)["no_certificate_registry"]["examples"] == [P2]
    with_settings(service, certificate_registry="CESAR")
    assert "no_certificate_registry" not in findings(sound)


def test_the_reference_rate_is_a_finding_from_a_month_before_its_end(service, sound):
    service.now = datetime(2026, 11, 30, 22, 59, tzinfo=UTC)
    assert "reference_rate_ends" not in findings(sound)
    service.now += timedelta(minutes=1)

    finding = findings(sound)["reference_rate_ends"]

    assert finding["examples"] == ["the reference rate ends on 2026-12-31"]
    follow(service, finding)
    assert "reference_rate_ends" not in findings(sound)


def test_a_worker_and_backups_that_have_stopped_are_found(service, sound):
    service.now += timedelta(days=13)

    found = findings(sound)

    assert list(found) == ["spot_prices_missing", "never_closed", "duties_late", "backup_old", "never_verified"]
    assert found["never_closed"]["command"] == "kvart close TES --through <date>"
    with_settings(service, scheduler=False)
    assert list(findings(sound)) == ["spot_prices_missing", "never_closed", "clock_off", "backup_old", "never_verified"]


def test_kafka_is_asked_only_if_it_is_set(service, sound, kafka_address):
    def codes():
        return [finding.code for finding in examine(service.ledger, broker_reachable).findings]

    # It takes connections, and never answers.
    with socket.create_server(("127.0.0.1", 0)) as silent:
        with_settings(service, kafka_bootstrap_servers=f"127.0.0.1:{silent.getsockname()[1]}")
        assert codes() == ["kafka_unreachable"]
    with_settings(service, kafka_bootstrap_servers=kafka_address)
    assert codes() == []
    audit.note(service.ledger, "operator", "restore", {"offsets": []})
    service.now = datetime(2026, 10, 21, 6, tzinfo=UTC)
    do_duties(service.ledger)
    service.now += timedelta(minutes=6)
    assert codes() == ["restore_not_rewound", "spot_prices_missing", "outbox_stuck"]


def test_shadow_mode_is_the_last_thing_to_end(service, sound):
    sound.send(points=[point(P2, None)])
    with_settings(service, shadow=True)

    assert list(findings(sound)) == ["point_without_supplier", "shadow_mode"]


def test_a_held_message_is_a_finding_until_it_is_decided(service, sound):
    sound.send(points=[point(capacity_kw=10)])
    with_settings(service, hold=True)
    too_much = message(values=[values(*[5000] * 96, start=YESTERDAY)])
    assert ok(service.client.post("/v1/messages", json=too_much), 202)["status"] == "held"

    assert {code: each["count"] for code, each in findings(sound).items()} == {"messages_held": 1}
    [held] = sound.get("held")["items"]
    ok(sound.post(f"held/{held['id']}/events", event="discard"))
    assert findings(sound) == {}


def test_only_the_operator_may_ask(service):
    refused(service.client_of("S1").get("/v1/doctor"), 403)


def codes_of_command(folder, *options, status=1):
    return [
        each["code"]
        for each in json.loads(kvart(folder, "doctor", "--json", *options, status=status).stdout)["findings"]
    ]


def test_the_command_makes_no_database_and_exits_with_1_on_a_finding(tmp_path):
    assert codes_of_command(tmp_path, "--skip", "schema_missing") == ["schema_missing"]
    assert list(tmp_path.glob("kvart.db*")) == []
    kvart(tmp_path, "migrate")
    assert "1. no_area: " in kvart(tmp_path, "doctor", status=1).stdout
    assert kvart(tmp_path, "doctor", "--skip", "no_area", "--skip", "no_points").stdout == "No findings.\n"
    assert "'no_aera' is not" in kvart(tmp_path, "doctor", "--skip", "no_aera", status=2).stderr


def test_the_command_leaves_another_schema_as_it_is(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/kvart.db")) as database, database.writing_alone() as connection:
        schema.upgrade(connection, "0002")
        connection.commit()

    assert codes_of_command(tmp_path) == ["schema_old"]
    with closing(sqlite3.connect(tmp_path / "kvart.db", isolation_level=None)) as connection:
        assert connection.execute("SELECT version_num FROM alembic_version").fetchall() == [("0002",)]
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    assert codes_of_command(tmp_path) == ["schema_newer"]


def test_a_file_that_is_no_database_is_a_finding(tmp_path):
    (tmp_path / "kvart.db").write_text("not a database" * 100)
    assert codes_of_command(tmp_path) == ["database_unusable"]


def test_the_manual_has_every_code():
    manual = (ROOT / "docs/how-to/check-the-set-up.md").read_text()
    assert [code for code in CODES if f"`{code}`" not in manual] == []

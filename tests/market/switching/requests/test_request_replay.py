"""Decisions outlast the settings and the clock that they were made under."""

import json
from datetime import UTC, datetime

import pytest

from kvart.domain.facts.delivery import Delivery
from kvart.market.schedule.notice_duties import do_notices
from kvart.market.switching.operator_events import lapse_switches
from kvart.market.switching.views import list_switches
from kvart.operations.maintenance.archive import export_archive, import_archive
from kvart.operations.maintenance.backup import back_up, restore
from kvart.operations.verification.verify import verify
from kvart.settings import Settings
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.series.point_views import get_point
from kvart.store.engine import bulk
from kvart.store.engine.database import Database
from kvart.transports.outbox import pending
from kvart.wiring import open_ledger
from tests.market.switching.requests.asking import (
    DECEMBER,
    FEBRUARY,
    JANUARY,
    NETWORK,
    NEWCOMER,
    PLANT,
    asking,
    delivery,
    line,
    move_in,
    prodat,
    request,
    start,
)
from tests.support.messages import P1, area, message, ok, values

LATER = datetime(2031, 5, 5, tzinfo=UTC)
OTHER = {"takeover_notice_days": 90, "contract_wait_days": 1, "request_horizon_months": 1, "unasked_notices": "off"}


def state(ledger):
    return list_switches(ledger), get_point(ledger, P1), get_point(ledger, PLANT)


def test_a_mixed_batch_and_what_follows_is_the_same_after_import_and_restore_years_later(network, service, tmp_path):
    network.send(areas=[area(operator=NETWORK, assigned_supplier="S9", assigned_brp="S9B")])
    z03 = Delivery(prodat("Z03", line()), "test")
    batch = [
        delivery(message(values=[values(1, point=PLANT)])),
        Delivery(b"{", "test"),
        z03,
        delivery(asking("S3", start(brp="S3B"), move_in(at=JANUARY, brp="S3B"))),
        Delivery(b"UNB", "test"),
        delivery(asking("S2", request("end", at=FEBRUARY))),
        z03,
    ]
    statuses = [receipt.status for receipt in ingest(service.ledger, batch)]
    assert statuses == ["accepted", "rejected", "accepted", "partly_accepted", "rejected", "accepted", "duplicate"]
    network.today_is(2027, 2, 3)
    lapse_switches(service.ledger)
    do_notices(service.ledger, lambda: True, lambda: False)
    assert [supplier for _, supplier in network.history("supplier")] == ["S2", "S9"]
    assert {switch["status"] for switch in network.get("switches")["items"]} == {"accepted", "refused", "lapsed"}

    export_archive(service.ledger, tmp_path / "archive")
    assert json.loads((tmp_path / "archive/journal.jsonl").read_text().splitlines()[-1])["format"] == 3
    back_up(service.ledger.database, tmp_path / "backup", service.now)
    restored, imported = (f"sqlite:///{tmp_path / name}" for name in ("restored.db", "imported.db"))
    restore(database := Database(restored), tmp_path / "backup", LATER, actor="test")
    database.close()
    with open_ledger(imported, lambda: LATER, Settings(**OTHER)) as copy:
        import_archive(copy, tmp_path / "archive")
        assert pending(copy, 1) == []

    for url in (restored, imported):
        with open_ledger(url, lambda: LATER, Settings(**OTHER)) as copy:
            assert (state(copy), verify(copy)) == (state(service.ledger), [])


def ask(network):
    return lambda: network.grant("S2", start())


def withdraw(network):
    switch = network.grant("S2", start())
    return lambda: ok(network.post(f"switches/{switch['id']}/events", event="withdraw"))


def assign(network):
    network.send(areas=[area(operator=NETWORK, assigned_supplier="S9", assigned_brp="S9B")])
    network.grant("S1", request("check", reason="move", customer_id=NEWCOMER))
    network.declare(DECEMBER, supplier=None, customer_id=NEWCOMER)
    network.today_is(2026, 12, 3)
    return lambda: do_notices(network.service.ledger, lambda: True, lambda: False)


@pytest.mark.parametrize("prepare", [ask, withdraw, assign])
def test_a_linked_plant_is_locked_with_its_consumption_point_and_not_after_the_area(network, monkeypatch, prepare):
    network.declare("2026-01-01T00:00:00+01:00", id=PLANT, netted_with=P1)
    act, taken, lock = prepare(network), [], bulk.lock

    def watched(connection, table, ids):
        taken.append((table.name, set(ids)))
        return lock(connection, table, ids)

    monkeypatch.setattr(bulk, "lock", watched)

    act()

    assert next(ids for table, ids in taken if table == "points") == {P1, PLANT}

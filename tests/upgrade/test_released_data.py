"""What each release wrote, opened by today's code. `record_release.py` made the files, which are never made again."""

import json
from datetime import datetime

import pytest
from sqlalchemy import select

from kvart.domain.facts.delivery import Delivery
from kvart.operations.maintenance.archive import import_archive
from kvart.operations.verification.verify import verify
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger.hash_chain import ChainHead
from kvart.store import journal
from kvart.store.schema import REVISION
from kvart.store.tables import metadata
from kvart.wiring import open_ledger
from tests.console.support import Desk, Shown
from tests.formats.support import transaction, utilts, wrap
from tests.market.switching.requests.asking import Network, request
from tests.support.ediel import take_sent
from tests.support.messages import Clerk, area, ok, point, values
from tests.support.releases import FIRST, RELEASES, SECOND, as_the_release_left_it, read_release, under_first_rules
from tests.support.service import Service

# These do not follow from the journal, which is all that an export holds.
NOT_EXPORTED = ("outbound", "deadlines", "rejections", "audit", "proposals")
only_the_first = pytest.mark.parametrize("release", [FIRST], indirect=True)
# The first release had no switches, bundles, sessions or hash chain.
since_the_second = pytest.mark.parametrize("release", RELEASES[RELEASES.index(SECOND) :], indirect=True)


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return read_release(request.param)


@pytest.fixture
def old_database(release, database_url):
    return as_the_release_left_it(release, database_url)


def service_on(url, release):
    return Service(url, datetime.fromisoformat(release["now"]))


def without_additions(now, then):
    """Later releases may add fields."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: without_additions(now[name], then[name]) for name in then if name in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return now


def assert_answers_the_same(service, asked, headers=None):
    answer = service.client.get(f"/v1/{asked['path']}", headers=headers)
    assert answer.status_code == asked["status"], asked["path"]
    if answer.is_success and answer.headers["content-type"] == "application/json":
        then = json.loads(asked["body"])
        assert without_additions(answer.json(), then) == then, asked["path"]
    elif answer.is_success:
        assert answer.content == asked["body"], asked["path"]


def test_every_row_is_kept(release, old_database):
    with open_ledger(old_database) as ledger, ledger.reading() as connection:
        assert connection.exec_driver_sql("SELECT * FROM alembic_version").all() == [(REVISION,)]
        for name, rows in release["tables"].items():
            kept = connection.execute(select(*(metadata.tables[name].c[column] for column in rows[0])))
            assert set(map(tuple, kept)) == {tuple(row.values()) for row in rows}, name


def test_the_api_answers_the_releases_tokens_as_the_release_did(release, old_database):
    with service_on(old_database, release) as service:
        for asked in release["answers"]:
            assert_answers_the_same(service, asked, {"Authorization": f"Bearer {release['tokens'][asked['who']]}"})


def test_work_goes_on_where_the_release_stopped(release, old_database):
    with service_on(old_database, release) as service:
        clerk = Clerk(service.client)
        assert service.verify() == []

        # Settled at 1.25 kWh, and a record up to 2,000 has been paid.
        late = values(2010, point="shop3", start="2026-09-01T00:00:00+01:00")
        clerk.send(id="after-the-upgrade", created=release["now"], values=[late])
        assert clerk.owed(point="shop3") == [("values", "S1", "L", "10")]
        assert ok(clerk.step(clerk.record(point="shop1", status="approved"), "invoice"))["status"] == "invoiced"
        assert clerk.close("2026-10-18")["changed"]
        for path, body in release["export"].items():
            if path.endswith(".edi"):
                assert ok(service.client.post("/v1/messages", content=body))["status"] == "duplicate"

        assert service.verify() == []


@only_the_first
def test_what_the_release_acknowledged_is_not_acknowledged_again_and_bundles_follow_it(release, old_database):
    old = [body for path, body in release["export"].items() if path.endswith(".edi")]
    new = [wrap(utilts(transaction(), id=f"NEW{number}")) for number in (1, 2)]
    *_, previous, last = sorted(release["tables"]["outbound"], key=lambda row: row["number"])
    with service_on(old_database, release) as service:
        take_sent(service.ledger)

        for status in ("accepted", "duplicate"):
            receipts = ingest(service.ledger, [Delivery(body, "test") for body in (*old, *new)])
            assert [each.status for each in receipts] == ["duplicate"] * 3 + [status] * 2

        # The release's cursor was the number of a page's last row.
        first, *added = Clerk(service.client).get("outbound", cursor=str(previous["number"]))["items"]
        assert first["id"] == last["id"]
        assert [each["subject"] for each in added] == ["accepts IC1", "accepts NEW1", "accepts IC1", "accepts NEW2"]
        assert [service.client.get(f"/v1/outbound/{each['id']}").content for each in added] == take_sent(service.ledger)
        with service.ledger.reading() as connection:
            assert len(connection.execute(select(metadata.tables["outbound_keys"])).all()) == 2


@since_the_second
def test_what_the_release_acknowledged_alone_or_in_a_bundle_is_not_acknowledged_again(release, old_database):
    old = [body for path, body in release["export"].items() if path.endswith(".edi")]
    with service_on(old_database, release) as service:
        take_sent(service.ledger)

        receipts = ingest(service.ledger, [Delivery(body, "test") for body in old])

        assert [each.status for each in receipts] == ["duplicate"] * 6
        assert take_sent(service.ledger) == []


@since_the_second
def test_the_head_that_the_release_gave_out_still_fits_the_chain(release, old_database):
    head = ChainHead.parse(release["head"])
    assert head.number == len(release["tables"]["journal"])

    with open_ledger(old_database) as ledger:
        assert verify(ledger, [head]) == []


@since_the_second
def test_a_switch_that_the_release_granted_can_be_withdrawn(release, old_database):
    with service_on(old_database, release) as service:
        network = Network(service)
        assert network.periods("leaves")[-1]["supplier"] == "S2"

        withdrawal = {"id": "after-the-upgrade", "sender": "S2", "created": release["now"]}
        receipt = network.receipt(withdrawal | {"requests": [request("withdrawal", point="leaves", area="SWI")]})

        assert [each["status"] for each in receipt["switches"]] == ["accepted"]
        assert network.periods("leaves")[-1]["supplier"] == "S1"
        assert service.verify() == []


@since_the_second
def test_a_session_goes_on_and_confirms_the_file_that_the_release_previewed(release, old_database):
    upload = release["upload"]
    with service_on(old_database, release) as service:
        desk = Desk(service, cookies=upload["cookies"])
        answer = Shown(desk.client.post(upload["action"], data=upload["fields"]))
        if release["schema"] == "0011":
            # A preview now shows more than that release's did, so it is shown again.
            assert (answer.status, Clerk(service.client).owed(point="shop6")) == (409, [])
            answer = desk.submit(answer, "Confirm and take it in")

        assert answer.status == 200
        # Settled at 1.25 kWh, and the file says 7.
        assert Clerk(service.client).owed(point="shop6") == [("values", "S1", "L", "5.75")]


def test_the_releases_export_is_imported(release, database_url, tmp_path):
    for path, body in release["export"].items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(body)

    with service_on(database_url, release) as service:
        assert import_archive(service.ledger, tmp_path) == len(release["tables"]["journal"])

        for asked in release["answers"]:
            if asked["who"] == "operator" and not asked["path"].startswith(NOT_EXPORTED):
                assert_answers_the_same(service, asked)
        assert service.verify() == []


def test_an_entry_names_the_version_of_its_rules_and_is_played_by_them(service, clerk):
    with under_first_rules():
        clerk.send(areas=[area()])
    clerk.send(points=[point()])

    with service.ledger.reading() as connection:
        old, new = journal.entries(connection)
    assert (old.arguments, old.rules) == ({}, 1)
    assert (new.arguments, new.rules) == ({"rules": 2}, 2)
    assert service.verify() == []

    with under_first_rules():
        assert "journal entry 2 cannot be played again: the entry follows rules 2" in service.verify()[0]

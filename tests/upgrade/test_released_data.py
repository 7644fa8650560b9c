"""What each release wrote, opened by today's code. `record_release.py` made the files, which are never made again."""

import json
import lzma
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, func, insert, select

from kvart.settlement.archive import import_archive
from kvart.settlement.ledger import Ledger
from kvart.store.database import Database
from kvart.store.schema import REVISION, alembic_config
from kvart.store.tables import metadata
from tests.support.messages import Clerk, ok, values
from tests.support.service import Service

RELEASES = Path(__file__).with_name("releases")
# These do not follow from the journal, which is all that an export holds.
NOT_EXPORTED = ("outbound", "deadlines", "rejections")


@pytest.fixture(scope="module", params=["eabd940"])
def release(request):
    text = lzma.decompress((RELEASES / f"{request.param}.json.xz").read_bytes())
    return json.loads(text, object_hook=lambda each: each["latin-1"].encode("latin-1") if "latin-1" in each else each)


@pytest.fixture
def old_database(release, database_url):
    """The release's own schema with its rows, as the release left it."""
    with closing(Database(database_url)) as database, database.writing() as connection:
        command.upgrade(alembic_config(connection), release["schema"])
        schema = MetaData()
        schema.reflect(connection)
        assert schema.tables.keys() - {"alembic_version"} == release["tables"].keys()
        for name, rows in release["tables"].items():
            connection.execute(insert(schema.tables[name]), rows)
            serial = schema.tables[name].autoincrement_column
            if serial is not None and not database.is_sqlite:
                connection.execute(
                    select(func.setval(func.pg_get_serial_sequence(name, serial.name), func.max(serial)))
                )
        connection.commit()
    return database_url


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
    with Ledger.open(old_database) as ledger, ledger.reading() as connection:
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
        clerk.send(created=release["now"], values=[values(2010, point="shop3", start="2026-09-01T00:00:00+01:00")])
        assert clerk.owed(point="shop3") == [("values", "S1", "L", "10")]
        assert ok(clerk.step(clerk.record(point="shop1", status="approved"), "invoice"))["status"] == "invoiced"
        assert clerk.close("2026-10-18")["changed"]
        for path, body in release["export"].items():
            if path.endswith(".edi"):
                assert ok(service.client.post("/v1/messages", content=body))["status"] == "duplicate"

        assert service.verify() == []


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

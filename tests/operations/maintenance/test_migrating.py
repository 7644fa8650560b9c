"""Migrations beside other processes, and services that start before their database."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import pytest
from sqlalchemy import make_url
from sqlalchemy.exc import OperationalError

from kvart.domain.facts.delivery import Delivery
from kvart.settlement.intake.pipeline import ingest
from kvart.store import schema
from kvart.store.engine.database import Database
from kvart.wiring import open_ledger
from scripts.servers import Postgres, free_port
from tests.operations.commands import run, started
from tests.support.servers import own_server
from tests.transports.kafka import market
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually


def migrate_as_a_newer_release(url):
    with closing(Database(url)) as database, database.writing_alone() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        connection.commit()


def journal_entries(url):
    with closing(Database(url)) as database, database.reading() as connection:
        return connection.exec_driver_sql("SELECT count(*) FROM journal").scalar()


def status_of(port):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}/readyz", trust_env=False, timeout=PATIENCE_SECONDS).status_code


@pytest.mark.parametrize(("before", "said"), [(None, "set up with schema"), ("0001", "upgraded from schema 0001 to")])
def test_of_several_processes_that_start_at_once_one_migrates(database_url, before, said):
    if before:
        with closing(Database(database_url)) as database, database.writing_alone() as connection:
            schema.upgrade(connection, before)
            connection.commit()

    with ThreadPoolExecutor(4) as pool:
        outputs = sorted(pool.map(lambda _: run(database_url, "migrate").stdout.strip(), range(4)))

    assert outputs == sorted([f"{said} {schema.REVISION}", *[f"the database already has schema {schema.REVISION}"] * 3])


@pytest.mark.parametrize("command", ["migrate", "worker"])
def test_a_newer_database_is_refused_and_not_waited_for(database_url, command):
    open_ledger(database_url).close()
    migrate_as_a_newer_release(database_url)

    said = run(database_url, command, status=1).stderr

    assert said == f"kvart: the database has schema 9999, and this kvart knows {schema.REVISION}: upgrade kvart\n"


def test_a_migration_waits_for_the_write_in_hand_and_no_write_or_read_follows_it(database_url):
    with open_ledger(database_url) as ledger:
        migration = threading.Thread(target=migrate_as_a_newer_release, args=[database_url])
        with ledger.database.writing():
            migration.start()
            migration.join(0.5)
            assert migration.is_alive()
        migration.join(PATIENCE_SECONDS)

        with pytest.raises(OperationalError, match="has changed to schema 9999"):
            ingest(ledger, [Delivery(market.structure(1), "test")])
        with pytest.raises(OperationalError, match="has changed to schema 9999"), ledger.reading():
            pass

    assert journal_entries(database_url) == 0


def test_a_write_that_waited_for_a_migration_is_refused(database_url):
    with open_ledger(database_url) as ledger, closing(Database(database_url)) as newer, ThreadPoolExecutor(1) as pool:
        with newer.writing_alone() as connection:
            writing = pool.submit(ingest, ledger, [Delivery(market.structure(1), "test")])
            with pytest.raises(TimeoutError):
                writing.result(0.5)
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
            connection.commit()

        assert "has changed to schema 9999" in str(writing.exception(PATIENCE_SECONDS))


def test_a_service_that_is_overtaken_by_a_newer_release_exits_and_says_why(database_url, tmp_path):
    port = free_port()
    with started(database_url, tmp_path / "log", "api", "--port", port) as api:
        eventually(lambda: status_of(port) == 200, "the API")

        migrate_as_a_newer_release(database_url)

        eventually(lambda: status_of(port) != 200, "the API to notice")
        assert api.child.wait(PATIENCE_SECONDS) == 1
    assert "kvart: the database has changed to schema 9999" in api.log.read_text()


def test_services_wait_for_their_database_and_can_be_stopped_meanwhile(tmp_path):
    port = free_port()
    with own_server(Postgres) as server:
        server.stop()
        url = make_url(server.url).set(password="not-for-logs").render_as_string(hide_password=False)
        with (
            started(url, tmp_path / "api", "api", "--port", port) as api,
            started(url, tmp_path / "worker", "worker") as worker,
        ):
            for each in (api, worker):
                assert "refused" in each.wait_until_logged("waiting for the database")[0]["reason"]
            assert worker.stop() == 0

            server.start()

            eventually(lambda: status_of(port) == 200, "the API")
    assert "not-for-logs" not in api.log.read_text()


def test_an_sqlite_file_in_a_missing_folder_is_not_waited_for(tmp_path):
    assert "unable to open" in run(f"sqlite:///{tmp_path}/missing/kvart.db", "worker", status=1).stderr

"""PostgreSQL's partitions: made without waiting, kept through upgrades and restores, moved, and never missed."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from threading import Barrier
from unittest import mock

import psycopg
import pytest
from sqlalchemy import make_url
from sqlalchemy.exc import OperationalError

from kvart.domain.errors import ConflictError
from kvart.operations.maintenance.backup import back_up, restore
from kvart.operations.maintenance.tablespaces import list_partitions, move_year
from kvart.store import schema
from kvart.store.engine import partitions
from kvart.store.engine.database import Database
from kvart.wiring import open_ledger
from scripts.servers import Postgres
from tests.operations.commands import run
from tests.support.messages import P1, Clerk, area, message, point, values
from tests.support.servers import own_server
from tests.support.service import Service

PATIENCE_SECONDS = 120
OLD = "2024-06-03T00:00:00+02:00"
# Days since 1970.
DAY_OF = {"2024-01-01": 19723, "2026-12-31": 20818, "2099-01-01": 47117}


def with_an_old_year(service):
    clerk = Clerk(service.client)
    service.now = datetime(2024, 7, 1, tzinfo=UTC)
    clerk.send(areas=[area()], points=[point(valid_from="1990-01-01T00:00:00Z")], values=[values(100, start=OLD)])
    clerk.close("2024-06-03")
    clerk.send(values=[values(110, start=OLD)])
    service.now = datetime(2026, 10, 20, tzinfo=UTC)
    clerk.send(values=[values(1)])
    return clerk


def names(ledger):
    return sorted(each.name for each in list_partitions(ledger))


def rows(ledger, query):
    with ledger.reading() as connection:
        return [tuple(row) for row in connection.exec_driver_sql(query)]


def test_every_permitted_day_finds_its_year_which_turns_in_normal_time(postgres_url):
    with Service(postgres_url, now=datetime(2026, 12, 31, 22, 59, 59, 999999, tzinfo=UTC)) as service:
        clerk = Clerk(service.client)
        assert names(service.ledger) == []

        clerk.send(values=[values(1, start="1990-01-01T00:00:00Z"), values(2, start="2099-12-31T23:45:00Z")])
        service.now = datetime(2026, 12, 31, 23, tzinfo=UTC)
        clerk.send(values=[values(3, 4, start="2025-12-31T22:45:00Z")])

        assert rows(service.ledger, "SELECT tableoid::regclass::text FROM blocks ORDER BY day") == [
            (f"blocks_{year}",) for year in (1990, 2025, 2026, 2100)
        ]
        assert rows(service.ledger, "SELECT tableoid::regclass::text, position FROM journal ORDER BY 2") == [
            ("journal_2026", 1),
            ("journal_2027", 2),
        ]
        assert service.verify() == []


def test_writers_open_the_same_year_at_once_beside_a_long_reader_and_a_long_writer(postgres_url):
    with Service(postgres_url) as service, ThreadPoolExecutor(4) as pool:
        clerk, together = with_an_old_year(service), Barrier(4)
        service.now = datetime(2031, 2, 1, tzinfo=UTC)

        def send(number):
            together.wait(PATIENCE_SECONDS)
            for kwh in (1, 2):
                clerk.send(values=[values(kwh, point=f"p{number}", start="2031-01-05T00:00:00Z")])

        with service.ledger.reading() as reader, service.ledger.database.writing() as writer:
            count = "SELECT count(*) FROM (SELECT FROM blocks UNION ALL SELECT FROM journal) each"
            before = reader.exec_driver_sql(count).scalar()
            writer.exec_driver_sql("LOCK TABLE blocks, superseded_blocks, journal IN ROW EXCLUSIVE MODE")

            list(pool.map(send, range(4), timeout=PATIENCE_SECONDS))

            assert reader.exec_driver_sql(count).scalar() == before
        assert rows(service.ledger, "SELECT count(*) FROM superseded_blocks_2031") == [(4,)]
        assert service.verify() == []


def test_a_year_that_an_administrator_opens_can_be_written_by_the_services():
    with own_server(Postgres) as server:
        with psycopg.connect(server.url, autocommit=True) as connection:
            connection.execute('CREATE ROLE "Service 100%" LOGIN')
            connection.execute('CREATE DATABASE own OWNER "Service 100%"')
        url = make_url(server.url).set(database="own")
        with Service(url.set(username="Service 100%").render_as_string()) as service:
            clerk = with_an_old_year(service)
            with Service(url.render_as_string()) as administrators:
                Clerk(administrators.client).send(values=[values(5, start="2025-06-01T00:00:00Z")])

            clerk.send(values=[values(6, start="2025-06-02T00:00:00Z")])

            assert rows(service.ledger, "SELECT count(*) FROM blocks_2025") == [(2,)]


def test_a_role_that_cannot_open_a_year_is_told_before_the_year_turns():
    with own_server(Postgres) as server, mock.patch.object(partitions, "log") as log:
        with Service(server.url) as owners:
            with_an_old_year(owners)
        log.error.assert_not_called()
        with psycopg.connect(server.url, autocommit=True) as connection:
            connection.execute("CREATE ROLE writer LOGIN IN ROLE pg_read_all_data, pg_write_all_data")

        with Service(make_url(server.url).set(username="writer").render_as_string()) as service:
            Clerk(service.client).send(values=[values(6, point="other")])

        assert "does not own the tables" in log.error.call_args.args[0]


def test_an_upgrade_leaves_old_rows_in_their_files_but_for_those_far_ahead(postgres_url):
    with closing(Database(postgres_url)) as database, database.writing_alone() as connection:
        schema.upgrade(connection, "0005")
        for day in DAY_OF.values():
            connection.exec_driver_sql(f"INSERT INTO blocks VALUES ({day}, 'p', '', 1, '', '', '')")
        at = DAY_OF["2026-12-31"] * 86_400 * 10**6
        connection.exec_driver_sql(f"INSERT INTO journal (at, kind, actor, arguments) VALUES ({at}, '', '', '')")
        connection.exec_driver_sql("GRANT SELECT ON blocks TO PUBLIC")
        files = "SELECT pg_relation_filenode('{}'), pg_relation_filenode('{}')"
        before = connection.exec_driver_sql(files.format("blocks", "journal")).all()
        connection.commit()

    with open_ledger(postgres_url) as ledger:
        assert names(ledger) == ["blocks_2024_2026", "blocks_2099", "journal_2026"]
        assert rows(ledger, files.format("blocks_2024_2026", "journal_2026")) == before
        assert rows(ledger, "SELECT day FROM blocks ORDER BY day") == [(day,) for day in DAY_OF.values()]
        assert rows(ledger, "SELECT has_table_privilege('public', 'blocks', 'SELECT')") == [(True,)]
        with pytest.raises(ConflictError, match="blocks_2024_2026 holds 2024 to 2026 in one piece"):
            list(move_year(ledger, 2024, "pg_default"))


def test_a_restore_makes_each_year_its_partition(postgres_url, tmp_path):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        with_an_old_year(service)
        back_up(service.ledger.database, tmp_path / "backup", service.now)
    open_ledger(postgres_url).close()

    with closing(Database(postgres_url)) as database:
        restore(database, tmp_path / "backup", service.now, actor="test")

    with Service(postgres_url) as restored:
        years = ["blocks_2024", "blocks_2026", "journal_2024", "journal_2026", "superseded_blocks_2024"]
        assert names(restored.ledger) == years
        assert restored.verify() == []


def test_a_moved_year_is_still_read_and_corrected():
    with own_server(Postgres) as server, Service(server.url) as service:
        with psycopg.connect(server.url, autocommit=True) as connection:
            connection.execute("SET allow_in_place_tablespaces = on")
            connection.execute("""CREATE TABLESPACE "Slow 100%" LOCATION ''""")
        clerk = with_an_old_year(service)
        assert "no tablespace slow" in run(server.url, "partitions", "move", 2024, "slow", status=1).stderr
        with service.ledger.reading() as reader:
            reader.exec_driver_sql("SELECT FROM blocks")
            with pytest.raises(ConflictError, match="blocks_2024 is in use"):
                list(move_year(service.ledger, 2024, "Slow 100%"))

        run(server.url, "partitions", "move", 2024, "Slow 100%")

        listed = run(server.url, "partitions", "list").stdout.splitlines()
        moved = [line.split()[0] for line in listed if line.endswith("Slow 100%")]
        assert moved == ["blocks_2024", "journal_2024", "superseded_blocks_2024"]
        assert rows(service.ledger, "SELECT relname FROM pg_class WHERE relname ~ '2024' AND reltablespace = 0") == []
        clerk.send(values=[values(130, start=OLD)])
        assert clerk.owed() == [("values", "S1", "L", "30")]
        assert service.verify() == []


def test_this_years_work_goes_on_while_an_old_year_is_moved(postgres_url):
    with Service(postgres_url) as service, ThreadPoolExecutor(1) as pool:
        clerk = with_an_old_year(service)

        def work():
            clerk.send(
                points=[point(P1, "S2", valid_from="2026-06-01T00:00:00Z")],
                values=[values(*[1] * 200), values(5, point="other")],
            )
            return clerk.totals()["consumption", "S2"]

        with service.ledger.database.writing() as mover:
            for name in ("blocks_2024", "superseded_blocks_2024", "journal_2024"):
                partitions.move(mover, name, "pg_default")

            assert pool.submit(work).result(PATIENCE_SECONDS) == 96


@pytest.mark.parametrize("loss", ["ALTER TABLE blocks DETACH PARTITION blocks_2024", "DROP TABLE blocks_2024"])
def test_a_year_that_is_taken_away_is_named_and_not_taken_for_missing(postgres_url, tmp_path, loss):
    with Service(postgres_url) as service:
        with_an_old_year(service)
        with psycopg.connect(postgres_url) as connection:
            connection.execute(loss)

        assert service.client.post("/v1/messages", json=message(values=[values(130, start=OLD)])).status_code == 503
        with pytest.raises(OperationalError, match="blocks_2024 has been detached"), service.ledger.reading():
            pass
    assert "blocks_2024 has been detached" in run(postgres_url, "backup", tmp_path / "backup", status=1).stderr


def test_sqlite_is_told_that_it_has_no_partitions(tmp_path):
    assert "only PostgreSQL" in run(f"sqlite:///{tmp_path}/kvart.db", "partitions", "list", status=1).stderr


def test_postgresql_does_not_compress_the_archive_again_in_old_years_or_new(postgres_url):
    with closing(Database(postgres_url)) as database, database.writing_alone() as connection:
        schema.upgrade(connection, "0009")
        partitions.provide(connection, "journal", [DAY_OF["2024-01-01"] * 86_400 * 10**6], is_alone=True)
        connection.commit()

    with Service(postgres_url) as service:
        with_an_old_year(service)
        storage = "SELECT attrelid::regclass::text FROM pg_attribute WHERE attname = 'archive' AND attstorage = 'e'"
        assert sorted(rows(service.ledger, storage)) == [("journal",), ("journal_2024",), ("journal_2026",)]

"""PostgreSQL's connections: dropped ones are replaced, and what they keep between transactions does no harm."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime
from math import inf

import psycopg
import pytest
from sqlalchemy import bindparam, delete, select
from sqlalchemy.exc import InternalError, OperationalError

from kvart.operations.maintenance.backup import back_up, restore
from kvart.store import links, tables
from kvart.store.engine import bulk, partitions, pg_plans
from kvart.store.engine.database import Database
from kvart.wiring import open_ledger

OFTEN = range(12)
NOW = datetime(2026, 9, 1, tzinfo=UTC)


@pytest.fixture
def database(postgres_url):
    with open_ledger(postgres_url) as ledger:
        yield ledger.database


@pytest.fixture
def outside(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        yield connection


def drop_idle_sessions(outside):
    query = """
        SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
        WHERE datname = current_database() AND state = 'idle'
    """
    assert (True,) in outside.execute(query).fetchall()


def fill_pool(database):
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(database.reading())


def test_dropped_connections_are_replaced_unnoticed(database, outside):
    for schema, begin in [
        (database.schema, database.reading),
        (database.schema, database.writing),
        (database.schema, database.writing_alone),
        (None, database.reading),
        (None, database.writing),
    ]:
        database.schema = schema
        fill_pool(database)
        drop_idle_sessions(outside)
        with begin() as connection:
            assert connection.exec_driver_sql("SELECT 7").scalar() == 7

    drop_idle_sessions(outside)
    assert not database.watch.sees_sign("none")

    fill_pool(database)
    with database.writing() as connection:
        drop_idle_sessions(outside)
        partitions.provide(connection, "blocks", [0])
        assert [each.name for each in partitions.listed(connection)] == ["blocks_1970"]

    # Once work has begun, it is for the caller to start over.
    with pytest.raises(OperationalError), database.writing() as connection:
        connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")


def test_a_connection_reads_one_snapshot_and_then_writes_on_what_is_committed(database):
    database.engine.dispose()
    for _ in range(2):
        with pytest.raises(InternalError, match="read-only"), database.reading() as connection:
            assert connection.exec_driver_sql("SHOW transaction_isolation").scalar() == "repeatable read"
            bulk.write(connection, tables.locks, [("one", "")])
        with database.writing() as connection:
            assert connection.exec_driver_sql("SHOW transaction_isolation").scalar() == "read committed"
            bulk.write(connection, tables.locks, [("one", "")])


def test_plans_are_kept_only_for_steady_tables_and_hide_no_change_of_schema(database, outside):
    database.engine.dispose()
    areas, points = tables.areas, tables.points
    for number in OFTEN:
        with database.writing() as connection:
            bulk.write(connection, points, [(f"p{number}", "")])
            connection.execute(delete(points).where(points.c.id == bindparam("gone")), [{"gone": "a"}, {"gone": "b"}])
            partitions.provide(connection, "blocks", [0])
            connection.commit()
        with database.reading() as connection:
            connection.execute(select(areas.c.state).where(areas.c.id == "A"))
            connection.execute(select(points.c.state).where(points.c.id == "A"))
            connection.execute(select(areas.c.state).where(areas.c.id == points.c.id))

    with database.reading() as connection:
        prepared = connection.exec_driver_sql("SELECT statement FROM pg_prepared_statements").scalars().all()
    assert [" ".join(each.split()[:3]) for each in prepared if "points" in each] == ["INSERT INTO points"]
    assert [sum(table in each for each in prepared) for table in ("areas", "alembic_version")] == [1, 1]

    outside.execute("DROP TABLE blocks_1970")
    with pytest.raises(OperationalError, match="blocks_1970 has been detached or dropped"), database.reading():
        pass
    outside.execute("DELETE FROM partitions")
    for _ in OFTEN:
        with database.reading():
            pass
    outside.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(OperationalError, match="changed to schema 9999"), database.writing():
        pass


def test_a_plan_for_a_table_that_has_since_filled_is_dropped_once_it_is_slow(database, outside, monkeypatch):
    database.engine.dispose()
    table, key = tables.series_days, tables.series_days.c
    keys = {key.area: ["A"], key.view: ["current"], key.day: [1], key.series: [str(n) for n in range(30)]}
    fill = """
        INSERT INTO series_days
        SELECT 'A', 'current', n / 30, mod(n, 30), '', '', '' FROM generate_series(%s::int, %s) n
    """
    outside.execute("ALTER TABLE series_days SET (autovacuum_enabled = off)")
    outside.execute(fill, (0, 59))
    outside.execute("ANALYZE series_days")

    def rows_scanned(connection):
        so_far = "SELECT seq_tup_read FROM pg_stat_xact_user_tables WHERE relname = 'series_days'"
        unprepared = {pg_plans.KEEPS_PLANS: False}
        before = connection.exec_driver_sql(so_far, None, unprepared).scalar()
        assert len(bulk.fetch(connection, table, keys)) == 30
        return connection.exec_driver_sql(so_far, None, unprepared).scalar() - before

    monkeypatch.setattr(pg_plans, "_SLOW_SECONDS", inf)
    with database.writing() as connection:
        for _ in OFTEN:
            rows_scanned(connection)
        outside.execute(fill, (60, 4999))
        monkeypatch.setattr(pg_plans, "_SLOW_SECONDS", 0)
        assert [rows_scanned(connection) for _ in range(2)] == [30 * 5000, 0]


def test_prepared_statements_find_the_tables_that_another_process_has_restored(database, postgres_url, tmp_path):
    def look():
        with database.reading() as connection:
            return links.any_exist(connection), connection.scalars(select(tables.areas.c.id)).all()

    database.engine.dispose()
    assert [look() for _ in OFTEN][-1] == (False, [])
    with open_ledger(f"sqlite:///{tmp_path}/old.db") as old:
        with old.database.writing() as connection:
            bulk.write(connection, tables.areas, [("A", "")])
            links.add(connection, [links.Link("curve", "p", "p")])
            connection.commit()
        back_up(old.database, tmp_path / "backup", NOW)
    with closing(Database(postgres_url)) as other:
        restore(other, tmp_path / "backup", NOW, actor="test")

    assert look() == (True, ["A"])


def test_the_steady_tables_exist():
    assert tables.metadata.tables.keys() >= pg_plans.STEADY_TABLES

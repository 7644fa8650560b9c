"""PostgreSQL's connections: dropped ones are replaced, and what they keep between transactions does no harm."""

from contextlib import ExitStack

import psycopg
import pytest
from sqlalchemy import bindparam, delete, select
from sqlalchemy.exc import InternalError, OperationalError

from kvart.store import tables
from kvart.store.engine import bulk, partitions, pg_plans
from kvart.wiring import open_ledger

OFTEN = range(12)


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


def test_the_steady_tables_exist():
    assert tables.metadata.tables.keys() >= pg_plans.STEADY_TABLES

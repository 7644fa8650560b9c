from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import create_engine, inspect

from kvart.domain.errors import ConflictError, InvalidError
from kvart.store.engine import partitions
from kvart.store.schema import REVISION, alembic_config
from kvart.store.tables import metadata
from kvart.wiring import open_ledger


def test_the_migrations_give_the_tables_that_the_code_uses(database_url):
    with open_ledger(database_url) as ledger, ledger.reading() as connection:
        differences = compare_metadata(MigrationContext.configure(connection), metadata)
        # Only PostgreSQL has partitions to list, and each database indexes the points' texts in its own way.
        extra = [("remove_index", "point_search"), ("remove_table", "partitions")]
        if ledger.database.is_sqlite:
            parts = "", "_config", "_data", "_docsize", "_idx", "_numbers"
            extra = [("remove_table", f"point_search{part}") for part in parts]
        assert sorted((kind, what.name) for kind, what in differences) == extra
        assert ScriptDirectory.from_config(alembic_config(connection)).get_current_head() == REVISION


def described(connection):
    """Return what Alembic's comparison leaves out: keys, SQLite's options of tables, and indexes' conditions."""
    found = {}
    for name, sql in connection.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE type = 'table'").all():
        if name in metadata.tables:
            key = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            found[name] = key, [option for option in ("AUTOINCREMENT", "WITHOUT ROWID") if option in sql]
    for name, sql in connection.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE type = 'index'"):
        if sql and " WHERE " in sql:
            found[name] = sql.partition(" WHERE ")[2]
    return found


def test_the_migrations_give_the_keys_options_and_partial_indexes_that_the_code_names(tmp_path):
    engine = create_engine("sqlite://")
    with engine.begin() as connection:
        metadata.create_all(connection)
        named = described(connection)
    engine.dispose()

    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger, ledger.reading() as connection:
        assert described(connection) == named


def test_several_services_can_set_up_one_database_at_once(database_url):
    with ThreadPoolExecutor(4) as pool:
        ledgers = list(pool.map(open_ledger, [database_url] * 4))

    for ledger in ledgers:
        with ledger, ledger.reading() as connection:
            assert connection.exec_driver_sql("SELECT * FROM alembic_version").all() == [(REVISION,)]


def test_a_newer_database_is_refused(database_url):
    with open_ledger(database_url) as ledger, ledger.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        connection.commit()

    with pytest.raises(ConflictError, match="upgrade kvart"):
        open_ledger(database_url)


@pytest.mark.parametrize("url", ["kvart.db", "mysql://host/kvart", "sqlite://"])
def test_a_database_that_kvart_cannot_use_is_refused(url):
    with pytest.raises(InvalidError, match=r"(?i)sqlite"):
        open_ledger(url)


def test_postgresql_leaves_alone_what_kvart_has_compressed(postgres_url):
    stored_as_given = "SELECT attrelid::regclass::text, attname FROM pg_attribute WHERE attstorage = 'e'"
    with open_ledger(postgres_url) as ledger, ledger.database.writing() as connection:
        partitions.provide(connection, "journal", [0])
        found = set(connection.exec_driver_sql(stored_as_given).all())

    assert found >= {("outbound", "body"), ("journal", "archive"), ("journal_1970", "archive")}

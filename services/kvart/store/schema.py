"""Bringing a database up to this release's schema."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from kvart.domain.errors import ConflictError
from kvart.store.database import Database

if TYPE_CHECKING:
    from alembic.config import Config

# The newest migration, named here so that opening a database that is up to date need not load Alembic.
REVISION = "0003"

_MIGRATION_LOCK = int.from_bytes(b"kvart")
# Alembic keeps its context in module state.
_one_at_a_time = threading.Lock()


def migrate(database: Database) -> str | None:
    """Set up or upgrade the schema, and return the one found. Raises ConflictError for a newer one."""
    with database.reading() as connection:
        if _revision(connection) == REVISION:
            return REVISION
    from alembic import command
    from alembic.script import ScriptDirectory

    with _one_at_a_time, database.writing() as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        config = alembic_config(connection)
        found = _revision(connection)
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if found is not None and found not in known:
            raise ConflictError(f"the database has schema {found}, and this kvart knows {REVISION}: upgrade kvart")
        command.upgrade(config, "head")
        connection.commit()
    return found


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    here = Path(__file__).resolve().parent
    folder = here / "migrations" if (here / "migrations").is_dir() else here.parents[2] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return revision

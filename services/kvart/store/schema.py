"""Bringing a database up to this release's schema."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from kvart.domain.errors import ConflictError
from kvart.progress import stage
from kvart.store.engine.database import Database

if TYPE_CHECKING:
    from alembic.config import Config

# The newest migration, named here so that opening a database that is up to date need not load Alembic.
REVISION = "0036"

# Alembic keeps its context in module state.
_one_at_a_time = threading.Lock()


def migrate(database: Database) -> str | None:
    """Set up or upgrade the schema, and return the one found. Raises ConflictError for a newer one.

    Several processes may call it at once. From then on, `database` serves this schema only.
    """
    with database.reading() as connection:
        found = revision_of(connection)
    if found != REVISION:
        # Before the lock, which would hold up the newer release's writers.
        require_known(found, "the database")
        with database.writing_alone() as connection:
            found = revision_of(connection)
            require_known(found, "the database")
            upgrade(connection, REVISION)
            connection.commit()
    database.schema = REVISION
    return found


def require_known(revision: str | None, holder: str) -> None:
    # They are numbered without gaps.
    if revision is not None and revision not in {f"{number:04}" for number in range(1, int(REVISION) + 1)}:
        raise ConflictError(f"{holder} has schema {revision[:40]}, and this kvart knows {REVISION}: upgrade kvart")


def upgrade(connection: Connection, revision: str) -> None:
    from alembic import command

    with _one_at_a_time, stage("Migrating", "steps", int(revision) - int(revision_of(connection) or 0)) as progress:
        config = alembic_config(connection)
        config.attributes["progress"] = progress
        command.upgrade(config, revision)


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    here = Path(__file__).resolve().parent
    folder = here / "migrations" if (here / "migrations").is_dir() else here.parents[2] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return revision

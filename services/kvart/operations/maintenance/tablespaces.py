"""Listing PostgreSQL's partitions, and moving a year of them to another tablespace, where it stays in use."""

from collections.abc import Iterator

from sqlalchemy.exc import OperationalError

from kvart.domain.errors import ConflictError, InvalidError, NotFoundError
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.open_database import OpenDatabase
from kvart.settlement.ledger.views import THE_OPERATOR
from kvart.store.engine import partitions
from kvart.store.engine.partitions import Partition

_LOCK_NOT_AVAILABLE = "55P03"


def list_partitions(ledger: OpenDatabase) -> list[Partition]:
    if ledger.database.is_sqlite:
        raise InvalidError("only PostgreSQL has partitions, and KVART_DATABASE_URL names an SQLite file")
    with ledger.reading() as connection:
        return partitions.listed(connection)


def move_year(
    ledger: OpenDatabase, year: int, tablespace: str, *, actor: str = THE_OPERATOR.name
) -> Iterator[Partition]:
    """Yield each partition once it has moved. Each has its own transaction, so a second call does what is left."""
    of_year = [
        partition for partition in list_partitions(ledger) if partition.first_year <= year <= partition.last_year
    ]
    if not of_year:
        raise NotFoundError(f"nothing is stored for {year}")
    for partition in of_year:
        if partition.last_year > year:
            raise ConflictError(
                f"{partition.name} holds {partition.first_year} to {partition.last_year} in one piece: "
                f"move {partition.last_year} to move it all"
            )
    for partition in of_year:
        if partition.tablespace != tablespace:
            _move(ledger, partition, tablespace, actor)
            yield partition


def _move(ledger: OpenDatabase, partition: Partition, tablespace: str, actor: str) -> None:
    try:
        with ledger.database.writing() as connection:
            partitions.move(connection, partition.name, tablespace)
            details = {"partition": partition.name, "tablespace": tablespace}
            audit.note_within(connection, ledger.clock(), actor, "move partition", details)
            connection.commit()
    except OperationalError as error:
        if getattr(error.orig, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
            raise
        raise ConflictError(
            f"{partition.name} is in use, as by a backup, an export or `kvart verify`, and has not moved: try again"
        ) from None

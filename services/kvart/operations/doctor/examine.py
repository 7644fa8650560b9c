"""The doctor's round: the schema, Kafka, the areas, the register, market data, the clock and the backups."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from sqlalchemy.exc import DBAPIError

from kvart.domain.errors import ConflictError
from kvart.operations.doctor import (
    area_terms,
    delivery,
    four_eyes,
    mail,
    prices,
    register,
    running,
    sign_on,
    verification,
)
from kvart.operations.doctor.findings import DEFAULT_EXAMPLES, Diagnosis, Examination, Obstacle, diagnosis_of
from kvart.operations.maintenance.backup import offsets_to_rewind_to
from kvart.settings import Settings
from kvart.settlement.ledger.shadow import follow_services
from kvart.settlement.ledger.transaction import Ledger, MakeListeners
from kvart.store import schema
from kvart.store.engine.database import Database

BrokerAnswers = Callable[[Settings], bool]


def examine(
    ledger: Ledger, broker_answers: BrokerAnswers, *, examples: int = DEFAULT_EXAMPLES, skip: Sequence[str] = ()
) -> Diagnosis:
    """Return the findings on an open ledger, less those whose codes are in `skip`."""
    found = [*_kafka(ledger.settings, broker_answers), *sign_on.findings(ledger.settings)]
    if ledger.settings.kafka_bootstrap_servers and offsets_to_rewind_to(ledger) is not None:
        problem = "The database was restored, so Kafka's offsets are ahead of it and the services do not start."
        mend = "Set the consumer group back."
        found.append(Obstacle(code="restore_not_rewound", problem=problem, mend=mend, command="kvart rewind"))
    with ledger.reading() as connection:
        found += _in_the_database(Examination(connection, ledger.settings, ledger.clock(), examples))
    return diagnosis_of(found, skip)


class Glance(NamedTuple):
    """The findings that are quick to make, and whether the register was small enough to be among them."""

    findings: list[Obstacle]
    has_read_the_points: bool


def glance(ledger: Ledger) -> Glance:
    """As `examine`, but ask no other server, and leave out the duties and the points of a large register."""
    with ledger.reading() as connection:
        examination = Examination(connection, ledger.settings, ledger.clock(), DEFAULT_EXAMPLES, is_a_glance=True)
        return Glance(diagnosis_of(_in_the_database(examination)).findings, register.reads_the_points(examination))


def _in_the_database(examination: Examination) -> Iterator[Obstacle]:
    own = area_terms.own_areas(examination)
    yield from area_terms.findings(examination, own)
    yield from register.findings(examination, own)
    yield from prices.findings(examination, own)
    yield from four_eyes.findings(examination)
    yield from mail.findings(examination)
    yield from running.findings(examination, own)
    yield from delivery.findings(examination)
    yield from verification.findings(examination)


def examine_unopened(
    settings: Settings,
    clock: Callable[[], datetime],
    make_listeners: MakeListeners,
    broker_answers: BrokerAnswers,
    *,
    examples: int = DEFAULT_EXAMPLES,
    skip: Sequence[str] = (),
) -> Diagnosis:
    """As `examine`, for the settings' database, whose schema is left as it is. No fault in that can be skipped."""
    with closing(Database(settings.database_url)) as database:
        try:
            revision = _revision_of(database)
            if revision == schema.REVISION:
                database.schema = revision
                ledger = Ledger(database, clock, settings, make_listeners)
                follow_services(ledger)
                return examine(ledger, broker_answers, examples=examples, skip=skip)
            fault = _schema_finding(revision)
        except DBAPIError as error:
            problem = f"The database cannot be used: {' '.join(str(error.orig).split())}"
            fault = Obstacle(code="database_unusable", problem=problem, mend="Start it, or correct KVART_DATABASE_URL.")
    outside = diagnosis_of([*_kafka(settings, broker_answers), *sign_on.findings(settings)], skip)
    return diagnosis_of([fault, *outside.findings])


def _revision_of(database: Database) -> str | None:
    # Connecting would make the file.
    if database.is_sqlite and not Path(database.engine.url.database or "").exists():
        return None
    with database.reading() as connection:
        return schema.revision_of(connection)


def _schema_finding(revision: str | None) -> Obstacle:
    if revision is None:
        mend = "Check that KVART_DATABASE_URL names the right one, and set it up."
        return Obstacle(code="schema_missing", problem="The database is empty.", mend=mend, command="kvart migrate")
    problem = f"The database has schema {revision[:40]}, and this kvart knows {schema.REVISION}."
    try:
        schema.require_known(revision, "the database")
    except ConflictError:
        return Obstacle(code="schema_newer", problem=problem, mend="Install the release that migrated it.")
    command = "kvart backup before-upgrade.zst && kvart migrate"
    return Obstacle(code="schema_old", problem=problem, mend="Back it up, and upgrade it.", command=command)


def _kafka(settings: Settings, broker_answers: BrokerAnswers) -> Iterator[Obstacle]:
    if settings.kafka_bootstrap_servers and not broker_answers(settings):
        yield Obstacle(
            code="kafka_unreachable",
            problem="Kafka does not answer, or refuses the credentials. No report leaves, and closings wait.",
            examples=[settings.kafka_bootstrap_servers],
            mend="Start the broker, or correct KVART_KAFKA_BOOTSTRAP_SERVERS and the other KVART_KAFKA_ settings.",
        )

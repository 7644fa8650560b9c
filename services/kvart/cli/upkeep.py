"""`kvart migrate`, `backup`, `restore`, `rewind` and `outbox`."""

from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from kvart.cli.common import ACTOR, note_if_possible, open_ledger, print_table, printable, read_settings
from kvart.cli.status_line import showing_progress
from kvart.domain.errors import ConflictError, InvalidError

app = typer.Typer()
outbox = typer.Typer(help="What waits to go to Kafka.", no_args_is_help=True)
app.add_typer(outbox, name="outbox")


@app.command()
def migrate() -> None:
    """Set up or upgrade the database's schema. Any number may run at once."""
    from kvart.store import schema
    from kvart.store.engine.database import Database

    with showing_progress(), closing(Database(read_settings(lightly=True).database_url)) as database:
        found = schema.migrate(database)
    if found == schema.REVISION:
        typer.echo(f"the database already has schema {found}")
    elif found:
        typer.echo(f"upgraded from schema {found} to {schema.REVISION}")
    else:
        typer.echo(f"set up with schema {schema.REVISION}")


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="A new file, such as kvart-2026-09-01.zst.")]) -> None:
    """Write the whole database to one file. The services may be running, and the schema is left as it is."""
    from kvart.domain.calendar import instant_text
    from kvart.operations.maintenance.backup import back_up
    from kvart.settlement.ledger.transaction import Ledger
    from kvart.store.engine.database import Database
    from kvart.store.schema import REVISION
    from kvart.transports.kafka.offsets import committed_offsets
    from kvart.wiring import make_listeners

    settings = read_settings()
    offsets = []
    try:
        offsets = committed_offsets(settings) if settings.kafka_bootstrap_servers else []
    except ConflictError as error:
        typer.echo(
            printable(f"warning: after a restore of this, the topics are read from the start. {error}"), err=True
        )
    with showing_progress(), closing(Database(settings.database_url)) as database:
        heading = back_up(database, file, _now(), offsets)
        if heading.revision == REVISION:
            note_if_possible(Ledger(database, _now, settings, make_listeners), "backup", {"file": printable(file)})
    typer.echo(printable(f"{file} holds the database as of {instant_text(heading.taken)}"))


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="What `kvart backup` wrote, from either kind of database.")],
    check: Annotated[bool, typer.Option("--check", help="Only check that the file is whole.")] = False,
) -> None:
    """Make a new database into the one that was backed up, wholly or not at all."""
    from kvart.domain.calendar import instant_text
    from kvart.operations.maintenance import backup as backups
    from kvart.store.engine.database import Database

    if check:
        with showing_progress():
            heading = backups.check_backup(file)
        typer.echo(printable(f"{file} is whole: schema {heading.revision}, as of {instant_text(heading.taken)}"))
        return
    settings = read_settings()
    with showing_progress(), closing(Database(settings.database_url)) as database:
        heading = backups.restore(database, file, _now(), actor=ACTOR)
    typer.echo(f"restored as of {instant_text(heading.taken)}")
    typer.echo("Revoke again the tokens that were revoked since, and repeat any erasure since.", err=True)
    if heading.offsets or settings.kafka_bootstrap_servers:
        typer.echo("Run `kvart rewind` before starting the services.", err=True)


@app.command()
def rewind(
    to_start: Annotated[bool, typer.Option("--to-start", help="Go back to the oldest messages instead.")] = False,
) -> None:
    """Set the consumer group back to a restored backup. Exits with 1 if Kafka no longer has all that came since."""
    from kvart.operations.maintenance import backup as backups
    from kvart.settlement.ledger import audit
    from kvart.transports.kafka.offsets import rewind_group

    with open_ledger() as ledger:
        if not ledger.settings.kafka_bootstrap_servers:
            raise InvalidError("rewinding needs KVART_KAFKA_BOOTSTRAP_SERVERS")
        if (offsets := [] if to_start else backups.offsets_to_rewind_to(ledger)) is None:
            raise ConflictError("no `kvart restore` waits for a rewind. After any other restore, use --to-start")
        moves = rewind_group(ledger.settings, offsets)
        details = {"group": ledger.settings.kafka_consumer_group, "partitions": [move._asdict() for move in moves]}
        audit.note(ledger, ACTOR, backups.REWIND, details)
    print_table(
        ["topic", "partition", "was", "now", "lost"],
        (
            (move.topic, move.partition, move.was, move.now, "unknown" if move.lost is None else move.lost)
            for move in moves
        ),
    )
    if any(move.lost is None for move in moves):
        typer.echo("warning: check that Kafka's oldest messages are older than the backup", err=True)
    if lost := sum(move.lost or 0 for move in moves):
        raise ConflictError(f"rewound, but Kafka has deleted {lost} of the messages since the backup: have them resent")


@outbox.command("drop-ediel")
def drop_ediel(
    before: Annotated[str, typer.Option(metavar="TIME", help="An instant, or a date in UTC.")],
) -> None:
    """Keep Ediel messages that were delivered some other way from going to a Kafka that is added later."""
    from kvart.settlement.ledger.views import parse_instant
    from kvart.transports.outbox import drop_letters

    instant = parse_instant("--before", before, UTC)
    with open_ledger() as ledger:
        typer.echo(f"{drop_letters(ledger, instant, actor=ACTOR)} Ediel messages will not go to Kafka")


def _now() -> datetime:
    return datetime.now(UTC)

"""`kvart close`, `kvart verify`, `kvart chain` and `kvart import`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from kvart.cli.common import ACTOR, AsJson, day_option, open_ledger, printable

app = typer.Typer()


@app.command()
def close(
    area: str,
    through: Annotated[date | None, day_option(help="Close every open day up to and including this one.")] = None,
    first: Annotated[date | None, day_option("--from", help="The first closed day, or an earlier one.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Close this month's final shares.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Close even if Kafka messages are still waiting.")] = False,
    as_json: AsJson = False,
) -> None:
    """Freeze an area's days, or a month's shares. What changes later gives correction records."""
    from kvart.operations.maintenance.backup import require_rewound
    from kvart.settlement.closing import close_days, close_month
    from kvart.transports.kafka.backlog import require_no_backlog

    if (through is None) == (month is None) or (first and month):
        raise typer.BadParameter("give either --through, with or without --from, or --month")
    with open_ledger() as ledger:
        require_rewound(ledger)
        require_no_backlog(ledger.settings, force=force)
        if through is not None:
            closed = close_days(ledger, area, through, first, actor=ACTOR)
        else:
            closed = close_month(ledger, area, month or "", actor=ACTOR)
    what = f"the shares of {month} are closed" if month else f"closed from {closed.closed_from} to {closed.closed_to}"
    typer.echo(closed.model_dump_json() if as_json else f"{area}: {what}{'' if closed.changed else ', as before'}")


@app.command()
def verify(
    heads: Annotated[
        list[str] | None, typer.Option("--head", help="A head noted earlier, which the chain must pass through.")
    ] = None,
) -> None:
    """Check the hash chain, then rebuild everything from the archive and compare. Exits with 1 on any difference."""
    from kvart.operations.maintenance.verify import verify as find_differences
    from kvart.settlement.ledger.hash_chain import ERASURE, ChainHead, head_of
    from kvart.store import journal

    noted = [ChainHead.parse(text) for text in heads or ()]
    with open_ledger() as ledger:
        with ledger.reading() as connection:
            head = head_of(connection)
            erasures = [journal.entry_at(connection, position) for position in journal.positions(connection, ERASURE)]
        differences = find_differences(ledger, noted)
    for difference in differences:
        typer.echo(printable(difference))
    if differences:
        raise typer.Exit(1)
    typer.echo("No differences: the ledger follows from its archive, and every series is the sum of its points.")
    for entry in erasures:
        what = f"{len(entry.arguments['rewritten'])} entries were rewritten by the erasure at {entry.position}"
        typer.echo(printable(f"{what}, on {entry.at:%Y-%m-%d} by {entry.actor}"))
    typer.echo(f"The hash chain's head is {head}")


@app.command()
def chain(
    adopt: Annotated[
        bool, typer.Option("--adopt", help="First seal what an older release wrote during an upgrade.")
    ] = False,
) -> None:
    """Link new journal entries, and print the hash chain's head. Keep it elsewhere, for `kvart verify --head`."""
    from kvart.settlement.ledger import hash_chain

    with open_ledger() as ledger:
        if adopt:
            for position in hash_chain.adopt(ledger, actor=ACTOR):
                typer.echo(f"journal entry {position} is sealed as it now is", err=True)
        typer.echo(hash_chain.link(ledger))


@app.command("import")
def import_folder(folder: Annotated[Path, typer.Argument(help="What `kvart export archive` wrote.")]) -> None:
    """Make an empty database into the one that was exported. If it is stopped, run it again."""
    from kvart.operations.maintenance.archive import import_archive
    from kvart.settlement.ledger import audit

    with open_ledger() as ledger:
        played = import_archive(ledger, folder)
        audit.note(ledger, ACTOR, "import", {"folder": printable(folder), "entries": played})
    typer.echo(f"{played} journal entries played")

"""`kvart dead-letters`."""

import errno
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvart.cli.clerk import print_json
from kvart.cli.common import ACTOR, AsJson, open_ledger, print_table, printable
from kvart.cli.messages import print_receipt, read_file
from kvart.domain.errors import RefusalError
from kvart.whole_files import whole_file

if TYPE_CHECKING:
    from kvart.settlement.intake.rejections import Rejection
    from kvart.settlement.ledger.transaction import Ledger

app = typer.Typer(help="List and replay rejected messages.", no_args_is_help=True)

Mending = Annotated[str | None, typer.Option(help="For a table, in place of what it came with. Empty drops it.")]


@app.command("list")
def list_all(
    waiting: Annotated[bool, typer.Option("--waiting", help="Leave out those that have been replayed.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the messages that were rejected, the newest first."""
    from kvart.settlement.intake.retry_rejected import dead_letters

    with open_ledger() as ledger:
        letters = dead_letters(ledger, only_waiting=waiting)
        if as_json:
            print_json(letters)
            return
        rows = list(map(_row, letters))
    print_table(["id", "at", "origin", "sender", "replayed", "first problem"], rows)


def _row(letter: "Rejection") -> tuple[str | None, ...]:
    retried = f"{letter.replayed.at} {letter.replayed.status}" if letter.replayed else None
    problems = letter.receipt.problems
    reason = f"{problems[0].where}: {problems[0].reason}" if problems else ""
    return letter.id, letter.at, letter.origin, letter.receipt.sender, retried, reason


@app.command()
def save(id: str, file: Annotated[Path, typer.Argument(help="A new file, or - for standard output.")]) -> None:
    """Write a rejected message as it came."""
    from kvart.settlement.intake.rejections import rejected_body

    with open_ledger() as ledger:
        body = rejected_body(ledger, id)
    if str(file) == "-":
        sys.stdout.buffer.write(body)
    elif os.path.lexists(file):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(file))
    else:
        with whole_file(file) as partial:
            partial.write_bytes(body)


@app.command("replay")
def retry(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="From the list.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="All that wait, the oldest first.")] = False,
    file: Annotated[Path | None, typer.Option(help="A mended copy, to take in instead.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing.")] = False,
    point: Mending = None,
    zone: Mending = None,
    unit: Mending = None,
    timezone: Mending = None,
    columns: Mending = None,
    decimal: Mending = None,
    as_json: AsJson = False,
) -> None:
    """Take rejected messages in again. Exits with 1 unless all were accepted or duplicates."""
    from kvart.settlement.intake.retry_rejected import retry_letter

    given = {"point": point, "zone": zone, "unit": unit, "timezone": timezone, "columns": columns, "decimal": decimal}
    options = {name: value for name, value in given.items() if value is not None}
    if everything == bool(ids):
        raise typer.BadParameter("give ids or --all")
    if everything and options:
        raise typer.BadParameter("a table's options go with the ids of the tables that they are true of")
    if file and len(ids or ()) != 1:
        raise typer.BadParameter("--file goes with one id")
    mended = read_file(file) if file else None
    all_well = True
    with open_ledger() as ledger:
        for letter in ids or _waiting_oldest_first(ledger):
            try:
                receipt = retry_letter(ledger, letter, options, mended, dry_run=dry_run, actor=ACTOR)
            except RefusalError as error:
                typer.echo(f"kvart: {printable(error)}", err=True)
                all_well = False
                continue
            all_well &= receipt.status in ("accepted", "duplicate")
            if as_json:
                typer.echo(json.dumps(receipt.model_dump(mode="json") | {"dead_letter": letter}))
            else:
                print_receipt(letter, receipt)
    raise typer.Exit(0 if all_well else 1)


def _waiting_oldest_first(ledger: "Ledger") -> list[str]:
    from kvart.settlement.intake.retry_rejected import dead_letters

    return [letter.id for letter in dead_letters(ledger, only_waiting=True)][::-1]

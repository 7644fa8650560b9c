"""`kvart export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kvart.cli import table_exports
from kvart.cli.common import note_export, open_ledger

app = typer.Typer(help="Write what the ledger holds for other programs.", no_args_is_help=True)
app.add_typer(table_exports.app)


@app.command()
def archive(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Write every message as it came, with all closings and decisions. `kvart import` reads it."""
    from kvart.settlement.archive import export_archive

    with open_ledger() as ledger:
        note_export(ledger)
        typer.echo(f"{export_archive(ledger, folder)} journal entries written to {folder}")


@app.command()
def customers(area: str, year: Annotated[int, typer.Option(min=1990, max=2099)]) -> None:
    """Print an area's points and their annual energy as CSV, for `kvart network-model`."""
    from kvart.formats.csv_writing import csv_lines
    from kvart.settlement.customer_list import HEADINGS, customer_rows

    with open_ledger() as ledger:
        note_export(ledger)
        rows = list(customer_rows(ledger, area, year))
    sys.stdout.buffer.write("".join(csv_lines(HEADINGS, rows)).encode())
    typer.echo(f"{len(rows)} points. kvart has no coordinates or fees: fill in the blank cells.", err=True)

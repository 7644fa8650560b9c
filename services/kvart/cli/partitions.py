"""`kvart partitions`."""

from typing import Annotated

import typer

from kvart.cli.common import ACTOR, open_database, print_table, printable

app = typer.Typer(help="PostgreSQL's large tables, year by year.", no_args_is_help=True)


@app.command("list")
def list_them() -> None:
    """List the partitions, with their sizes and tablespaces."""
    from kvart.operations.maintenance.tablespaces import list_partitions

    with open_database() as ledger:
        found = list_partitions(ledger)
    rows = ((part.name, part.first_year, part.last_year, f"{part.bytes / 1e6:,.1f}", part.tablespace) for part in found)
    print_table(["partition", "from", "through", "MB", "tablespace"], rows, right=["MB"])


@app.command()
def move(year: int, tablespace: Annotated[str, typer.Argument(help="One that PostgreSQL has already.")]) -> None:
    """Move a year's values and journal to a tablespace. Whatever needs them waits meanwhile."""
    from kvart.operations.maintenance.tablespaces import move_year

    with open_database() as ledger:
        for partition in move_year(ledger, year, tablespace, actor=ACTOR):
            typer.echo(f"moved {partition.name}")
    typer.echo(printable(f"{year} is in {tablespace}"))

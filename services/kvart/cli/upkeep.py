"""`kvart migrate`."""

from contextlib import closing

import typer

from kvart.cli.common import read_settings

app = typer.Typer()


@app.command()
def migrate() -> None:
    """Set up or upgrade the database's schema. Any number may run at once."""
    from kvart.store import schema
    from kvart.store.database import Database

    with closing(Database(read_settings().database_url)) as database:
        found = schema.migrate(database)
    if found == schema.REVISION:
        typer.echo(f"the database already has schema {found}")
    else:
        typer.echo(f"{f'upgraded from schema {found} to' if found else 'set up with schema'} {schema.REVISION}")

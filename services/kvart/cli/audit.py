"""`kvart audit`."""

import json
from itertools import islice
from typing import Annotated

import typer

from kvart.cli.clerk import all_pages, print_json
from kvart.cli.common import AsJson, open_ledger, print_table

app = typer.Typer()


@app.command()
def audit(
    actor: Annotated[
        str | None, typer.Option(help="Part of an actor, such as a token's id, or a token's name.")
    ] = None,
    action: Annotated[str | None, typer.Option(help="Such as token.create, or token for all of that group.")] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="An instant, or a date in UTC.")] = None,
    stop: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Exclusive.")] = None,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="How many to show, or 0 for all.")] = 100,
    as_json: AsJson = False,
) -> None:
    """Show who did what, the newest first."""
    from kvart.operations.maintenance.audit_trail import list_actions

    with open_ledger() as ledger:
        found = all_pages(
            lambda cursor: list_actions(ledger, actor=actor, action=action, start=start, stop=stop, cursor=cursor)
        )
        entries = islice(found, limit or None)
        if as_json:
            print_json(entries)
        else:
            print_table(
                ["at", "actor", "token", "action", "details"],
                (
                    (
                        entry.at,
                        entry.actor,
                        entry.token and entry.token.name,
                        entry.action,
                        json.dumps(entry.details, ensure_ascii=False),
                    )
                    for entry in entries
                ),
            )
        if not as_json and next(found, None):
            typer.echo("There is more: raise --limit.", err=True)

"""`kvart switches`."""

from itertools import islice
from typing import Annotated

import typer

from kvart.cli.clerk import all_pages, print_json
from kvart.cli.common import AsJson, open_ledger, print_table
from kvart.cli.showing import print_facts
from kvart.domain.facts.requests import Kind, Status

app = typer.Typer(help="Follow suppliers' requests.", no_args_is_help=True)


@app.command("list")
def list_switches(
    point: Annotated[str | None, typer.Option(help="A metering point's id.")] = None,
    area: Annotated[str | None, typer.Option(help="A network area's id.")] = None,
    party: Annotated[str | None, typer.Option(help="The supplier that asked, or that loses the point.")] = None,
    kind: Annotated[Kind | None, typer.Option(help="What was asked for.")] = None,
    status: Annotated[Status | None, typer.Option(help="What has become of it.")] = None,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="How many to show, or 0 for all.")] = 100,
    as_json: AsJson = False,
) -> None:
    """List requests, the newest first."""
    from kvart.market.switching import views

    with open_ledger() as ledger:
        found = all_pages(
            lambda at: views.list_switches(
                ledger, point=point, area=area, party=party, kind=kind, status=status, cursor=at
            )
        )
        listed = islice(found, limit or None)
        if as_json:
            print_json(listed)
            return
        print_table(
            ["id", "kind", "status", "point", "at", "supplier", "before"],
            (
                (
                    switch.id,
                    switch.kind,
                    switch.status,
                    switch.point,
                    switch.at,
                    switch.supplier,
                    switch.previous_supplier,
                )
                for switch in listed
            ),
        )
        if next(found, None):
            typer.echo("There is more: raise --limit.", err=True)


@app.command()
def show(switch_id: Annotated[str, typer.Argument(metavar="ID")], as_json: AsJson = False) -> None:
    """Show a request, what is wrong with it, and its history."""
    from kvart.market.switching.views import get_switch

    with open_ledger() as ledger:
        switch = get_switch(ledger, switch_id)
    if as_json:
        print_json([switch])
        return
    facts = switch.model_dump(exclude={"faults", "history", "message"}, exclude_none=True)
    print_facts({name.replace("_", " "): value for name, value in facts.items()})
    if switch.faults:
        typer.echo()
        print_table(["field", "fault"], ((fault.field, fault.reason) for fault in switch.faults))
    typer.echo()
    print_table(["at", "event", "by"], ((step.at, step.event, step.actor) for step in switch.history))

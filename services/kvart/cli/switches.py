"""`kvart switches`."""

from itertools import islice
from typing import Annotated

import typer

from kvart.cli.clerk import Id, all_pages, checked, print_json
from kvart.cli.common import ACTOR, AsJson, open_ledger, print_table, printable
from kvart.cli.showing import print_facts
from kvart.domain.request_words import Kind, Status

app = typer.Typer(help="Follow suppliers' requests, and take steps in them.", no_args_is_help=True)

At = Annotated[str, typer.Option(metavar="DATE", help="A date, or the start of a day.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Store and send nothing, and show the warnings.")]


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


@app.command()
def refuse(switch_id: Id, dry_run: DryRun = False, as_json: AsJson = False) -> None:
    """Refuse a start that awaits the network contract."""
    _take_step(switch_id, "refuse", None, dry_run=dry_run, as_json=as_json)


@app.command()
def withdraw(switch_id: Id, dry_run: DryRun = False, as_json: AsJson = False) -> None:
    """Undo a start."""
    _take_step(switch_id, "withdraw", None, dry_run=dry_run, as_json=as_json)


@app.command()
def move(switch_id: Id, at: At, dry_run: DryRun = False, as_json: AsJson = False) -> None:
    """Give an accepted move, and its customer, another date."""
    _take_step(switch_id, "move", at, dry_run=dry_run, as_json=as_json)


@app.command()
def announce(
    point: Annotated[str, typer.Argument(metavar="POINT")], at: At, dry_run: DryRun = False, as_json: AsJson = False
) -> None:
    """Send the Z04 and Z05 of a change of supplier that was loaded as structure."""
    from kvart.market.switching.announcements import AnnouncementRequest, announce_supply
    from kvart.settlement.ledger.views import Caller

    request = checked(AnnouncementRequest, point=point, at=at)
    with open_ledger() as ledger:
        told = announce_supply(ledger, request, dry_run=dry_run, caller=Caller(name=ACTOR))
    if as_json:
        print_json([told])
        return
    rows = ((notice.duty, notice.supplier, notice.message, notice.note) for notice in told.notices)
    print_table(["duty", "supplier", "message", "note"], rows)
    _print_warnings(told.warnings, dry_run=dry_run)


def _take_step(switch_id: str, event: str, at: str | None, *, dry_run: bool, as_json: bool) -> None:
    from kvart.market.switching.operator_events import SwitchEvent, decide_switch
    from kvart.settlement.ledger.views import Caller

    request = checked(SwitchEvent, event=event, at=at)
    with open_ledger() as ledger:
        switch = decide_switch(ledger, switch_id, request, dry_run=dry_run, caller=Caller(name=ACTOR))
    if as_json:
        print_json([switch])
        return
    outcome = f"moved to {switch.at}" if event == "move" else switch.status
    typer.echo(f"{switch.id} {'would be' if dry_run else 'is'} {outcome}")
    _print_warnings(switch.warnings, dry_run=dry_run)


def _print_warnings(warnings: list[str], *, dry_run: bool) -> None:
    for warning in warnings:
        typer.echo(printable(f"warning: {warning}"), err=True)
    if dry_run:
        typer.echo("A dry run: nothing was stored or sent.", err=True)

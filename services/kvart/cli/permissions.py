"""`kvart permissions`."""

from itertools import islice
from typing import Annotated

import typer

from kvart.cli.clerk import Id, all_pages, checked, print_json
from kvart.cli.common import ACTOR, AsJson, open_ledger, print_table, printable
from kvart.cli.showing import print_facts
from kvart.domain.request_words import PermissionStatus

app = typer.Typer(help="Follow entitled parties' requests, and answer them for the customer.", no_args_is_help=True)

DryRun = Annotated[bool, typer.Option("--dry-run", help="Store and send nothing, and show the warnings.")]


@app.command("list")
def list_permissions(
    party: Annotated[str | None, typer.Option(help="The entitled party's Ediel id.")] = None,
    point: Annotated[str | None, typer.Option(help="An approved point.")] = None,
    customer: Annotated[str | None, typer.Option(help="The customer's id.")] = None,
    status: Annotated[PermissionStatus | None, typer.Option(help="What has become of it.")] = None,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="How many to show, or 0 for all.")] = 100,
    as_json: AsJson = False,
) -> None:
    """List requests and permissions, the newest first."""
    from kvart.market.permissions import views
    from kvart.market.permissions.queries import PermissionFilter

    wanted = PermissionFilter(party, point, customer, status)
    with open_ledger() as ledger:
        found = all_pages(lambda at: views.list_permissions(ledger, wanted, cursor=at))
        listed = islice(found, limit or None)
        if as_json:
            print_json(listed)
            return
        rows = ((one.id, one.status, one.party, one.start, one.stop, " ".join(one.points)) for one in listed)
        print_table(["id", "status", "party", "from", "to", "points"], rows)
        if next(found, None):
            typer.echo("There is more: raise --limit.", err=True)


@app.command()
def show(permission_id: Id, as_json: AsJson = False) -> None:
    """Show a request, and the log of its approval and its end."""
    from kvart.market.permissions.views import get_permission

    with open_ledger() as ledger:
        permission = get_permission(ledger, permission_id)
    if as_json:
        print_json([permission])
        return
    facts = permission.model_dump(exclude={"points", "by_point", "history"}, exclude_none=True)
    print_facts({name.replace("_", " "): value for name, value in facts.items()})
    typer.echo()
    steps = ((step.at, step.event, step.reason, " ".join(step.points), step.actor) for step in permission.history)
    print_table(["at", "event", "reason", "points", "by"], steps)


@app.command()
def approve(
    permission_id: Id,
    point: Annotated[list[str], typer.Option(help="A point that the customer approves. Repeat it for more.")],
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Record that the customer, electronically identified, has approved."""
    _take_step(permission_id, "approve", point, dry_run=dry_run, as_json=as_json)


@app.command()
def refuse(permission_id: Id, dry_run: DryRun = False, as_json: AsJson = False) -> None:
    """Record that the customer has refused."""
    _take_step(permission_id, "refuse", None, dry_run=dry_run, as_json=as_json)


@app.command()
def end(
    permission_id: Id,
    point: Annotated[list[str] | None, typer.Option(help="End it only at this point. Repeat it for more.")] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """End a permission for the customer. Reporting stops at the next change of day."""
    _take_step(permission_id, "end", point or None, dry_run=dry_run, as_json=as_json)


def _take_step(permission_id: str, event: str, points: list[str] | None, *, dry_run: bool, as_json: bool) -> None:
    from kvart.market.permissions.events import PermissionEvent, decide_permission
    from kvart.settlement.ledger.views import Caller

    request = checked(PermissionEvent, event=event, points=points)
    with open_ledger() as ledger:
        permission = decide_permission(ledger, permission_id, request, dry_run=dry_run, caller=Caller(name=ACTOR))
    if as_json:
        print_json([permission])
        return
    typer.echo(f"{permission.id} {'would be' if dry_run else 'is'} {permission.status}")
    for warning in permission.warnings:
        typer.echo(printable(f"warning: {warning}"), err=True)
    if dry_run:
        typer.echo("A dry run: nothing was stored or sent.", err=True)

"""`kvart erase`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kvart.cli.common import ACTOR, AsJson, open_ledger, printable

if TYPE_CHECKING:
    from kvart.operations.privacy.erase import Erasure

app = typer.Typer()

_POINTS_SHOWN = 20


@app.command()
def erase(
    customer: Annotated[str | None, typer.Argument(help="A `customer_id`, or - to read it from the input.")] = None,
    due: Annotated[bool, typer.Option("--due", help="Every customer whose retention time has passed.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Erase. It cannot be undone.")] = False,
    as_json: AsJson = False,
) -> None:
    """Erase a customer's personal data, and keep every figure. Without --yes, only show what would be done.

    Exits with 1 if something that names the customer is left.
    """
    from kvart.operations.privacy import erase as erasing

    if customer == "-":
        customer = typer.get_text_stream("stdin").readline()
    if due == (customer is not None) or (customer is not None and not customer.strip()):
        raise typer.BadParameter("give either a customer's id or --due")
    with open_ledger() as ledger:
        report = erasing.erase(ledger, customer, act=yes, actor=ACTOR)
    if as_json:
        typer.echo(report.model_dump_json())
    else:
        _print(report, is_preview=not yes)
    raise typer.Exit(1 if report.left else 0)


def _print(report: "Erasure", *, is_preview: bool) -> None:
    if report.customers:
        more = len(report.points) - _POINTS_SHOWN
        points = ", ".join(report.points[:_POINTS_SHOWN]) + (f" and {more} more" if more > 0 else "")
        typer.echo(printable(f"Customers: {report.customers}. Points: {points or 'none'}."))
        typer.echo(f"Archived messages: {report.messages}. Notes: {report.notes}. Other rows: {report.other_rows}.")
    lists = {
        "waiting": report.waiting,
        "emptied": report.emptied,
        "left": report.left,
        "not searched": report.unsearched,
    }
    for label, findings in lists.items():
        for finding in findings:
            typer.echo(printable(f"{label}: {finding.where}: {finding.reason}"))
    if report.done:
        typer.echo(f"Erased, as journal entry {report.position}. Backups, exports and Kafka still hold what they held.")
    elif report.customers and is_preview:
        typer.echo("Nothing has been changed. Add --yes to erase, which cannot be undone.")
    else:
        typer.echo("There is nothing that can be erased now.")

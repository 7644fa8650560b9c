"""`kvart close`, `kvart reopen`, `kvart verify`, `kvart chain` and `kvart import`."""

import sys
from collections.abc import Iterable
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvart.cli.clerk import checked
from kvart.cli.common import ACTOR, PERSON, AsJson, day_option, open_ledger, printable
from kvart.cli.proposals import unless_proposed
from kvart.cli.status_line import confirm
from kvart.domain.errors import InvalidError

if TYPE_CHECKING:
    from kvart.market.reopening.reopen_by_hand import Reopened
    from kvart.market.schedule.close_by_hand import ClosingOutcome
    from kvart.settlement.closing import Closed

app = typer.Typer()


@app.command()
def close(
    area: str,
    through: Annotated[date | None, day_option(help="Close every open day up to and including this one.")] = None,
    first: Annotated[date | None, day_option("--from", help="The first closed day, or an earlier one.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Close this month's final shares.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Close even if Kafka messages are still waiting.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Close nothing, and show the warnings.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask, even if it is early or has gaps.")] = False,
    as_json: AsJson = False,
) -> None:
    """Freeze an area's days, or a month's shares. At a terminal it asks first, if it is early or has gaps."""
    from kvart.market.schedule.close_by_hand import close_days, close_month
    from kvart.operations.maintenance.backup import require_rewound
    from kvart.operations.proposals.propose import take_or_propose
    from kvart.operations.proposals.steps import Closing
    from kvart.settlement.ledger.views import Caller
    from kvart.transports.kafka.backlog import require_no_backlog

    if (through is None) == (month is None) or (first and month):
        raise typer.BadParameter("give either --through, with or without --from, or --month")
    with open_ledger() as ledger:
        require_rewound(ledger)
        if through is None:
            closing = partial(close_month, ledger, area, month or "", actor=ACTOR)
        else:
            closing = partial(close_days, ledger, area, through, first, actor=ACTOR)
        shown: list[str] = []
        if not dry_run:
            if not yes and sys.stdin.isatty():
                shown = _ask_first(closing(dry_run=True))
            require_no_backlog(ledger.settings, force=force)
        step = checked(Closing, area=area, through=through, first=first, month=month, force=force)
        outcome = take_or_propose(ledger, step, caller=Caller(name=ACTOR, person=PERSON), dry_run=dry_run)
    closed = unless_proposed(outcome, as_json=as_json)
    if as_json:
        typer.echo(closed.model_dump_json())
    else:
        typer.echo(printable(f"{area}: {_closing_text(closed)}"))
        _warn(warning for warning in closed.warnings if warning not in shown)


def _ask_first(trial: "ClosingOutcome") -> list[str]:
    """Ask about a closing that is early or has gaps, and exit on a no. Return the warnings that were shown."""
    if not trial.is_early_or_has_gaps:
        return []
    _warn(trial.closed.warnings)
    if not confirm("It can be reopened only until a record on it is sent. Close all the same?"):
        typer.echo("Nothing was closed.", err=True)
        raise typer.Exit(1)
    return trial.closed.warnings


def _closing_text(closed: "Closed") -> str:
    is_to_come = closed.dry_run and closed.changed
    if closed.month:
        text = f"the shares of {closed.month} {'would be' if is_to_come else 'are'} closed"
    else:
        text = f"{'would be ' if is_to_come else ''}closed from {closed.closed_from} to {closed.closed_to}"
    return text if closed.changed else f"{text}, as before"


@app.command()
def reopen(
    area: str,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. The journal keeps it.")],
    first: Annotated[date | None, day_option("--from", help="Reopen this day and those after it.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Reopen this month's final shares.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Reopen even if the clock's time to close has come.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Reopen nothing, and show what it would do.")] = False,
    as_json: AsJson = False,
) -> None:
    """Take back a closing on which no one has acted, and withdraw its detected records."""
    from kvart.operations.proposals.propose import take_or_propose
    from kvart.operations.proposals.steps import Reopening
    from kvart.settlement.ledger.views import Caller

    if (first is None) == (month is None):
        raise typer.BadParameter("give either --from or --month")
    step = checked(Reopening, area=area, first=first, month=month, reason=reason, force=force)
    with open_ledger() as ledger:
        outcome = take_or_propose(ledger, step, caller=Caller(name=ACTOR, person=PERSON), dry_run=dry_run)
    reopened = unless_proposed(outcome, as_json=as_json)
    if as_json:
        typer.echo(reopened.model_dump_json())
    else:
        typer.echo(printable(f"{area}: {_reopening_text(reopened)}"))
        _warn(reopened.warnings)


def _reopening_text(reopened: "Reopened") -> str:
    if not reopened.changed:
        return "nothing was closed there, so nothing is reopened"
    verb = "would be reopened" if reopened.dry_run else "reopened"
    text = f"{verb} from {reopened.reopened_from} to {reopened.reopened_to}"
    if reopened.month:
        text = f"{verb} for the shares of {reopened.month}"
    withdrawn = len(reopened.withdrawn)
    return f"{text}; records withdrawn: {withdrawn}, changed or new: {len(reopened.corrections) - withdrawn}"


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(printable(f"warning: {warning}"), err=True)


@app.command()
def verify(
    heads: Annotated[
        list[str] | None, typer.Option("--head", help="A head noted earlier, which the chain must pass through.")
    ] = None,
    since_last: Annotated[
        bool, typer.Option("--since-last", help="Check what has come since the last seal, and a 28th of the rest.")
    ] = False,
    seal: Annotated[bool, typer.Option(help="Note the outcome, and seal a pass into the hash chain.")] = True,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, help="The most processes to use. Default: two for a large ledger, if there are two cores."),
    ] = None,
) -> None:
    """Check the hash chain, then rebuild everything from the archive and compare. Exits with 1 on any difference."""
    from kvart.operations.verification.nightly.sealing import run_verification
    from kvart.settlement.ledger.hash_chain import ERASURE, ChainHead
    from kvart.store import journal

    try:
        noted = [ChainHead.parse(text) for text in heads or ()]
    except InvalidError as error:
        raise typer.BadParameter(printable(error), param_hint="--head") from None
    with open_ledger() as ledger:
        run = run_verification(ledger, noted, since_last=since_last, seal=seal, jobs=jobs, actor=ACTOR)
        with ledger.reading() as connection:
            positions = journal.positions(connection, ERASURE) if run.is_whole and not run.differences else []
            erasures = [journal.entry_at(connection, position) for position in positions]
    if run.why_whole:
        typer.echo(f"Everything was verified, since {run.why_whole}.", err=True)
    _warn([f"this verification is not recorded, since {run.why_unsealed}"] if run.why_unsealed else [])
    for difference in run.differences:
        typer.echo(printable(difference))
    if run.differences:
        raise typer.Exit(1)
    if run.is_whole:
        typer.echo("No differences: the ledger follows from its archive, and every series is the sum of its points.")
    else:
        typer.echo("No differences: what is new follows from the archive, and this run's share of the rest is intact.")
    for entry in erasures:
        count = len(entry.arguments["rewritten"])
        what = f"{count} {'entry was' if count == 1 else 'entries were'} rewritten by the erasure at {entry.position}"
        typer.echo(printable(f"{what}, on {entry.at:%Y-%m-%d} by {entry.actor}"))
    typer.echo(f"The hash chain's head is {run.extent.head}")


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

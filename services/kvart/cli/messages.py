"""`kvart ingest`."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvart.cli.common import ACTOR, open_ledger, printable
from kvart.domain.errors import ConflictError, InvalidError
from kvart.progress import counted

if TYPE_CHECKING:
    from kvart.domain.facts import Problem
    from kvart.settlement.intake.receipts import Receipt, Remark
    from kvart.settlement.ledger.transaction import Ledger

app = typer.Typer()

Unsaid = Annotated[str | None, typer.Option(help="For a table that does not say.")]
Columns = Annotated[str | None, typer.Option(help="What a table's headings mean, such as Mätare=point,Tid=start.")]
DecimalMark = Annotated[str | None, typer.Option(help="A table's decimal mark: comma or point.")]


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(help="Files, or folders to read in order of name.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a receipt per line.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing; try each file on its own.")] = False,
    as_history: Annotated[
        bool, typer.Option("--replay", help="Go in order of creation, closing as the clock would have.")
    ] = False,
    point: Unsaid = None,
    zone: Unsaid = None,
    unit: Unsaid = None,
    timezone: Unsaid = None,
    columns: Columns = None,
    decimal: DecimalMark = None,
) -> None:
    """Take in messages. Exits with 1 unless all were accepted or duplicates."""
    from kvart.domain.facts.delivery import Delivery
    from kvart.settlement.intake import pipeline
    from kvart.settlement.intake.receipts import unread
    from kvart.settlement.ledger.transaction import Mode

    files = files_in(paths)
    options = table_options(point, zone, unit, timezone, columns, decimal)
    mode = Mode.HISTORY if as_history else Mode.LIVE
    all_well = True
    if as_history and dry_run:
        raise typer.BadParameter("--replay cannot be tried dry: play it into a database of its own")
    with open_ledger() as ledger:
        if as_history and ledger.settings.four_eyes:
            raise ConflictError("--replay closes days with no second operator: run it before KVART_FOUR_EYES is on")
        in_order = _as_they_came(ledger, files, options) if as_history else files
        for path in counted(in_order, "Ingesting", "files", len(files)):
            try:
                delivery = Delivery(read_file(path), str(path), options)
            except InvalidError as error:
                receipt = unread("file", str(error))
            else:
                [receipt] = pipeline.ingest(ledger, [delivery], dry_run=dry_run, actor=ACTOR, mode=mode)
            all_well &= receipt.status in ("accepted", "duplicate")
            if as_json:
                typer.echo(json.dumps(receipt.model_dump(mode="json") | {"file": str(path)}))
            else:
                print_receipt(path, receipt)
    raise typer.Exit(0 if all_well else 1)


def read_file(path: Path) -> bytes:
    """Return a message's bytes. Raises InvalidError if it cannot be read or is too large."""
    from kvart.domain.limits import MESSAGE_BYTES

    try:
        with path.open("rb") as file:
            body = file.read(MESSAGE_BYTES + 1)
    except OSError as error:
        raise InvalidError(f"{path} cannot be read: {error.strerror}") from None
    if len(body) > MESSAGE_BYTES:
        raise InvalidError(f"{path} is larger than the limit of {MESSAGE_BYTES // 2**20} MiB")
    return body


def table_options(
    point: str | None,
    zone: str | None,
    unit: str | None,
    timezone: str | None,
    columns: str | None = None,
    decimal: str | None = None,
) -> dict[str, str]:
    given = {"point": point, "zone": zone, "unit": unit, "timezone": timezone, "columns": columns, "decimal": decimal}
    return {name: value for name, value in given.items() if value}


def _as_they_came(ledger: "Ledger", files: Sequence[Path], options: dict[str, str]) -> Iterator[Path]:
    """Yield files in order of creation, each after the closings that the clock would have made by then."""
    from kvart.domain.facts.delivery import Delivery
    from kvart.market.schedule.close_history import HistoryCloser, created

    dated = {}
    for path in files:
        with suppress(InvalidError):
            if instant := created(Delivery(read_file(path), str(path), options)):
                dated[path] = instant
    yield from (path for path in files if path not in dated)
    closer = HistoryCloser(ledger, ACTOR, lambda warning: typer.echo(printable(f"warning: {warning}"), err=True))
    for path in sorted(dated, key=dated.__getitem__):
        closer.close_until(dated[path])
        yield path
    if dated:
        closer.close_until(max(dated.values()))


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Return the files among some paths, and those in the folders."""
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            files += _in_folder(path)
        else:
            files.append(path)
    if not files:
        raise InvalidError(f"there are no files in {', '.join(map(str, paths))}")
    return files


def _in_folder(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        # Hidden files are left by file managers and editors, and are no messages.
        if path.name.startswith("."):
            continue
        if path.is_dir():
            yield from _in_folder(path)
        else:
            yield path


def print_receipt(name: Path | str, receipt: "Receipt") -> None:
    typer.echo(f"{printable(name)}: {', '.join(_summary(receipt))}")
    print_remarks("  problem", receipt.problems)
    print_remarks("  warning", receipt.warnings)
    if receipt.held_id:
        typer.echo(f"  it does not count until it is released: see `kvart held show {receipt.held_id}`")
    for record in receipt.would_correct or ():
        sides = f"{record.party} against {record.counterparty}"
        typer.echo(f"  would correct {record.point or 'losses'}: {record.kwh} kWh, {sides}")


def _summary(receipt: "Receipt") -> Iterator[str]:
    """Yield the status, what the message held, and what it did to the records."""
    yield receipt.status.replace("_", " ")
    if receipt.values or not receipt.contents:
        yield f"{receipt.values} values"
    for kind, count in receipt.contents.items():
        plural = kind.replace("_", " ")
        yield f"{count} {plural if count > 1 else re.sub('ies$', 'y', plural).removesuffix('s')}"
    if standing := len(receipt.corrections) - len(receipt.withdrawn):
        yield f"{standing} correction records"
    if receipt.withdrawn:
        yield f"{len(receipt.withdrawn)} correction records withdrawn"


def print_remarks(label: str, remarks: Iterable["Problem | Remark"], *, err: bool = False) -> None:
    for remark in remarks:
        typer.echo(printable(f"{label} at {remark.where}: {remark.reason}"), err=err)

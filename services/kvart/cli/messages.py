"""`kvart ingest` and `kvart inspect`."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvart.cli.common import ACTOR, AsJson, open_ledger, print_table, printable
from kvart.domain.errors import InvalidError
from kvart.domain.facts.delivery import Delivery

if TYPE_CHECKING:
    from kvart.domain.facts import Attributes, Document, Problem
    from kvart.settlement.intake.receipts import Receipt, Remark
    from kvart.settlement.ledger.transaction import Ledger

app = typer.Typer()

Unsaid = Annotated[str | None, typer.Option(help="For a table that does not say.")]


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(help="Files, or folders to read in order of name.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a receipt per line.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing; try each file on its own.")] = False,
    replay: Annotated[
        bool, typer.Option("--replay", help="Go in order of creation, closing as the clock would have.")
    ] = False,
    point: Unsaid = None,
    zone: Unsaid = None,
    unit: Unsaid = None,
    timezone: Unsaid = None,
) -> None:
    """Take in messages. Exits with 1 unless all were accepted or duplicates."""
    from kvart.settlement.intake import pipeline
    from kvart.settlement.intake.receipts import unread
    from kvart.settlement.ledger.transaction import Mode

    files, options, all_well = _files(paths), _options(point, zone, unit, timezone), True
    if replay and dry_run:
        raise typer.BadParameter("--replay cannot be tried dry: play it into a database of its own")
    with open_ledger() as ledger:
        for path in _as_they_came(ledger, files, options) if replay else files:
            try:
                delivery = Delivery(read_file(path), str(path), options)
            except InvalidError as error:
                receipt = unread("file", str(error))
            else:
                mode = Mode.HISTORY if replay else Mode.LIVE
                [receipt] = pipeline.ingest(ledger, [delivery], dry_run=dry_run, actor=ACTOR, mode=mode)
            all_well &= receipt.status in ("accepted", "duplicate")
            if as_json:
                typer.echo(json.dumps(receipt.model_dump(mode="json") | {"file": str(path)}))
            else:
                print_receipt(path, receipt)
    raise typer.Exit(0 if all_well else 1)


@app.command()
def inspect(
    file: Path,
    as_json: AsJson = False,
    point: Unsaid = None,
    zone: Unsaid = None,
    unit: Unsaid = None,
    timezone: Unsaid = None,
) -> None:
    """Show what a file says, storing nothing. Exits with 1 if any of it cannot be read."""
    from kvart.domain.facts import Problem, UnreadableMessageError
    from kvart.formats.reading import json_pieces, read_message

    try:
        message = read_message(read_file(file), _options(point, zone, unit, timezone))
    except UnreadableMessageError as error:
        _print_remarks("problem", error.problems, err=True)
        raise typer.Exit(1) from None
    if message.documents and as_json:
        sys.stdout.writelines(json_pieces(message))
        typer.echo()
        if any(each.aggregates or each.answers for each in message.documents):
            typer.echo("warning: sums and acknowledgements have no JSON form; leave out --json to see them", err=True)
    else:
        for document in message.documents:
            _print_document(message.format, document)
    problems = [*message.problems, *(problem for each in message.documents for problem in each.problems)]
    problems += [
        Problem(request.where, f"{flaw.field}: {flaw.reason}")
        for each in message.documents
        for request in each.requests
        for flaw in request.unreadable
    ]
    _print_remarks("problem", problems, err=True)
    _print_remarks("warning", [*message.warnings, *(w for each in message.documents for w in each.warnings)], err=True)
    raise typer.Exit(1 if problems else 0)


def read_file(path: Path) -> bytes:
    from kvart.domain.limits import MESSAGE_BYTES

    try:
        with path.open("rb") as file:
            body = file.read(MESSAGE_BYTES + 1)
    except OSError as error:
        raise InvalidError(f"{path} cannot be read: {error.strerror}") from None
    if len(body) > MESSAGE_BYTES:
        raise InvalidError(f"{path} is larger than the limit of {MESSAGE_BYTES // 2**20} MiB")
    return body


def _options(point: str | None, zone: str | None, unit: str | None, timezone: str | None) -> dict[str, str]:
    given = {"point": point, "zone": zone, "unit": unit, "timezone": timezone}
    return {name: value for name, value in given.items() if value}


def _as_they_came(ledger: "Ledger", files: Sequence[Path], options: dict[str, str]) -> Iterator[Path]:
    """Yield files in order of creation, each after the closings that the clock would have made by then."""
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


def _files(paths: Sequence[Path]) -> list[Path]:
    files = [file for path in paths for file in (_in_folder(path) if path.is_dir() else [path])]
    if not files:
        raise InvalidError(f"there are no files in {', '.join(map(str, paths))}")
    return files


def _in_folder(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        # Hidden files are left by file managers and editors, and are no messages.
        if not path.name.startswith("."):
            yield from _in_folder(path) if path.is_dir() else [path]


def print_receipt(name: Path | str, receipt: "Receipt") -> None:
    records = f", {len(receipt.corrections)} correction records" if receipt.corrections else ""
    typer.echo(f"{printable(name)}: {receipt.status.replace('_', ' ')}, {receipt.values} values{records}")
    _print_remarks("  problem", receipt.problems)
    _print_remarks("  warning", receipt.warnings)
    for each in receipt.would_correct or ():
        typer.echo(
            f"  would correct {each.point or 'losses'}: {each.kwh} kWh, {each.party} against {each.counterparty}"
        )


def _print_remarks(label: str, remarks: Iterable["Problem | Remark"], *, err: bool = False) -> None:
    for remark in remarks:
        typer.echo(printable(f"{label} at {remark.where}: {remark.reason}"), err=err)


def _print_document(format_name: str, document: "Document") -> None:
    from kvart.domain.calendar import instant_text

    typer.echo(
        printable(f"{format_name} {document.id} from {document.sender}, created {instant_text(document.created)}")
    )
    print_table(["what", "id", "from", "to", "says"], _rows(document))


def _rows(document: "Document") -> Iterator[tuple[str | None, ...]]:
    from kvart.domain.calendar import BEGINNING, FOREVER, quarter_text
    from kvart.domain.energy import MISSING, kwh_text, total
    from kvart.domain.facts.market import SpotPrices
    from kvart.domain.values.readings import second_text

    def when(quarter: int) -> str | None:
        return None if quarter in (BEGINNING, FOREVER) else quarter_text(quarter)

    def listed(attributes: "Attributes") -> str:
        return ", ".join(f"{name} {value}" for name, value in attributes.items())

    yield from (("area", f.area, when(f.start), when(f.stop), listed(f.attributes)) for f in document.areas)
    yield from (("point", f.point, when(f.start), when(f.stop), listed(f.attributes)) for f in document.points)
    for supply in document.supplies:
        what = f"{'cancelled ' if supply.cancelled else ''}{supply.event}"
        says = listed({"supplier": supply.supplier, "brp": supply.brp, **supply.attributes})
        yield what, supply.point, when(supply.at), None, says
    for request in document.requests:
        says = ", ".join(f"{k} {v}" for k, v in request.said.items() if k not in ("kind", "point", "at"))
        yield f"request: {request.kind}", request.point or "", when(request.at or BEGINNING), None, says
    for fact in document.meterings:
        energy, quality = fact.quarters(fact.start, fact.stop)
        says = f"{kwh_text(total(energy))} kWh, {int((quality == MISSING).sum())} of {len(quality)} quarters missing"
        yield "values", fact.point, when(fact.start), when(fact.stop), says
    for stated in document.communities:
        name, plant, surplus, members = stated.community
        says = f"plant {plant}, {len(members)} members, surplus to the {surplus}"
        yield "community", name, when(stated.start), when(stated.stop), says
    for spot in (each for each in document.market if isinstance(each, SpotPrices)):
        says = f"{len(spot.per_mwh)} prices in {spot.currency}/MWh, {spot.per_mwh.count(None)} missing"
        yield "prices", spot.zone, when(spot.start), when(spot.start + spot.step * len(spot.per_mwh)), says
    for read in document.readings:
        meter, second, register, _, _ = read.reading
        says = ("taken back" if register is None else kwh_text(register)) + (f", meter {meter}" if meter else "")
        yield "reading", read.point, second_text(second), None, says
    for sums in (each.aggregate for each in document.aggregates):
        says = listed(
            {name: part for name, part in sums.key._asdict().items() if part and name not in ("kind", "area")}
        )
        says = f"{kwh_text(total(sums.micro_kwh))} kWh, {says}".removesuffix(", ")
        yield sums.key.kind, sums.key.area, when(sums.start), when(sums.stop), says
    for answer in document.answers:
        says = "; ".join(f"{name} {reason}".strip() for name, reason in answer.refused) or "accepted"
        yield "answer on syntax" if answer.on_syntax else "answer", answer.of, None, None, says

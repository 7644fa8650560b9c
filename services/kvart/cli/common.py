"""What the commands share. Heavy modules are imported when a command runs, so that `--help` is quick."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from kvart.domain.errors import InvalidError

if TYPE_CHECKING:
    from kvart.settings import Settings
    from kvart.settlement.ledger import Ledger

ACTOR = "operator (command line)"

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def read_settings() -> "Settings":
    from pydantic import ValidationError

    from kvart.logs import configure_logging
    from kvart.settings import Settings

    try:
        settings = Settings()
    except ValidationError as error:
        faults = (
            "".join(f"KVART_{name}: ".upper() for name in each["loc"][:1]) + each["msg"].removeprefix("Value error, ")
            for each in error.errors()
        )
        raise InvalidError("; ".join(faults)) from None
    configure_logging(settings)
    return settings


@contextmanager
def open_ledger() -> Iterator["Ledger"]:
    from kvart.settlement.chain import link_if_possible
    from kvart.settlement.ledger import Ledger

    settings = read_settings()
    with Ledger.open(settings.database_url, settings=settings) as ledger:
        try:
            yield ledger
        finally:
            if ledger.has_written:
                link_if_possible(ledger)


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date like 2026-09-01") from None


def day_option(*names: str, help: str) -> object:
    return typer.Option(*names, parser=parse_day, metavar="DATE", help=help)


def printable(text: object) -> str:
    """Keep a message's text from steering the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()) -> None:
    """Print aligned columns. Nothing is wrapped or cut, so ids can be copied."""
    lines = [list(headings), *([printable("-" if cell is None else cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, headings, strict=True)
        typer.echo("  ".join(cell.rjust(n) if name in right else cell.ljust(n) for cell, n, name in cells).rstrip())

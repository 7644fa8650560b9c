"""What the commands share. Heavy modules are imported when a command runs, so that `--help` is quick."""

import getpass
import gzip
import io
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from kvart import gc_tuning
from kvart.cli.status_line import showing_progress
from kvart.domain.errors import InvalidError

if TYPE_CHECKING:
    from pydantic import ValidationError

    from kvart.settings import Settings
    from kvart.settlement.ledger.open_database import OpenDatabase
    from kvart.settlement.ledger.transaction import Ledger


def _account() -> str:
    """Name the account that runs this process, by its number where it has no name, as in a container."""
    if sys.platform == "win32":
        return getpass.getuser()
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())


def _system_user() -> str:
    user, sudoer = f"user {_account()}", os.environ.get("SUDO_USER", "")[:64]
    return f"{user}, through sudo by {ascii(sudoer)[1:-1]}" if sudoer else user


ACTOR = f"operator (command line, {_system_user()})"
# Whose eyes a command has, under four eyes.
PERSON = ascii(os.environ.get("SUDO_USER", "")[:64] or _account())[1:-1]

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def invalid_input(error: "ValidationError", spelled: Callable[[str], str]) -> InvalidError:
    """Put a model's faults in one line, with each field as the user spells it."""
    faults = []
    for fault in error.errors():
        field = f"{spelled(str(fault['loc'][0]))}: " if fault["loc"] else ""
        faults.append(field + fault["msg"].removeprefix("Value error, "))
    return InvalidError("; ".join(faults))


def read_settings(*, lightly: bool = False) -> "Settings":
    """Read the settings from the environment, and set up logging by them. For `lightly`, see `kvart.logs`."""
    from pydantic import ValidationError

    from kvart import logs
    from kvart.settings import Settings

    try:
        settings = Settings()
    except ValidationError as error:
        raise invalid_input(error, lambda name: f"KVART_{name}".upper()) from None
    (logs.configure_logging_lightly if lightly else logs.configure_logging)(settings)
    return settings


@contextmanager
def open_ledger() -> Iterator["Ledger"]:
    """Open the ledger for one command, show its progress, and extend the hash chain over what the command wrote."""
    from kvart import wiring
    from kvart.settlement.ledger.hash_chain import link_if_possible

    settings = read_settings()
    with showing_progress(), wiring.open_ledger(settings.database_url, settings=settings) as ledger:
        _begin_work(ledger)
        try:
            yield ledger
        finally:
            if ledger.has_written:
                link_if_possible(ledger)


@contextmanager
def open_database() -> Iterator["OpenDatabase"]:
    """Open the database for a command that leaves the journal alone, which takes half as long as for the ledger."""
    from kvart.settlement.ledger.open_database import OpenDatabase, make_ready, real_time
    from kvart.store.engine.database import Database

    settings = read_settings(lightly=True)
    with showing_progress():
        database = make_ready(Database(settings.database_url), settings)
        with OpenDatabase(database, real_time, settings) as opened:
            _begin_work(opened)
            yield opened


def _begin_work(opened: "OpenDatabase") -> None:
    from kvart.settlement.ledger.shadow import follow_services

    gc_tuning.end_start_up()
    if follow_services(opened):
        typer.echo("warning: a service on this database is in shadow mode, so this command is too", err=True)


def note_if_possible(ledger: "Ledger", action: str, details: dict[str, object]) -> None:
    """Note what only read the database, and so has to work on one that is read-only or full."""
    from sqlalchemy.exc import DBAPIError

    from kvart.settlement.ledger import audit

    try:
        audit.note(ledger, ACTOR, action, details)
    except DBAPIError:
        lack = f"the audit log lacks this {action}" + (", and so may the access log" if action == "export" else "")
        typer.echo(f"warning: the database takes no writes, so {lack}", err=True)
        ledger.access_log.has_warned = True


def note_export(ledger: "Ledger") -> None:
    """Note an export in the audit log. Call it first, since one that fails may still have written a part."""
    note_if_possible(ledger, "export", {"command": printable(shlex.join(sys.argv[1:]))})


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date like 2026-09-01") from None


def day_option(*names: str, help: str) -> object:
    return typer.Option(*names, parser=parse_day, metavar="DATE", help=help)


def printable(text: object) -> str:
    """Keep a message's text from steering the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in str(text))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()) -> None:
    """Print aligned columns. Nothing is wrapped or cut, so ids can be copied."""
    widths = list(map(len, headings))
    # A crowded message has millions of lines, and none is printed until all the widths are known.
    packed = io.BytesIO()
    with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8") as lines:
        for row in chain([headings], rows):
            texts = [printable("-" if cell is None else cell) for cell in row]
            lines.write("\t".join(texts) + "\n")
            widths = [max(width, len(text)) for width, text in zip(widths, texts, strict=True)]
    packed.seek(0)
    with gzip.open(packed, "rt", encoding="utf-8") as lines:
        for line in lines:
            cells = zip(line.removesuffix("\n").split("\t"), widths, headings, strict=True)
            typer.echo("  ".join(cell.rjust(n) if name in right else cell.ljust(n) for cell, n, name in cells).rstrip())

"""The `kvart` command: its own options, and failures reported in one line. `tasks.py` has the table of commands."""

import os
import sys
from typing import Annotated

import typer

from kvart import gc_tuning
from kvart.cli.common import printable
from kvart.cli.tasks import GroupedByTask
from kvart.domain.errors import RefusalError
from kvart.whole_files import whole_output

app = typer.Typer(cls=GroupedByTask, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"kvart {version('kvart')}")
        raise typer.Exit


@app.callback()
def kvart(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Electricity settlement and corrections. The database is KVART_DATABASE_URL, by default kvart.db here."""


def main() -> None:
    gc_tuning.begin_start_up()
    # kvart has none, and Pydantic would search every installed package for them.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    try:
        with whole_output():
            app()
    except (RefusalError, OSError) as error:
        sys.exit(f"kvart: {printable(error)}")
    except Exception as error:
        from sqlalchemy.exc import DatabaseError

        if not isinstance(error, DatabaseError):
            raise
        sys.exit(f"kvart: the database failed: {' '.join(str(error.orig).split())}")
    finally:
        gc_tuning.before_exit()

import pkgutil
import re
from importlib import import_module
from pathlib import Path

from typer.main import get_group
from typer.testing import CliRunner

from kvart import cli
from kvart.cli.main import app
from kvart.cli.tasks import COMMANDS_BY_TASK

# The commands that docs/reference/api.md promises to keep.
TASKS = [
    ("Run", "demo doctor serve api consumer worker gateway"),
    ("Messages", "ingest fetch inspect messages retract compare held dead-letters outbound outbox"),
    (
        "Settle",
        "deadlines missing preliminary checks estimate close reopen proposals report take-over unsent finland export",
    ),
    (
        "Corrections",
        "corrections cases runs check invoices statement letters load-settled rescale swap notice mended notified",
    ),
    ("Switching", "switches permissions"),
    (
        "Upkeep",
        "migrate token audit access-log entitled-usage "
        "verify chain backup restore rewind import partitions erase schemas network-model",
    ),
]


def panels(text):
    """Return each heading of a help page, with the first word of each entry under it."""
    plain = re.sub(r"\x1b\[[0-9;]*m", "", text)
    return [
        (heading, " ".join(re.findall(r"^│ (\S+)", entries, re.MULTILINE)))
        for heading, entries in re.findall(r"╭─ (\w+) ─+╮\n(.*?)╰", plain, re.DOTALL)
    ]


def test_the_help_lists_every_command_under_its_task():
    result = CliRunner().invoke(app, ["--help"])

    assert result.exit_code == 0
    assert panels(result.output) == [("Options", "--version --help"), *TASKS]


def test_every_command_of_the_modules_is_in_the_table():
    listed = {(name, module) for commands in COMMANDS_BY_TASK.values() for name, module in commands.items()}
    parts_of_export = {"billing_export", "table_exports"}
    for name in {module.name for module in pkgutil.iter_modules(cli.__path__)} - {"main", *parts_of_export}:
        if "app = typer.Typer(" in Path(cli.__path__[0], f"{name}.py").read_text():
            group = get_group(import_module(f"kvart.cli.{name}").app)
            in_the_table = {command for command, module in listed if module == f"cli.{name}"}
            assert len(in_the_table) == 1 if group.help else in_the_table == set(group.commands), name


def test_a_misspelt_command_is_refused():
    result = CliRunner().invoke(app, ["tokens"])

    assert result.exit_code == 2
    assert "No such command 'tokens'" in result.output

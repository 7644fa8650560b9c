"""What a command imports. `python -m benchmarks.speed start_up` measures how long that takes."""

import json
import os
import subprocess
import sys

import pytest

from kvart.settings import Settings
from kvart.wiring import open_ledger

REPORTING = """
import atexit, sys
from kvart.cli.main import main
atexit.register(lambda: print(*sys.modules))
main()
"""
HEAVY = {"alembic", "fastapi", "numpy", "prometheus_client", "structlog", "tenacity", "zstandard", "kvart.domain.facts"}


def python(program, *arguments, **environment):
    command = [sys.executable, "-c", program, *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)


def imported_by(*arguments, **environment):
    return set(python(REPORTING, *arguments, **environment).stdout.splitlines()[-1].split())


def test_listing_tokens_imports_neither_the_rules_nor_other_commands(database_url):
    open_ledger(database_url).close()

    imported = imported_by("token", "list", KVART_DATABASE_URL=database_url)

    assert not imported & {*HEAVY, "rich", "pygments", "kvart.settlement.ledger.transaction", "kvart.store.tables"}
    drivers = {"psycopg", "sqlalchemy.dialects.postgresql"}, {"sqlalchemy.dialects.sqlite"}
    assert imported & set.union(*drivers) == drivers[database_url.startswith("sqlite")]
    commands = {name.removeprefix("kvart.cli.") for name in imported if name.startswith("kvart.cli.")}
    assert commands == {"main", "tasks", "common", "status_line", "tokens"}


def test_the_help_imports_nothing_that_only_running_a_command_needs():
    assert not imported_by("--help") & {*HEAVY, "sqlalchemy", "scipy", "kvart.settings"}


def test_a_light_command_that_does_log_writes_the_usual_lines():
    done = python(
        "import logging\n"
        "from kvart import logs, settings\n"
        "logs.configure_logging_lightly(settings.Settings())\n"
        "logging.getLogger('alembic').info('left out')\n"
        "logs.LateLogger('own').debug('left out')\n"
        "logs.LateLogger('own').warning('waiting', holder='735999000000000013')\n"
    )

    line = json.loads(done.stderr)
    assert (line["event"], line["logger"], line["level"], line["holder"]) == ("waiting", "own", "warning", "[hidden]")
    assert done.stdout == ""


def test_settings_come_from_variables_of_any_case_unless_they_are_given(monkeypatch):
    variables = {"kvart_hold": "on", "KVART_SHADOW": "", "KVART_FEEDS": "on", "KVART_UNKNOWN": "1", "FOUR_EYES": "on"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    settings = Settings(feeds=False)

    assert (settings.hold, settings.feeds, settings.model_fields_set) == (True, False, {"hold", "feeds"})
    with pytest.raises(ValueError, match="unknown"):
        Settings(unknown=1)

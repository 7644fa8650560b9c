"""The table of commands: the task that `kvart --help` lists each under, and the module that has it."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

from typer.core import TyperGroup
from typer.main import get_group

# A module's `app` is a group of commands if it has a help text. Otherwise its commands stand directly under `kvart`.
COMMANDS_BY_TASK = {
    "Run": {
        "demo": "cli.demo",
        "doctor": "cli.doctor",
        "serve": "cli.services",
        "api": "cli.services",
        "consumer": "cli.services",
        "worker": "cli.services",
        "gateway": "cli.services",
    },
    "Messages": {
        "ingest": "cli.messages",
        "fetch": "cli.feeds",
        "inspect": "cli.inspecting",
        "messages": "cli.retractions",
        "retract": "cli.retractions",
        "compare": "cli.comparing",
        "held": "cli.held",
        "dead-letters": "cli.dead_letters",
        "outbound": "cli.outbound",
        "outbox": "cli.upkeep",
    },
    "Settle": {
        "deadlines": "cli.deadlines",
        "missing": "cli.estimates",
        "preliminary": "cli.estimates",
        "checks": "cli.estimates",
        "estimate": "cli.estimates",
        "close": "cli.settling",
        "reopen": "cli.settling",
        "proposals": "cli.proposals",
        "report": "cli.reports",
        "take-over": "cli.take_over",
        "unsent": "cli.unsent",
        "finland": "cli.finland",
        "export": "cli.exports",
    },
    "Corrections": {
        "corrections": "cli.corrections",
        "cases": "cli.cases",
        "runs": "cli.runs",
        "check": "cli.checking",
        "invoices": "cli.invoices",
        "statement": "cli.statements",
        "letters": "cli.letters",
        "load-settled": "cli.take_over",
        "rescale": "cli.points",
        "swap": "cli.points",
        "notice": "cli.points",
        "mended": "cli.unsent",
        "notified": "cli.unsent",
    },
    "Switching": {
        "switches": "cli.switches",
        "permissions": "cli.permissions",
    },
    "Upkeep": {
        "migrate": "cli.upkeep",
        "token": "cli.tokens",
        "audit": "cli.audit",
        "access-log": "cli.disclosure",
        "entitled-usage": "cli.disclosure",
        "verify": "cli.settling",
        "chain": "cli.settling",
        "backup": "cli.upkeep",
        "restore": "cli.upkeep",
        "rewind": "cli.upkeep",
        "import": "cli.settling",
        "partitions": "cli.partitions",
        "erase": "cli.erasing",
        "schemas": "cli.descriptions",
        "network-model": "network_model.cli",
    },
}


class _Commands(Mapping[str, Any]):
    """The commands by name. A module is imported, and its commands built, when the first of them is asked for."""

    def __init__(self) -> None:
        self._tasks = {name: task for task, names in COMMANDS_BY_TASK.items() for name in names}
        self._built: dict[str, TyperGroup] = {}

    def __getitem__(self, name: str) -> Any:
        task = self._tasks[name]
        module = COMMANDS_BY_TASK[task][name]
        if module not in self._built:
            self._built[module] = get_group(import_module(f"kvart.{module}").app)
        group = self._built[module]
        command: Any = group if group.help else group.commands[name]
        command.name, command.rich_help_panel = name, task
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)


class GroupedByTask(TyperGroup):
    """Has the commands of the table, and lists them in its order."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.commands = _Commands()  # type: ignore[assignment]

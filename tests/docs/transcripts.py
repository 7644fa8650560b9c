"""The commands that the manual shows in `console` blocks, each with what it prints. `...` stands for any text."""

import re
import shlex
import shutil
from functools import partial
from pathlib import Path

from typer.testing import CliRunner

from kvart import wiring
from kvart.cli.main import app
from kvart.settlement.ledger import open_database

ROOT = Path(__file__).resolve().parents[2]


def text_of(page, heading=None):
    """Return a page's text, or that of the section whose heading begins so."""
    text = page.read_text(encoding="utf-8")
    return text.split(f"\n## {heading}")[1].split("\n## ")[0] if heading else text


def transcript(page, heading=None):
    """Return the commands of a page or a section, each as its words and the output shown."""
    steps = []
    for block in re.findall(r"^```console\n(.*?)^```", text_of(page, heading), re.MULTILINE | re.DOTALL):
        for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            steps.append((shlex.split(command, comments=True), shown))
    return steps


def play(page, run, heading=None):
    """Run the page's commands, hold each to the output shown, and return all that they printed."""
    steps = transcript(page, heading)
    assert steps, f"{page.name} shows no command"
    outputs = []
    for (program, *arguments), shown in steps:
        assert program == "kvart", "a console block is for kvart's own commands: put others in an sh block"
        printed = run(arguments)
        pattern = ".*".join(map(re.escape, _tidy(shown).split("...")))
        if not re.fullmatch(pattern, _tidy(printed), re.DOTALL):
            assert _tidy(printed) == _tidy(shown), shlex.join([program, *arguments])
        outputs.append(printed)
    return "".join(outputs)


def _tidy(text):
    return "\n".join(line.rstrip() for line in text.strip().splitlines())


def with_examples(folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    return folder


def kvart_at(now, folder, monkeypatch):
    """Return a function that runs a command within this process, in a folder and with the ledger's clock at `now`."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(wiring, "open_ledger", partial(wiring.open_ledger, clock=lambda: now))
    monkeypatch.setattr(open_database, "real_time", lambda: now)

    def run(arguments):
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        # A page may show a message being rejected or held, the doctor's findings or differences, which end with 1.
        has_findings = arguments[0] in ("doctor", "compare", "check") and result.exit_code == 1
        assert result.exit_code == 0 or has_findings or re.search(": (rejected|held)", result.stdout), result.output
        return result.stdout

    return run

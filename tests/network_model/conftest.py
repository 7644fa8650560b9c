import json
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from kvart.network_model.cli import app


class Model:
    """The command line, run in a folder that holds copies of the sample files."""

    def invoke(self, line):
        return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)

    def text(self, line):
        result = self.invoke(line)
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, line):
        return json.loads(self.text(f"{line} --json"))

    def refusal(self, line):
        result = self.invoke(line)
        assert (result.exit_code, result.stdout) == (2, "")
        return result.stderr

    def edit(self, name, old, new, *, save_as=None):
        text = Path(name).read_text(encoding="utf-8")
        assert old in text
        Path(save_as or name).write_text(text.replace(old, new), encoding="utf-8")

    def write_points(self, *rows):
        Path("points.csv").write_text("\n".join(["id,kind,x_m,y_m,voltage_v,energy_kwh,amount_sek,reading", *rows]))


@pytest.fixture
def model(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Model()

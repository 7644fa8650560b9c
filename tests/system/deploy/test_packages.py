"""kvart as it is installed, away from the checkout."""

import re
import sys
from pathlib import Path

from tests.support.programs import DEPLOY, ROOT, program, run
from tests.support.servers import missing
from tests.system.deploy.installed import check_the_demo, in_the_package

UV = Path(sys.executable).with_name("uv")


def versions(lock):
    return set(re.findall(r"^(\S+==\S+)", lock.read_text(), re.MULTILINE))


def test_the_image_gets_the_versions_that_the_tests_run_on():
    assert set() < versions(DEPLOY / "runtime.lock") < versions(ROOT / "requirements.lock")


def test_pip_installs_from_git_what_runs_the_demo_outside_the_checkout(tmp_path):
    if not (UV.exists() and (ROOT / ".git").exists()):
        missing("this needs uv beside Python, and a git checkout")
    commit = run(program("git"), "rev-parse", "HEAD", cwd=ROOT).stdout.strip()
    bin_folder = tmp_path / "venv/bin"
    run(UV, "venv", "--python", sys.executable, bin_folder.parent)
    # uv only saves pip the wait for the dependencies.
    for wanted in (["--requirement", DEPLOY / "runtime.lock"], ["pip"]):
        run(UV, "pip", "install", "--python", bin_folder / "python", *wanted, cwd=tmp_path)

    run(bin_folder / "python", "-m", "pip", "install", f"git+{ROOT.as_uri()}@{commit}", cwd=tmp_path)

    installed = check_the_demo(bin_folder, tmp_path, cwd=tmp_path, env={"PATH": "/usr/bin:/bin"})
    committed = in_the_package(run("git", "ls-tree", "-rz", "--name-only", commit, cwd=ROOT).stdout.split("\0"))
    assert "kvart/schemas/openapi.json" in committed
    assert [name for name in committed if not (installed / name).is_file()] == []

"""kvart as it is installed, away from the checkout."""

import re
import sys
import zipfile
from pathlib import Path

from tests.support.programs import DEPLOY, ROOT, program, run
from tests.support.servers import missing

UV = Path(sys.executable).with_name("uv")
PLACES_IN_THE_PACKAGE = {"services/kvart": "kvart", "migrations": "kvart/store/migrations", "schemas": "kvart/schemas"}


def in_the_package(paths):
    return {
        path.replace(source, place, 1)
        for path in paths
        for source, place in PLACES_IN_THE_PACKAGE.items()
        if path.startswith(f"{source}/") and "__pycache__" not in path
    }


def check_the_demo(bin_folder, folder, **options):
    where = run(bin_folder / "python", "-c", "import kvart; print(kvart.__file__)", **options).stdout.strip()
    assert Path(where).is_relative_to(bin_folder.parent)
    run(bin_folder / "kvart", "demo", **options)
    assert "xl/workbook.xml" in zipfile.ZipFile(folder / "kvart-demo/basis.xlsx").namelist()
    return Path(where).parents[1]


def versions(lock):
    return set(re.findall(r"^(\S+==\S+)", lock.read_text(), re.MULTILINE))


def test_the_image_gets_the_versions_that_the_tests_run_on():
    assert set() < versions(DEPLOY / "runtime.lock") < versions(ROOT / "requirements.lock")


def test_the_wheel_holds_every_file_of_the_package_with_migrations_and_schemas(image):
    source = image.root / "earlier-stage/source"
    [wheel] = source.glob("dist/*.whl")
    expected = in_the_package(str(path.relative_to(source)) for path in source.rglob("*") if path.is_file())

    assert {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("kvart/")} == expected
    assert {".py", ".json", ".csv", ".toml", ".html"} <= {Path(name).suffix for name in expected}


def test_the_wheel_runs_the_demo_outside_the_checkout(image):
    check_the_demo(image.root / "opt/kvart/bin", image.workdir, **image.options(image.workdir))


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

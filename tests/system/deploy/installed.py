"""Checks of an installation, whether from the wheel or from git."""

import zipfile
from pathlib import Path

from tests.support.programs import run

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

"""The demo's folder, in which it replaces only what an earlier run made."""

import os
from collections.abc import Collection
from pathlib import Path

from sqlalchemy import URL

from kvart.domain.errors import InvalidError

DATABASE = "kvart.db"

_MANIFEST = ".made-by-kvart-demo"


def database_url(folder: Path) -> str:
    return URL.create("sqlite", database=str((folder / DATABASE).resolve())).render_as_string()


def made_by_the_demo(folder: Path) -> set[str]:
    manifest = folder / _MANIFEST
    return set(manifest.read_text("utf-8").splitlines()) if manifest.exists() else set()


def clear(folder: Path, names: Collection[str]) -> None:
    """Make room for files of these names, and note them as the demo's. Raises InvalidError if one is someone else's."""
    try:
        ours = made_by_the_demo(folder)
        for name in names:
            if name not in ours and os.path.lexists(folder / name):
                raise InvalidError(f"{folder / name} was not made by the demo, so it stays: choose another --folder")
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)
        (folder / _MANIFEST).write_text("".join(f"{name}\n" for name in sorted({*ours, *names})), "utf-8")
    except OSError as error:
        raise InvalidError(f"the demo cannot use the folder {folder}: {error.strerror}") from None

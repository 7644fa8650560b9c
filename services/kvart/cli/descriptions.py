"""`kvart schemas`."""

import json
from pathlib import Path

import typer

from kvart.whole_files import whole_file

app = typer.Typer()


@app.command()
def schemas(folder: Path) -> None:
    """Write the JSON Schema, OpenAPI and AsyncAPI descriptions to a folder."""
    from kvart.cli.schemas import all_schemas

    folder.mkdir(parents=True, exist_ok=True)
    for name, schema in all_schemas().items():
        with whole_file(folder / name) as partial:
            partial.write_text(json.dumps(schema, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")

"""`kvart demo`."""

from pathlib import Path
from typing import Annotated

import typer

from kvart.cli import services

app = typer.Typer()


@app.command()
def demo(
    folder: Annotated[Path, typer.Option(help="Where its files and database go.")] = Path("kvart-demo"),
    *,
    serve: Annotated[bool, typer.Option("--serve", help="Serve an earlier run, at the story's date.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="With --serve.")] = 8000,
) -> None:
    """Settle a made-up area for a month, then correct it and invoice the correction."""
    from kvart.demo.run import run_demo

    if serve:
        services.serve_demo(folder, port)
    else:
        run_demo(folder)

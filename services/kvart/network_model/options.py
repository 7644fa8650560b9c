"""Arguments and options that the commands share, and the checks on what is typed into them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kvart.network_model.errors import ModelError, require_extra
from kvart.network_model.parameters import LARGEST_NUMBER, YEARS, Override, Parameters

if TYPE_CHECKING:
    from kvart.network_model.quantities import Outages


def amount(text: str) -> float:
    value = _number(text)
    if not 0 <= value <= LARGEST_NUMBER:
        raise typer.BadParameter(f"{text} is not a number from 0 to {LARGEST_NUMBER:g}")
    return value


def fraction(text: str) -> float:
    value = _number(text)
    if not 0 <= value <= 1:
        raise typer.BadParameter(f"{text} is not a fraction from 0 to 1 (4.8 % is 0.048)")
    return value


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number; the decimal mark is a point") from None


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Year = Annotated[int | None, typer.Option(help="Parameter table, 2002-2005. Default: the file's year, else 2005.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="CODE=VALUE", help="Replace a parameter, before indexing. Repeatable."),
]
Level = Annotated[int, typer.Option(min=1, max=4, help="Network level: 1 is 0.4 kV, 2 10 kV, 3 40 kV, 4 130 kV.")]
OutageStatistics = Annotated[
    str | None,
    typer.Option(
        metavar="NC,NM,UC,UM", help="Other outages: notified count and minutes, unnotified count and minutes."
    ),
]
Compensation = Annotated[
    float | None, typer.Option(parser=amount, metavar="SEK", help="Other outage compensation for the year.")
]
Sweep = Annotated[str | None, typer.Option(metavar="CODE=V1,V2,..", help="Also give the rate at each of these values.")]
CompanyFile = Annotated[Path, typer.Argument(metavar="COMPANY.toml", help="Year, parameters, outages and revenue.")]
ReportFile = Annotated[Path, typer.Argument(metavar="FILE.toml", help="Quantities, or a company if points follow.")]
OptionalPoints = Annotated[Path | None, typer.Argument(metavar="POINTS.csv", help="Points to build a network from.")]


def assignment(option: str, text: str) -> tuple[str, list[float]]:
    code, _, values = text.partition("=")
    try:
        return code.strip().upper(), [float(value) for value in values.split(",")]
    except ValueError:
        raise ModelError(f"{option} {text}: expected a code and numbers, as in U21=0.062") from None


def overrides(settings: Iterable[str] | None) -> dict[str, Override]:
    assignments = (assignment("--set", text) for text in settings or ())
    return {code: values[0] if len(values) == 1 else values for code, values in assignments}


def parameters(year: int | None, settings: Iterable[str] | None) -> Parameters:
    return Parameters.of_year(YEARS[-1] if year is None else year).override(overrides(settings))


def outages(text: str) -> "Outages":
    from kvart.network_model.quantities import Outages

    try:
        return Outages(**dict(zip(Outages.model_fields, map(float, text.split(",")), strict=True)))
    except ValueError:
        raise ModelError(f"--outages {text}: expected four numbers of 0 or more, as in 0.2,15,1,100") from None


def check_image(path: Path | None) -> None:
    if path is not None:
        require_extra("matplotlib")
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ModelError(f"{path}: an image's name must end in .png, .svg or .pdf")


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Refuse, before a long run, a file that has no folder or that would overwrite another file of the run."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise ModelError(f"{path}: this run already reads or writes that file; choose another name")
        if path.is_dir() or not path.parent.is_dir():
            raise ModelError(f"{path}: not a file in an existing folder")
        taken.add(path.resolve())

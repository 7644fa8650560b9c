"""What the commands show: tables or JSON on standard output, progress and errors on standard error."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from kvart.network_model.errors import ModelError

HISTORIC = "The model is historic: it judged Swedish network tariffs for 2003-2007 and was abandoned in 2009."

_LABELS = {
    "replacement_value": "Replacement value (SEK)",
    "ordinary_cost": "Ordinary network (SEK)",
    "reserve_cost": "Reserve network (SEK)",
    "administration": "Administration (SEK)",
    "loss_cost": "Losses (SEK)",
    "purchased": "Purchased (SEK)",
    "gross_performance": "Gross performance (SEK)",
    "expected_outage_cost": "Expected outage cost (SEK)",
    "actual_outage_cost": "Actual outage cost (SEK)",
    "deduction": "Quality deduction (SEK)",
    "performance": "Network performance (SEK)",
    "revenue": "Revenue (SEK)",
    "yearly_cost": "Yearly cost (SEK)",
    "avoided_outage_cost": "Avoided outage cost (SEK)",
    "performance_gain": "Performance gain (SEK)",
    "debiting_rate_no_deduction": "Debiting rate, no deduction",
    "debiting_rate_full_deduction": "Debiting rate, full deduction",
    "density": "Density (m/subscriber)",
    "radial_density": "Radial density (m/subscriber)",
    "line_price": "Line price (SEK/m)",
    "wacc": "WACC before tax",
}
_UNITS = {"m": "m", "kw": "kW", "kva": "kVA"}


@contextmanager
def running() -> Iterator[Callable[[str, int, int], None]]:
    """Give a command its progress bars, and turn bad input into a message and exit status 2."""
    from rich.console import Console
    from rich.progress import Progress, TaskID

    console = Console(stderr=True)
    bars = Progress(console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def progress(activity: str, done: int, total: int) -> None:
        if console.is_terminal:
            if activity not in tasks:
                bars.start()
                tasks[activity] = bars.add_task(activity)
            bars.update(tasks[activity], completed=done, total=total)

    try:
        try:
            yield progress
        finally:
            if tasks:
                bars.stop()
    except (ModelError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    except (OverflowError, ZeroDivisionError):
        typer.echo("Error: a number is too large or too small to compute with; check the overrides", err=True)
        raise typer.Exit(2) from None


def show(result: Mapping[str, Any], *, as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps({"status": "historic", **result}, indent=2, allow_nan=False))
        return
    typer.echo(HISTORIC)
    _table(
        [], [(_label(key), _cell(key, value)) for key, value in result.items() if not isinstance(value, dict | list)]
    )
    for key, section in _SECTIONS.items():
        if key in result:
            section(result)


def _levels(result: Mapping[str, Any]) -> None:
    levels = result["levels"]
    rows = [(_label(key), *(_cell(key, costs[key]) for costs in levels.values())) for key in levels["1"]]
    _table(["", *(f"Level {level}" for level in levels)], rows)


def _nets(result: Mapping[str, Any]) -> None:
    rows = []
    for level in sorted({net["level"] for net in result["nets"]}):
        nets = [net for net in result["nets"] if net["level"] == level]
        metres = (
            f"{sum(net[key] for net in nets):,.0f}" for key in ("radial_m", "adjusted_m", "reserve_m", "boundary_m")
        )
        limits = ", ".join(f"{limit} {count}" for limit, count in Counter(net["limit"] for net in nets).most_common())
        rows.append((str(level), f"{len(nets):,}", *metres, limits))
    _table(["Level", "Nets", "Radial m", "Adjusted m", "Reserve m", "Boundary m", "Closed by"], rows, text=(0, 6))
    if unconnected := result["unconnected_boundary_points"]:
        typer.echo(f"\nUnconnected boundary points: {', '.join(map(repr, unconnected))}")
    typer.echo("\nThe network is drawn by kvart's own rules. It is not the output of the regulator's program NetDek.")


def _sweep(result: Mapping[str, Any]) -> None:
    keys = ("performance", "debiting_rate")
    rows = [(f"{row['value']:g}", *(_cell(key, row[key]) for key in keys)) for row in result["sweep"]]
    _table(["Value", *map(_label, keys)], rows)


def _effects(result: Mapping[str, Any]) -> None:
    rows = [
        (
            effect["name"],
            *(_cell("rate", effect[key]) for key in ("rate_lowered", "rate_raised")),
            effect["description"],
        )
        for effect in result["effects"]
    ]
    _table(["Varied", "Lowered", "Raised", ""], rows, text=(0, 3))


def _comparison(result: Mapping[str, Any]) -> None:
    sides = ("before", "after", "change")
    rows = [(_label(key), *(_cell(key, result[side][key]) for side in sides)) for key in result["before"]]
    _table(["", *map(str.capitalize, sides)], rows)


def _parameters(result: Mapping[str, Any]) -> None:
    rows = [
        (code, *(f"{value:.10g}" for value in row["values"]), "yes" if row["indexed"] else "", row["name"])
        for code, row in result["parameters"].items()
    ]
    _table(["Code", "Level 1", "Level 2", "Level 3", "Level 4", "Indexed", ""], rows, text=(0, 5, 6))


_SECTIONS = {
    "levels": _levels,
    "nets": _nets,
    "sweep": _sweep,
    "effects": _effects,
    "change": _comparison,
    "parameters": _parameters,
}


def _label(key: str) -> str:
    words = [f"({_UNITS[word]})" if word in _UNITS else word for word in key.capitalize().split("_")]
    return _LABELS.get(key, " ".join(words))


def _cell(key: str, value: float | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key in ("year", "step", "value"):
        return f"{value:.10g}"
    if key.endswith("_nets") or _label(key).endswith(("(SEK)", "(m)")):
        return f"{value:z,.0f}"
    return f"{value:z,.4f}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], text: Sequence[int] = (0,)) -> None:
    """Print aligned columns. Unlike a table fitted to the terminal, this never cuts a figure short."""
    lines = [header, *rows] if header else list(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if lines:
        typer.echo()
    for line in lines:
        cells = (cell.ljust(widths[n]) if n in text else cell.rjust(widths[n]) for n, cell in enumerate(line))
        typer.echo("  ".join(cells).rstrip())

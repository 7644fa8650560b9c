"""The commands that work out one formula, with no input file."""

from dataclasses import asdict
from typing import Annotated

import typer

from kvart.network_model import formulas, options
from kvart.network_model.errors import ModelError
from kvart.network_model.options import Json, Level, Settings, Year, amount, fraction
from kvart.network_model.parameters import CURVES, LARGEST_NUMBER
from kvart.network_model.terminal import running, show

_CURVE_NAMES = ", ".join([*CURVES, "coincidence", "annuity"])


def net(
    level: Level,
    radial_m: Annotated[float, typer.Option(parser=amount, help="Straight length of the net's lines.")],
    count: Annotated[int, typer.Option(min=1, max=int(LARGEST_NUMBER), help="Subscribers and transformers supplied.")],
    below_radial_m: Annotated[float | None, typer.Option(parser=amount, help="Straight length of nets below.")] = None,
    below_adjusted_m: Annotated[float | None, typer.Option(parser=amount, help="Their adjusted length.")] = None,
    year: Year = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Give the metres of line that the model pays for in one net, such as a new area."""
    with running():
        if (below_radial_m is None) != (below_adjusted_m is None):
            raise ModelError("give both --below-radial-m and --below-adjusted-m, or neither")
        result = formulas.lengths(
            options.parameters(year, settings),
            level,
            radial_m=radial_m,
            count=count,
            below_radial_m=below_radial_m or 0,
            below_adjusted_m=below_adjusted_m or 0,
        )
    show(asdict(result), as_json=as_json)


def curve(
    name: Annotated[str, typer.Argument(help=f"One of {_CURVE_NAMES}.")],
    level: Level,
    x: Annotated[float, typer.Option(parser=amount, help="Density; or kVA, subscribers or years, as the curve takes.")],
    year: Year = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Read one value off a parameter curve."""
    with running():
        table = options.parameters(year, settings)
        if name in CURVES:
            value = table.curve(name, level, x)
        elif name == "coincidence":
            if x < 1:
                raise ModelError(f"--x is a count of subscribers and must be 1 or more, not {x:g}")
            value = formulas.coincidence(table, level, x)
        elif name == "annuity":
            if x == 0:
                raise ModelError("--x is a lifetime and must be above 0")
            value = formulas.annuity(table.value("U21", level), x)
        else:
            raise ModelError(f"unknown curve {name!r}; choose from {_CURVE_NAMES}")
    show({"value": value}, as_json=as_json)


def load(
    level: Level,
    energies: Annotated[list[float], typer.Argument(parser=amount, metavar="ENERGY_KWH...", help="One a subscriber.")],
    fuse_a: Annotated[float | None, typer.Option(parser=amount, help="Compare with a 400 V fuse of this size.")] = None,
    year: Year = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Give the load of some subscribers from their yearly energy."""
    with running():
        table = options.parameters(year, settings)
        sum_kw = sum(formulas.subscriber_kw(table, level, energy_kwh) for energy_kwh in energies)
        coincidence = formulas.coincidence(table, level, len(energies))
        result = {"sum_kw": sum_kw, "coincidence": coincidence, "load_kw": sum_kw * coincidence}
        if fuse_a == 0:
            raise ModelError("--fuse-a must be above 0")
        if fuse_a:
            result["fuse_kva"] = formulas.fuse_kva(fuse_a)
            result["share_of_fuse"] = result["load_kw"] / result["fuse_kva"]
    show(result, as_json=as_json)


def wacc(
    equity_share: Annotated[float, typer.Option(parser=fraction)],
    tax: Annotated[float, typer.Option(parser=fraction)],
    equity_beta: Annotated[float, typer.Option(parser=amount)],
    debt_beta: Annotated[float, typer.Option(parser=amount)],
    risk_free: Annotated[float, typer.Option(parser=fraction)],
    small_company: Annotated[float, typer.Option(parser=fraction)],
    market_premium: Annotated[float, typer.Option(parser=fraction)],
    credit_premium: Annotated[float, typer.Option(parser=fraction)],
    as_json: Json = False,
) -> None:
    """Give the interest rate as a weighted cost of capital before tax."""
    with running():
        if tax == 1:
            raise ModelError("--tax must be below 1")
        result = formulas.cost_of_capital(
            equity_share=equity_share,
            tax=tax,
            equity_beta=equity_beta,
            debt_beta=debt_beta,
            risk_free=risk_free,
            small_company=small_company,
            market_premium=market_premium,
            credit_premium=credit_premium,
        )
    show(asdict(result), as_json=as_json)


def parameters(year: Year = None, settings: Settings = None, as_json: Json = False) -> None:
    """List a year's parameters, before indexing."""
    with running():
        table = options.parameters(year, settings)
    show({"year": table.year, "parameters": {code: asdict(row) for code, row in table.rows.items()}}, as_json=as_json)

"""The model's closed formulas: line lengths, load and capital cost."""

import math
from dataclasses import dataclass

from kvart.network_model.parameters import Parameters


@dataclass(frozen=True, slots=True)
class Lengths:
    """How much line the model pays for in one net. A density is metres per subscriber, so a town has a low one."""

    radial_density: float
    geometry_factor: float
    adjusted_m: float
    density: float
    reserve_share: float
    reserve_m: float
    total_m: float
    line_price: float


def lengths(
    parameters: Parameters,
    level: int,
    *,
    radial_m: float,
    count: int,
    below_radial_m: float = 0,
    below_adjusted_m: float = 0,
) -> Lengths:
    """Turn straight lines into ordinary and reserve lines (Examples 1 and 2)."""
    radial_density = (radial_m + below_radial_m) / count
    geometry_factor = parameters.curve("geometry", level, radial_density)
    adjusted_m = radial_m * geometry_factor
    density = (adjusted_m + below_adjusted_m) / count
    reserve_share = parameters.curve("reserve-lines", level, density)
    return Lengths(
        radial_density=radial_density,
        geometry_factor=geometry_factor,
        adjusted_m=adjusted_m,
        density=density,
        reserve_share=reserve_share,
        reserve_m=adjusted_m * reserve_share,
        total_m=adjusted_m * (1 + reserve_share),
        line_price=parameters.curve("line-price", level, density),
    )


def subscriber_kw(parameters: Parameters, level: int, energy_kwh: float) -> float:
    return max(energy_kwh / parameters.value("C19", level), parameters.value("C18", level))


def coincidence_exponent(parameters: Parameters, level: int) -> float:
    return 0.1849 * math.log(parameters.value("C20", level)) - 0.0172


def coincidence(parameters: Parameters, level: int, subscribers: float) -> float:
    """Return the share of their summed power that subscribers draw at once (equation 13)."""
    return math.pow(subscribers, coincidence_exponent(parameters, level))


def fuse_kva(amperes: float) -> float:
    return math.sqrt(3) * 400 * amperes / 1000


def annuity(rate: float, years: float) -> float:
    """Return the yearly capital cost of one krona (equation 18)."""
    if rate == 0:
        return 1 / years
    # 1 - (1 + rate) ** -years, in the form that keeps its digits at rates near zero.
    return rate / -math.expm1(-years * math.log1p(rate))


@dataclass(frozen=True, slots=True)
class CostOfCapital:
    """The rates on equity and on debt, and their weighted mean before tax."""

    equity_rate: float
    debt_rate: float
    wacc: float


def cost_of_capital(
    *,
    equity_share: float,
    tax: float,
    equity_beta: float,
    debt_beta: float,
    risk_free: float,
    small_company: float,
    market_premium: float,
    credit_premium: float,
) -> CostOfCapital:
    """Return the interest rate before tax (equations 15-17, Table 22)."""
    equity_rate = risk_free + small_company + equity_beta * market_premium
    debt_rate = risk_free + small_company + debt_beta * credit_premium
    wacc = equity_share * equity_rate / (1 - tax) + (1 - equity_share) * debt_rate
    return CostOfCapital(equity_rate, debt_rate, wacc)

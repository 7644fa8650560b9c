"""From a network's quantities to its yearly costs, the quality deduction and the debiting rate."""

from dataclasses import dataclass

from kvart.network_model.errors import ModelError
from kvart.network_model.formulas import annuity
from kvart.network_model.parameters import LEVELS, Parameters
from kvart.network_model.quantities import LevelQuantities, Quantities

# The parameters of meters and yearly costs. All others have done their work once the quantities exist.
EVALUATION_CODES = frozenset(
    {"U12", "U45", "U46", "U47", "U48", "U49", "U52", "U53", "U54"} | {f"U{number}" for number in range(17, 25)}
)


@dataclass(frozen=True, slots=True)
class LevelCosts:
    """One level's replacement value and yearly costs, in SEK."""

    replacement_value: float
    ordinary_cost: float
    reserve_cost: float
    administration: float
    loss_cost: float


@dataclass(frozen=True, slots=True)
class Evaluation:
    """A company's network performance and debiting rate, with the steps on the way.

    The field names are the keys of the JSON output. A ratio is None when its denominator is 0.
    """

    year: int
    replacement_value: float
    ordinary_cost: float
    reserve_cost: float
    administration: float
    loss_cost: float
    purchased: float
    gross_performance: float
    expected_outage_cost: float
    actual_outage_cost: float
    deduction: float
    deduction_capped: bool
    performance: float
    revenue: float
    debiting_rate: float
    debiting_rate_no_deduction: float
    debiting_rate_full_deduction: float
    quality_index: float | None
    quality_index_at_cap: float | None
    line_m: float | None
    density: float | None
    levels: dict[str, LevelCosts]


def evaluate(quantities: Quantities, parameters: Parameters) -> Evaluation:
    given = {int(level): amounts for level, amounts in quantities.levels.items()}
    levels = {str(level): _level_costs(given.get(level, LevelQuantities()), parameters, level) for level in LEVELS}
    ordinary_cost = sum(costs.ordinary_cost for costs in levels.values())
    reserve_cost = sum(costs.reserve_cost for costs in levels.values())
    administration = sum(costs.administration for costs in levels.values())
    loss_cost = sum(costs.loss_cost for costs in levels.values())

    without_reserve = ordinary_cost + administration + loss_cost + quantities.purchased
    if without_reserve == 0:
        raise ModelError("the ordinary network costs nothing, so there is no debiting rate; see `levels`, `purchased`")

    # Good quality earns no bonus, and bad quality costs the reserve network at most.
    expected, actual = quantities.outage_cost.expected, quantities.outage_cost.actual
    deduction = min(max(actual - expected, 0.0), reserve_cost)
    performance = without_reserve + (reserve_cost - deduction)
    revenue = quantities.revenue.total
    return Evaluation(
        year=parameters.year,
        replacement_value=sum(costs.replacement_value for costs in levels.values()),
        ordinary_cost=ordinary_cost,
        reserve_cost=reserve_cost,
        administration=administration,
        loss_cost=loss_cost,
        purchased=quantities.purchased,
        gross_performance=without_reserve + reserve_cost,
        expected_outage_cost=expected,
        actual_outage_cost=actual,
        deduction=deduction,
        deduction_capped=actual - expected > reserve_cost,
        performance=performance,
        revenue=revenue,
        debiting_rate=revenue / performance,
        debiting_rate_no_deduction=revenue / (without_reserve + reserve_cost),
        debiting_rate_full_deduction=revenue / without_reserve,
        quality_index=_ratio(2 * expected, expected + actual),
        quality_index_at_cap=_ratio(2 * expected, 2 * expected + reserve_cost),
        line_m=quantities.line_m,
        density=_ratio(quantities.line_m, quantities.subscribers),
        levels=levels,
    )


def line_cost_share(parameters: Parameters, level: int) -> float:
    """Return the yearly cost of capital, operation and maintenance for one krona of line."""
    return _cost_share(parameters, level, lifetime="U17", upkeep="U22")


def _cost_share(parameters: Parameters, level: int, *, lifetime: str, upkeep: str) -> float:
    return annuity(parameters.value("U21", level), parameters.value(lifetime, level)) + parameters.value(upkeep, level)


def _level_costs(amounts: LevelQuantities, parameters: Parameters, level: int) -> LevelCosts:
    line_share = line_cost_share(parameters, level)
    machine_share = _cost_share(parameters, level, lifetime="U18", upkeep="U23")
    meter_share = _cost_share(parameters, level, lifetime="U19", upkeep="U24")
    # Land does not wear out, so it costs interest only.
    land_share = parameters.value("U21", level)

    meter_value = meter_administration = 0.0
    for reading, count in sorted(amounts.meters.items()):
        investment, administration = parameters.meter_costs(level, reading)
        meter_value += count * investment
        meter_administration += count * administration

    plant_value = amounts.lines + amounts.reserve_lines + amounts.machines + amounts.reserve_machines + amounts.land
    return LevelCosts(
        replacement_value=plant_value + meter_value,
        ordinary_cost=amounts.lines * line_share + amounts.machines * machine_share + amounts.land * land_share,
        reserve_cost=amounts.reserve_lines * line_share + amounts.reserve_machines * machine_share,
        administration=meter_value * meter_share + meter_administration,
        loss_cost=amounts.loss_kwh * parameters.value("U20", level),
    )


def _ratio(numerator: float | None, denominator: float | None) -> float | None:
    return numerator / denominator if numerator is not None and denominator else None

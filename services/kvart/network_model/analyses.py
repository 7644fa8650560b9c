"""What moves the debiting rate: parameters, inputs, outages and investments."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from kvart.network_model.errors import ModelError
from kvart.network_model.evaluation import EVALUATION_CODES, line_cost_share
from kvart.network_model.parameters import LEVELS
from kvart.network_model.points import NetPoint
from kvart.network_model.pricing import measure
from kvart.network_model.scenario import Scenario

_SHORTEST_OUTAGE_MINUTES = 3


def sweep(scenario: Scenario, code: str, values: Sequence[float]) -> list[dict[str, float]]:
    rows = []
    for done, value in enumerate(values):
        scenario.progress(f"Sweeping {code}", done, len(values))
        result = scenario.with_parameters({code: value}).evaluate()
        rows.append({"value": value, "performance": result.performance, "debiting_rate": result.debiting_rate})
    return rows


@dataclass(frozen=True, slots=True)
class Effect:
    """The debiting rate with one thing lowered and raised. None where the model refuses the changed value."""

    name: str
    description: str
    rate_lowered: float | None
    rate_raised: float | None


_Variation = tuple[str, Callable[[float], Scenario]]


def sensitivity(scenario: Scenario, step: float, only: Collection[str] = ()) -> list[Effect]:
    """Scale each parameter and input by 1 - step and 1 + step, one at a time. The largest effect comes first."""
    variations = _parameter_variations(scenario) | _input_variations(scenario)
    if unknown := [name for name in only if name not in variations]:
        raise ModelError(f"cannot vary {', '.join(unknown)} here; choose from {', '.join(variations)}")
    chosen = {name: variation for name, variation in variations.items() if name in only or not only}
    base = scenario.evaluate().debiting_rate

    effects = []
    for done, (name, (description, scaled)) in enumerate(chosen.items()):
        scenario.progress("Varying", done, len(chosen))
        effects.append(Effect(name, description, _rate(scaled, 1 - step), _rate(scaled, 1 + step)))

    def swing(effect: Effect) -> float:
        return max(abs(rate - base) for rate in (effect.rate_lowered, base, effect.rate_raised) if rate is not None)

    return sorted(effects, key=swing, reverse=True)


def _rate(scaled: Callable[[float], Scenario], factor: float) -> float | None:
    try:
        return scaled(factor).evaluate().debiting_rate
    except ModelError:
        return None


def _parameter_variations(scenario: Scenario) -> dict[str, _Variation]:
    rows = scenario.parameters.rows

    def scaled(code: str, factor: float) -> Scenario:
        return scenario.with_parameters({code: [value * factor for value in rows[code].values]})

    codes = [code for code in rows if scenario.network or code in EVALUATION_CODES]
    return {code: (rows[code].name, partial(scaled, code)) for code in codes}


def _input_variations(scenario: Scenario) -> dict[str, _Variation]:
    given = scenario.quantities

    def revenue(name: str, factor: float) -> Scenario:
        return scenario.with_revenue(**{name: getattr(given.revenue, name) * factor})

    def outages(name: str, factor: float) -> Scenario:
        return scenario.with_outages(given.outages.model_copy(update={name: getattr(given.outages, name) * factor}))

    def purchased(factor: float) -> Scenario:
        return scenario.with_quantities(purchased=given.purchased * factor)

    def level_amount(name: str, factor: float) -> Scenario:
        levels = {n: own.model_copy(update={name: getattr(own, name) * factor}) for n, own in given.levels.items()}
        return scenario.with_quantities(levels=levels)

    def points(all_points: Sequence[NetPoint], fields: Sequence[str], factor: float) -> Scenario:
        return scenario.with_points(
            replace(point, **{field: getattr(point, field) * factor for field in fields}) for point in all_points
        )

    variations: dict[str, _Variation] = {"purchased": ("Paid at boundary and feed-in points", purchased)}
    variations |= {name: ("Revenue", partial(revenue, name)) for name, _ in given.revenue}
    variations |= {name: ("Outages per subscriber", partial(outages, name)) for name, value in given.outages if value}
    if network := scenario.network:
        variations["energy"] = ("Energy of all points", partial(points, network.points, ["energy_kwh"]))
        variations["distances"] = ("Distances between all points", partial(points, network.points, ["x_m", "y_m"]))
    else:
        for name in ("lines", "reserve_lines", "machines", "reserve_machines", "land"):
            variations[name] = ("Replacement value", partial(level_amount, name))
        variations["loss_kwh"] = ("Losses", partial(level_amount, "loss_kwh"))
    return variations


def after_outage(scenario: Scenario, *, minutes: float, share: float, notified: bool, paid_sek: float) -> Scenario:
    """Add one outage for a share of the subscribers, and the compensation paid for it."""
    given = scenario.quantities
    statistics = given.outages.model_dump()
    if minutes > _SHORTEST_OUTAGE_MINUTES:
        kind = "notified" if notified else "unnotified"
        statistics[f"{kind}_count"] += share
        statistics[f"{kind}_minutes"] += share * minutes
    varied = scenario.with_outages(given.outages.model_copy(update=statistics))
    return varied.with_revenue(outage_compensation=given.revenue.outage_compensation + paid_sek)


def investment_return(before: Scenario, after: Scenario, *, cost_sek: float, level: int) -> dict[str, float]:
    """Weigh a real line, such as a back-up feed, against the outages that it avoids (jämförelsetal, section 2.9.1).

    The model never sees the line itself: it reaches the debiting rate only through the quality deduction.
    """
    old, new = before.evaluate(), after.evaluate()
    yearly_cost = cost_sek * line_cost_share(before.parameters, level)
    avoided = old.actual_outage_cost - new.actual_outage_cost
    return {
        "yearly_cost": yearly_cost,
        "avoided_outage_cost": avoided,
        "benefit_ratio": avoided / yearly_cost,
        "performance_gain": new.performance - old.performance,
    }


def compare(before: Scenario, after: Scenario) -> dict[str, dict[str, float | None]]:
    old, new = _key_figures(before), _key_figures(after)
    change = {key: None if (a := old[key]) is None or (b := new[key]) is None else b - a for key in old}
    return {"before": old, "after": new, "change": change}


def _key_figures(scenario: Scenario) -> dict[str, float | None]:
    figures: dict[str, float | None] = {}
    if scenario.network:
        nets = Counter(net.level for net in scenario.network.nets)
        measured = measure(scenario.network, scenario.parameters)
        for level in LEVELS:
            figures[f"level_{level}_nets"] = nets[level]
            figures[f"level_{level}_adjusted_m"] = sum(
                m.adjusted_m for net, m in measured.items() if net.level == level
            )
    result = asdict(scenario.evaluate())
    keys = ("line_m", "replacement_value", "gross_performance", "actual_outage_cost", "deduction", "performance")
    return figures | {key: result[key] for key in (*keys, "revenue", "quality_index", "debiting_rate")}

"""From a drawn network to its lengths, replacement values, losses and outage costs."""

from collections import defaultdict
from typing import Any

from pydantic import ValidationError

from kvart.network_model.errors import ModelError
from kvart.network_model.formulas import Lengths, lengths
from kvart.network_model.nets import Net, Network
from kvart.network_model.parameters import LEVELS, Parameters
from kvart.network_model.quantities import STATISTIC_OF_COST, CompanyAmounts, Outages, Quantities

_HOURS_A_YEAR = 8760


def measure(network: Network, parameters: Parameters) -> dict[Net, Lengths]:
    """Return the lengths of every net. Boundary lines are no part of them."""
    measured: dict[Net, Lengths] = {}
    radial_m: dict[Net, float] = {}
    adjusted_m: dict[Net, float] = {}
    for net in network.nets:
        below_radial_m = sum(radial_m[lower] for lower in net.below)
        below_adjusted_m = sum(adjusted_m[lower] for lower in net.below)
        measured[net] = lengths(
            parameters,
            net.level,
            radial_m=net.radial_m,
            count=net.count,
            below_radial_m=below_radial_m,
            below_adjusted_m=below_adjusted_m,
        )
        radial_m[net] = below_radial_m + net.radial_m
        adjusted_m[net] = below_adjusted_m + measured[net].adjusted_m
    return measured


def price(network: Network, parameters: Parameters, outages: Outages, amounts: CompanyAmounts) -> Quantities:
    curve = parameters.curve
    levels: dict[int, dict[str, Any]] = {level: defaultdict(float) for level in LEVELS}
    outage_cost: defaultdict[str, float] = defaultdict(float)
    line_m = 0.0
    for net, own in measure(network, parameters).items():
        level, density = net.level, own.density
        # A boundary line is lengthened as if at density 0, but priced like the net that it feeds.
        boundary_m = net.boundary_m * curve("geometry", level, 0)
        ordinary_m = own.adjusted_m + boundary_m
        reserve_m = own.reserve_m + boundary_m * curve("reserve-lines", level, 0)
        line_m += ordinary_m + reserve_m
        levels[level]["lines"] += ordinary_m * own.line_price
        levels[level]["reserve_lines"] += reserve_m * own.line_price
        levels[level]["loss_kwh"] += net.own_energy_kwh * curve("losses", level, density) / 100

        if net.boundary_point is None:
            primary = level + 1
            machine = curve("machine-price", primary, net.load_kw)
            levels[primary]["machines"] += machine
            levels[primary]["reserve_machines"] += machine * curve("reserve-transformers", primary, density)
            levels[primary]["land"] += curve("land-price", primary, density)

        outage_cost["expected"] += net.energy_kwh * curve("expected-outage", level, density) / 100
        for part, statistic in STATISTIC_OF_COST.items():
            times_or_hours = getattr(outages, statistic) / (60 if statistic.endswith("minutes") else 1)
            unit_price = curve(part.replace("_", "-"), level, density)
            outage_cost[part] += net.own_energy_kwh / _HOURS_A_YEAR * times_or_hours * unit_price

    for (level, reading), count in sorted(network.meters.items()):
        levels[level].setdefault("meters", {})[reading] = count
    try:
        return Quantities.model_validate(
            {
                "year": parameters.year,
                "purchased": network.purchased,
                "subscribers": network.subscribers,
                "line_m": line_m,
                "revenue": amounts.model_dump() | {"network_fees": network.network_fees},
                "outages": outages,
                "outage_cost": outage_cost,
                "levels": {str(level): totals for level, totals in levels.items()},
            }
        )
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        raise ModelError(f"these points and parameters make {key} {fault['input']:g}, which cannot be right") from None

"""A company under one set of assumptions, and the ways to vary them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from kvart.network_model.errors import ModelError, require_extra
from kvart.network_model.evaluation import Evaluation, evaluate
from kvart.network_model.nets import Network
from kvart.network_model.parameters import Override, Parameters
from kvart.network_model.points import NetPoint, read_points
from kvart.network_model.pricing import price
from kvart.network_model.quantities import STATISTIC_OF_COST, Company, Outages, Quantities, Report
from kvart.network_model.toml_files import read_report

# Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]

# The parameters that decide where lines and transformers go. Any other only changes what they are worth.
LAYOUT_CODES = frozenset({"C1", "C2", "C3", "C4", "C5", "C10", "C11", "C16", "C17", "C18", "C19", "C20"})


@dataclass(frozen=True, slots=True)
class Scenario:
    """A company's quantities under one table of parameters.

    Without a network, the quantities came finished from a file and cannot be priced again.
    """

    quantities: Quantities
    parameters: Parameters
    network: Network | None
    progress: Progress

    def evaluate(self) -> Evaluation:
        return evaluate(self.quantities, self.parameters)

    def with_parameters(self, overrides: Mapping[str, Override]) -> Self:
        varied = replace(self, parameters=self.parameters.override(overrides))
        if self.network is None:
            return varied
        if LAYOUT_CODES.isdisjoint(overrides):
            return varied._priced(self.network, self.quantities.outages)
        return varied.with_points(self.network.points)

    def with_points(self, points: Iterable[NetPoint]) -> Self:
        return self._priced(_build(points, self.parameters, self.progress), self.quantities.outages)

    def with_outages(self, outages: Outages) -> Self:
        if self.network is not None:
            return self._priced(self.network, outages)
        costs = {}
        for part, statistic in STATISTIC_OF_COST.items():
            old, new = getattr(self.quantities.outages, statistic), getattr(outages, statistic)
            if new and not old:
                raise ModelError(f"outages.{statistic} is 0 in the file, so its cost cannot be scaled up to {new:g}")
            costs[part] = getattr(self.quantities.outage_cost, part) * (new / old if old else 0)
        return self.with_quantities(outages=outages, outage_cost=self.quantities.outage_cost.model_copy(update=costs))

    def with_revenue(self, **amounts: float) -> Self:
        return self.with_quantities(revenue=self.quantities.revenue.model_copy(update=amounts))

    def with_quantities(self, **changes: object) -> Self:
        return replace(self, quantities=self.quantities.model_copy(update=changes))

    def _priced(self, network: Network, outages: Outages) -> Self:
        quantities = price(network, self.parameters, outages, self.quantities.revenue)
        return replace(self, network=network, quantities=quantities)


def load_scenario(
    report_file: Path,
    points_file: Path | None = None,
    *,
    year: int | None = None,
    overrides: Mapping[str, Override] | None = None,
    progress: Progress = lambda *_: None,
) -> Scenario:
    """Read a quantities file, or read a company file and its points and build their network."""
    if points_file is None:
        quantities = read_report(report_file, Quantities)
        return Scenario(
            quantities, _parameters(report_file, quantities, year).override(overrides or {}), None, progress
        )
    company = read_report(report_file, Company)
    parameters = _parameters(report_file, company, year).override(overrides or {})
    network = _build(read_points(points_file, parameters), parameters, progress)
    return Scenario(price(network, parameters, company.outages, company.revenue), parameters, network, progress)


def _parameters(path: Path, report: Report, year: int | None) -> Parameters:
    table = None if year is None else Parameters.of_year(year)
    try:
        return (table or Parameters.of_year(report.year)).override(report.parameters)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def _build(points: Iterable[NetPoint], parameters: Parameters, progress: Progress) -> Network:
    require_extra("scipy")
    from kvart.network_model.builder import build_network

    return build_network(points, parameters, progress)

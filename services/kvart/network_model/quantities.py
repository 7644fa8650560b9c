"""What a company reports, and the amounts that its fictitious network comes to. A missing amount is 0."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from kvart.network_model.parameters import LARGEST_NUMBER, Reading

Amount = Annotated[float, Field(ge=0, le=LARGEST_NUMBER)]
Count = Annotated[int, Field(ge=0, le=LARGEST_NUMBER)]

# Each of the four parts of the outage cost is proportional to one statistic (equation 4).
STATISTIC_OF_COST = {
    "notified_power": "notified_count",
    "notified_energy": "notified_minutes",
    "unnotified_power": "unnotified_count",
    "unnotified_energy": "unnotified_minutes",
}


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Outages(_Record):
    """Outages (SAIFI) and their minutes (SAIDI), per subscriber and year."""

    notified_count: Amount = 0
    notified_minutes: Amount = 0
    unnotified_count: Amount = 0
    unnotified_minutes: Amount = 0


class OutageCost(_Record):
    """What outages are expected to cost the subscribers, and the four parts of what they did cost."""

    expected: Amount = 0
    notified_power: Amount = 0
    notified_energy: Amount = 0
    unnotified_power: Amount = 0
    unnotified_energy: Amount = 0

    @property
    def actual(self) -> float:
        return self.notified_power + self.notified_energy + self.unnotified_power + self.unnotified_energy


class CompanyAmounts(_Record):
    """The items of revenue that no point has."""

    connection_fees: Amount = 0
    authority_fees: Amount = 0
    outage_compensation: Amount = 0


class Revenue(CompanyAmounts):
    """All the items of revenue."""

    network_fees: Amount = 0

    @property
    def total(self) -> float:
        return self.network_fees + self.connection_fees - self.authority_fees - self.outage_compensation


class LevelQuantities(_Record):
    """Replacement values, already indexed, with the level's losses and meters."""

    lines: Amount = 0
    reserve_lines: Amount = 0
    machines: Amount = 0
    reserve_machines: Amount = 0
    land: Amount = 0
    loss_kwh: Amount = 0
    meters: dict[Reading, Count] = {}


class Report(_Record):
    """What both kinds of TOML file hold."""

    year: int = 2005
    parameters: dict[str, float | list[float]] = {}
    outages: Outages = Outages()


class Company(Report):
    """The figures that go with a list of points, whose rows hold the network fees and purchases."""

    revenue: CompanyAmounts = CompanyAmounts()


class Quantities(Report):
    """A finished network's amounts, from which it can be evaluated."""

    purchased: Amount = 0
    subscribers: Annotated[Count, Field(ge=1)] | None = None
    line_m: Amount | None = None
    revenue: Revenue = Revenue()
    outage_cost: OutageCost = OutageCost()
    levels: dict[Literal["1", "2", "3", "4"], LevelQuantities] = {}

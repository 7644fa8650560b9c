"""A party's electricity balance over the Finnish areas, with its fixed deliveries (decree 767/2021, 3:2 and 4:7)."""

from collections import defaultdict

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from kvart.domain.calendar import quarter_text
from kvart.domain.energy import Energies, Mask, kwh_text, kwh_texts, total
from kvart.domain.errors import NotFoundError
from kvart.domain.facts.market import deliveries_of
from kvart.domain.integers import Quarter
from kvart.domain.market_rules import FINLAND
from kvart.domain.structure.placement import SeriesKey
from kvart.domain.timelines import mask_of
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller, Kwh, Start, Stop, View, parse_period
from kvart.settlement.series.area_imbalance import is_stated_losses, separate_periods
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.area_views import shown_series
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY, KNOWN
from kvart.store import areas, market

MOST_DAYS = 93

# What each part adds to the party's balance.
_SIGNS = {"production": 1, "bought": 1, "consumption": -1, "losses": -1, "area_imbalance": -1, "sold": -1}


class Part(View):
    total_kwh: Kwh
    kwh: list[Kwh]


class FixedDelivery(Part):
    direction: str = Field(examples=["bought"], json_schema_extra={"enum": ["bought", "sold"]})
    counterparty: str = Field(examples=["70002"])


class Balance(View):
    party: str = Field(examples=["70001"])
    brps: list[str]
    view: series.View
    start: Start
    stop: Stop
    production: Part
    bought: Part
    consumption: Part
    losses: Part
    area_imbalance: Part | None = Field(
        None, exclude_if=lambda part: part is None, description="Only for a party that supplies an area's imbalance"
    )
    sold: Part
    imbalance: Part = Field(description="Production and bought, less the rest. Negative is a deficit")
    incomplete_quarters: int = Field(description="Quarters in which a point that counts in it has no value")
    fixed_deliveries: list[FixedDelivery]


def balance_of(
    ledger: Ledger, party: str, start: str, stop: str, view: series.View = "current", *, caller: Caller = THE_OPERATOR
) -> Balance:
    """Return a party's balance. The party sees it, and so does a BRP that answers for all of it."""
    first, last = parse_period(start, stop, FINLAND.time_zone, MOST_DAYS)
    with ledger.reading() as connection:
        parts, incomplete, brps = _metered(connection, party, view, first, last)
        deliveries = _fixed_deliveries(connection, party, first, last)
    if not (brps or deliveries) or not (caller.may_see([party]) or brps == {caller.party}):
        raise NotFoundError(f"there is no Finnish balance of {party[:64]} for that period")
    for (direction, _), energy in deliveries.items():
        parts[direction] += energy
    supplies_imbalance = "area_imbalance" in parts
    imbalance = np.sum([sign * parts[name] for name, sign in _SIGNS.items()], axis=0)
    return Balance(
        party=party,
        brps=sorted(filter(None, brps)),
        view=view,
        start=quarter_text(first),
        stop=quarter_text(last),
        **{name: _part(parts[name]) for name in _SIGNS if name != "area_imbalance" or supplies_imbalance},
        imbalance=_part(imbalance),
        incomplete_quarters=int(incomplete.sum()),
        fixed_deliveries=[
            FixedDelivery(direction=direction, counterparty=counterparty, **dict(_part(energy)))
            for (direction, counterparty), energy in sorted(deliveries.items())
        ],
    )


def _metered(
    connection: Connection, party: str, view: series.View, start: Quarter, stop: Quarter
) -> tuple[defaultdict[str, Energies], Mask, set[str | None]]:
    """Return a party's energy by part of the balance, the quarters that lack a value, and its BRPs."""
    parts: defaultdict[str, Energies] = defaultdict(lambda: np.zeros(stop - start, np.int64))
    incomplete = np.zeros(stop - start, np.bool_)
    brps: set[str | None] = set()
    for area in areas.load(connection).values():
        if not area.market.keeps_balances:
            continue
        area_sums = AreaSums(connection, area, view, start, stop)
        apart = mask_of(separate_periods(connection, area_sums), start, stop)
        for key, _, sums, expected in shown_series(area_sums):
            if key.supplier == party:
                parts["losses" if key.kind == "residual" else key.kind] += sums[ENERGY] * ~apart
                if apart.any():
                    parts[_part_where_apart(key)] += sums[ENERGY] * apart
                incomplete |= sums[KNOWN] < expected
                brps.add(key.brp)
    return parts, incomplete, brps


def _part_where_apart(key: SeriesKey) -> str:
    """Return the part of a balance that a series is in, while its area keeps losses and imbalance apart (4:1(1))."""
    if key.kind == "residual":
        return "area_imbalance"
    return "losses" if is_stated_losses(key.kind, key.type) else key.kind


def _fixed_deliveries(
    connection: Connection, party: str, start: Quarter, stop: Quarter
) -> dict[tuple[str, str], Energies]:
    """Return a party's fixed deliveries, by direction and counterparty."""
    deliveries: defaultdict[tuple[str, str], Energies] = defaultdict(lambda: np.zeros(stop - start, np.int64))
    prefix = deliveries_of(party)
    stored = market.load(connection, market.named(connection, prefix), start, stop - 1)
    for (name, quarter), micro_kwh in stored.items():
        direction, _, counterparty = name.removeprefix(prefix).partition("\t")
        deliveries[direction, counterparty][quarter - start] = int(micro_kwh)
    return deliveries


def _part(energy: Energies) -> Part:
    return Part(total_kwh=kwh_text(total(energy)), kwh=kwh_texts(energy))

"""A party's electricity balance over the Finnish areas, with its fixed deliveries (decree 767/2021, 3:2 and 4:7)."""

from collections import defaultdict

import numpy as np
from pydantic import Field

from kvart.domain.calendar import quarter_text
from kvart.domain.energy import Energies, kwh_text, kwh_texts, total
from kvart.domain.errors import NotFoundError
from kvart.domain.facts.market import deliveries_of
from kvart.domain.market_rules import FINLAND
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller, Kwh, Start, Stop, View, parse_period
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.area_views import shown_series
from kvart.settlement.series.queries import sums as series
from kvart.settlement.series.rules.sums import ENERGY, KNOWN
from kvart.store import areas, market

MOST_DAYS = 93

# What each part adds to the party's balance.
_SIGNS = {"production": 1, "bought": 1, "consumption": -1, "losses": -1, "sold": -1}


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
    sold: Part
    imbalance: Part = Field(description="Production and bought, less the rest. Negative is a deficit")
    incomplete_quarters: int = Field(description="Quarters in which a point that counts in it has no value")
    fixed_deliveries: list[FixedDelivery]


def balance_of(
    ledger: Ledger, party: str, start: str, stop: str, view: series.View = "current", *, caller: Caller = THE_OPERATOR
) -> Balance:
    """The party sees its balance, and so does a balance responsible party that answers for all of it."""
    first, last = parse_period(start, stop, FINLAND.time_zone, MOST_DAYS)
    parts: defaultdict[str, Energies] = defaultdict(lambda: np.zeros(last - first, np.int64))
    incomplete, brps = np.zeros(last - first, np.bool_), set()
    deliveries: defaultdict[tuple[str, str], Energies] = defaultdict(lambda: np.zeros(last - first, np.int64))
    with ledger.reading() as connection:
        for area in (each for each in areas.load(connection).values() if each.country == "FI"):
            for key, _, sums, expected in shown_series(AreaSums(connection, area, view, first, last)):
                if key.supplier == party:
                    parts["losses" if key.kind == "residual" else key.kind] += sums[ENERGY]
                    incomplete |= sums[KNOWN] < expected
                    brps.add(key.brp)
        prefix = deliveries_of(party)
        for (name, quarter), micro_kwh in market.load(
            connection, market.named(connection, prefix), first, last - 1
        ).items():
            direction, _, counterparty = name.removeprefix(prefix).partition("\t")
            deliveries[direction, counterparty][quarter - first] = int(micro_kwh)
    if not (brps or deliveries) or not (caller.may_see([party]) or brps == {caller.party}):
        raise NotFoundError(f"there is no Finnish balance of {party[:64]} for that period")
    for (direction, _), energy in deliveries.items():
        parts[direction] += energy
    imbalance = np.sum([sign * parts[name] for name, sign in _SIGNS.items()], axis=0)
    return Balance(
        party=party,
        brps=sorted(filter(None, brps)),
        view=view,
        start=quarter_text(first),
        stop=quarter_text(last),
        **{name: _part(parts[name]) for name in _SIGNS},
        imbalance=_part(imbalance),
        incomplete_quarters=int(incomplete.sum()),
        fixed_deliveries=[
            FixedDelivery(direction=direction, counterparty=counterparty, **dict(_part(energy)))
            for (direction, counterparty), energy in sorted(deliveries.items())
        ],
    )


def _part(energy: Energies) -> Part:
    return Part(total_kwh=kwh_text(total(energy)), kwh=kwh_texts(energy))

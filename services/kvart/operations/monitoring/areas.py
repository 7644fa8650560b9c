"""Each area's completeness, losses and deadlines, from its stored sums."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import Connection

from kvart.domain.calendar import NORMAL_TIME, instant_of, midnight, month_number, month_period
from kvart.domain.energy import total
from kvart.domain.structure.areas import Area
from kvart.domain.structure.placement import MONTHLY, RESIDUAL_SIGNS
from kvart.domain.timelines import Period, mask_of
from kvart.market.schedule.deadlines import deadlines_of
from kvart.market.schedule.market_data import MarketData
from kvart.market.schedule.progress import duties_of
from kvart.market.schedule.queries import taken_on
from kvart.market.schedule.rules import CLOSINGS, DUTIES
from kvart.operations.monitoring.labels import areas_by_label
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.series.area_imbalance import is_stated_losses, separate_periods
from kvart.settlement.series.area_sums import AreaSums
from kvart.settlement.series.rules.sums import ENERGY, ESTIMATES, KNOWN

PERIODS = ("yesterday", "week", "month")

# Missing consumption looks like losses. With less than this part of it known, the ratio would mislead.
_ENOUGH_CONSUMPTION = 0.99


class _Balance(NamedTuple):
    """A period's quarter values, counted, and its energy in micro-kWh. The energy is 0 where losses cannot be told."""

    expected: int = 0
    known: int = 0
    estimated: int = 0
    fed_in: int = 0
    lost: int = 0


def survey_areas(ledger: Ledger) -> Iterator[GaugeMetricFamily]:
    by_period = ["area", "period"]
    complete = GaugeMetricFamily("kvart_area_completeness_ratio", "Values known, of those expected", labels=by_period)
    estimated = GaugeMetricFamily("kvart_area_estimated_ratio", "Values estimated, of those expected", labels=by_period)
    losses = GaugeMetricFamily("kvart_area_loss_ratio", "Energy lost, of that fed in", labels=by_period)
    closed = GaugeMetricFamily("kvart_area_closed_to_timestamp_seconds", "The end of closed time", labels=["area"])
    late = GaugeMetricFamily("kvart_deadlines_late", "Deadlines passed and not met", labels=["area", "duty"])
    days_left = GaugeMetricFamily(
        "kvart_market_data_days_left", "Days until a price or rate that is lacking is needed", labels=["area", "what"]
    )
    now = ledger.clock()
    with ledger.reading() as connection:
        labelled = areas_by_label(connection)
        market_data = MarketData(connection, ledger.settings, now)
        for label, areas in labelled.items():
            for what, due in _first_needed(market_data, areas).items():
                days_left.add_metric([label, what], (due - now) / timedelta(days=1))
    for label, areas in labelled.items():
        with ledger.reading() as connection:
            for period in PERIODS:
                balances = (_balance(connection, area, period, now) for area in areas)
                balance = _Balance(*map(sum, zip(*balances, strict=True)))
                if balance.expected:
                    complete.add_metric([label, period], balance.known / balance.expected)
                    estimated.add_metric([label, period], balance.estimated / balance.expected)
                if balance.fed_in:
                    losses.add_metric([label, period], balance.lost / balance.fed_in)
            for duty, count in _late_deadlines(connection, ledger, areas, now).items():
                late.add_metric([label, duty], count)
        if ends := [area.closed[1] for area in areas if area.closed]:
            closed.add_metric([label], instant_of(min(ends)).timestamp())
    yield from (complete, estimated, losses, closed, late, days_left)


def _first_needed(market_data: MarketData, areas: Sequence[Area]) -> dict[str, datetime]:
    """Return when each kind of price or rate first runs out for any of some areas."""
    found: dict[str, datetime] = {}
    for area in areas:
        for what, _, _, due in market_data.shortfalls(area):
            if due:
                found[what] = min(due, found.get(what, due))
    return found


def _quarters(area: Area, period: str, now: datetime) -> Period:
    """Return last month, yesterday, or the seven days before yesterday."""
    if period == "month":
        return month_period(month_number(now.astimezone(NORMAL_TIME).date()) - 1)
    today = now.astimezone(area.time_zone).date()
    yesterday = today - timedelta(days=1)
    if period == "yesterday":
        return midnight(yesterday, area.time_zone), midnight(today, area.time_zone)
    return midnight(yesterday - timedelta(days=7), area.time_zone), midnight(yesterday, area.time_zone)


def _balance(connection: Connection, area: Area, period: str, now: datetime) -> _Balance:
    start, stop = _quarters(area, period, now)
    area_sums = AreaSums(connection, area, "current", start, stop)
    expected, known = Counter[str](), Counter[str]()
    estimated = fed_in = 0
    lost = total(area_sums.residual[ENERGY])
    for key, members in area_sums.members.items():
        # What has no supplier stays in the losses.
        is_monthly = key.kind == MONTHLY and key.supplier is not None
        if key.kind not in RESIDUAL_SIGNS and not is_monthly:
            continue
        sums = area_sums.monthly_sums(key) if is_monthly else area_sums.series.get(key, area_sums.nothing())
        if is_stated_losses(key.kind, key.type):
            lost += total(sums[ENERGY] * mask_of(separate_periods(connection, area_sums), start, stop))
        wanted = members.expected(start, stop)
        expected[key.kind] += int(wanted.sum())
        known[key.kind] += int(np.minimum(sums[KNOWN], wanted).sum())
        if is_monthly:
            lost -= total(sums[ENERGY])
        else:
            estimated += int(np.minimum(sums[ESTIMATES], wanted).sum())
            if RESIDUAL_SIGNS[key.kind] > 0:
                fed_in += total(sums[ENERGY].clip(min=0))
    losses_can_be_told = (
        all(known[kind] == expected[kind] for kind in ("production", "exchange"))
        and all(known[kind] >= _ENOUGH_CONSUMPTION * expected[kind] for kind in ("consumption", MONTHLY))
        # A monthly point's energy is spread evenly, which is only true of the month as a whole.
        and (period == "month" or not expected[MONTHLY])
    )
    del expected[MONTHLY], known[MONTHLY]
    counted = _Balance(expected.total(), known.total(), estimated)
    return counted._replace(fed_in=fed_in, lost=lost) if losses_can_be_told and fed_in else counted


def _late_deadlines(connection: Connection, ledger: Ledger, areas: Sequence[Area], now: datetime) -> Counter[str]:
    late = Counter[str]({duty: 0 for area in areas for duty in duties_of(area)})
    for area in areas:
        found = deadlines_of(connection, area, ledger.settings, now, now, now, all_late=True)
        # With the clock off from the start, the reports may be another system's, and an alert on them would never end.
        has_clock = ledger.settings.scheduler or taken_on(connection, area.id)
        left_out = set() if has_clock else set(DUTIES).difference(CLOSINGS)
        late.update(deadline.duty for deadline in found if deadline.status == "late" and deadline.duty not in left_out)
    return late

"""What the ledger stores for points on the type load curve (decree 767/2021, 5 kap.)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
from sqlalchemy import Connection

from kvart.domain.channels import CURVE, FINAL, NETTED
from kvart.domain.crediting import Figures
from kvart.domain.energy import ESTIMATED, MISSING
from kvart.domain.facts import EnergyFact
from kvart.domain.final_values import EnergyPeriod, Measurements
from kvart.domain.grid import Grid
from kvart.domain.points import PointState
from kvart.domain.readings import advances
from kvart.domain.sites import Site
from kvart.domain.spans import Period, Timeline, clip
from kvart.domain.type_curve import estimated
from kvart.settlement.ledger import Transaction
from kvart.settlement.posting import PointChange
from kvart.settlement.reading_intake import meter_structure
from kvart.store import energy_periods, readings, statements
from kvart.store.tables import point_statements


def note_energy_periods(transaction: Transaction, changes: Iterable[PointChange]) -> None:
    """Keep the bounds of new long periods, except for Sweden's millions of monthly points."""

    @cache
    def is_swedish_monthly(state: PointState, start: int, stop: int) -> bool:
        spans = clip(state.placements, start, stop)
        placed = [(each.settlement, transaction.areas[each.area]) for _, _, each in spans]
        return bool(placed) and all(
            how == "monthly" and area.attributes and area.country == "SE" for how, area in placed
        )

    energy_periods.add(
        transaction.connection,
        (
            (change.point, place, EnergyPeriod(stamp, channel, fact.start, fact.stop, fact.micro_kwh, fact.by_day))
            for change in changes
            for place, (stamp, channel, fact) in enumerate(change.meterings)
            if isinstance(fact, EnergyFact) and not is_swedish_monthly(change.after, fact.start, fact.stop)
        ),
    )


def measurements(
    connection: Connection, states: Mapping[str, PointState], start: int, stop: int
) -> dict[str, Measurements]:
    if not states:
        return {}
    periods, read = (
        energy_periods.within(connection, states, start, stop),
        readings.between(connection, states, start, stop),
    )
    said = statements.load(connection, point_statements, read)
    return {
        point: Measurements(
            periods.get(point, ()), advances(read.get(point, ()), meter_structure(said[point]), state.placements)
        )
        for point, state in states.items()
    }


def curve_channels(
    grid: Grid, index: int, sites: Timeline[Site], measured: Measurements, closed: Mapping[str, Sequence[Period]]
) -> dict[str, Figures]:
    """Return a point's final values, and its estimates in the quarters that have none and that its area has closed."""
    size = grid.stop - grid.start
    found = {channel: (np.zeros(size, np.int64), np.zeros(size, np.uint8)) for channel in (CURVE, FINAL)}
    for start, stop, site in clip(sites, grid.start, grid.stop):
        if site.curve is None or not site.is_finnish:
            continue
        columns, placement = slice(start - grid.start, stop - grid.start), site.placement
        energy, quality = measured.final(grid, index, placement, site.curve, start, stop)
        found[FINAL][0][columns], found[FINAL][1][columns] = energy, quality
        wanted = np.zeros(stop - start, np.bool_)
        for first, last in closed[placement.area] if placement.connected and not site.curve.fault else ():
            wanted[max(0, first - start) : max(0, last - start)] = True
        wanted &= quality == MISSING
        if netted := grid.treated(NETTED, index, placement, start, stop):
            wanted &= netted[1] == MISSING
        if wanted.any():
            found[CURVE][0][columns] = estimated(site.curve, start, stop) * wanted
            found[CURVE][1][columns] = ESTIMATED * wanted
    return found
